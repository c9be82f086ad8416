"""The ledger as accountants keep it: vouchers in 借方 and 貸方, with tax inside and tax classes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from enum import Enum
from itertools import groupby
from typing import Any

from django.db.models import Case, CharField, F, Q, QuerySet, Value, When
from django.db.models.functions import Cast, Concat

from billing.models import Account, Closing, Item, LedgerEntry, Payment
from billing.rating.tax import tax_inside
from contracts.calendar import Month
from contracts.models import Retailer

# What the packages' own charts call each account, and its sub-account.
USUAL_NAMES: dict[str, tuple[str, str]] = {
    Account.RECEIVABLE: ("売掛金", ""),
    Account.SALES: ("売上高", ""),
    Account.SURCHARGE: ("売上高", ""),
    Account.TAX: ("仮受消費税等", ""),
    Account.DEPOSITS: ("預り保証金", ""),
    Account.OPENING: ("仮受金", ""),
    Account.BANK: ("普通預金", ""),
    Account.PROVIDER: ("未収入金", ""),
    Account.SUSPENSE: ("仮受金", ""),
    Account.REFUNDS: ("未払金", ""),
    Account.INTEREST: ("雑収入", ""),
    Account.PENALTIES: ("雑収入", ""),
    Account.OTHER: ("売上高", ""),
    Account.BAD_DEBT: ("貸倒損失", ""),
    Account.COLLECTOR: ("未収入金", ""),
    Account.PURCHASES: ("仕入高", ""),
    Account.FEES: ("支払手数料", ""),
}
_SOLD = (Account.SALES, Account.SURCHARGE)
_TEN_PERCENT_FROM = date(2019, 10, 1)


class TaxClass(Enum):
    SALE = "sale"
    RETURN = "return"
    BAD_DEBT = "bad_debt"
    EXEMPT = "exempt"  # interest
    NONE = "none"


@dataclass(frozen=True)
class Side:
    account: str
    yen: int  # with tax; a debit is positive
    tax: int = 0  # inside it, and never negative
    tax_class: TaxClass = TaxClass.NONE
    percent: int = 0


@dataclass(frozen=True)
class Voucher:
    number: str
    day: date
    kind: str
    customer_number: str
    sides: list[Side]


def booked_entries(month: Month | None = None, retailer: Retailer | None = None) -> QuerySet[Any]:
    """The ledger's entries, each with `booked_on`: its own day, unless that month was already closed."""
    first_open = [
        When(
            pk__gt=row.last_entry,
            posted_on__lt=row.month.plus(1).day(1),
            then=Value(row.month.plus(1).day(1)),
        )
        for row in Closing.objects.defer("figures").reverse()
    ]
    entries: QuerySet[Any] = LedgerEntry.objects.annotate(booked_on=Case(*first_open, default=F("posted_on")))
    entries = entries.filter(booked_on__range=(month.day(1), month.day(31))) if month else entries
    return entries.filter(_of(retailer)) if retailer else entries


def _of(retailer: Retailer) -> Q:
    """Money in suspense is that of the retailer who was paid. Payouts name none, and go with the first."""
    paid = Payment.objects.filter(retailer=retailer)
    receipts = [
        paid.values(name=Concat(Value("receipt-"), Cast("pk", CharField()), Value(end))) for end in ("", "-R")
    ]
    loose = Q(voucher__in=receipts[0]) | Q(voucher__in=receipts[1])
    if retailer == Retailer.objects.order_by("pk").first():
        loose |= ~Q(voucher__startswith="receipt-")
    return Q(contract__customer__retailer=retailer) | (Q(contract=None) & loose)


def vouchers(month: Month | None = None, retailer: Retailer | None = None) -> Iterator[Voucher]:
    columns = (
        "voucher",
        "booked_on",
        "kind",
        "contract__customer__number",
        "invoice__tax_percent",
        "posted_on",
    )
    rows = booked_entries(month, retailer).order_by("booked_on", "voucher", "-yen", "pk")
    for _key, group in groupby(
        rows.values_list(*columns, "account", "yen").iterator(), key=lambda row: row[:2]
    ):
        own = list(group)
        number, day, kind, customer, percent, posted_on = own[0][:6]
        percent = percent or (10 if posted_on >= _TEN_PERCENT_FROM else 8)
        if sides := with_tax_inside([row[6:] for row in own], percent, is_invoice=bool(own[0][4])):
            yield Voucher(number, day, kind, customer or "", sides)


def with_tax_inside(postings: list[tuple[str, int]], percent: int, *, is_invoice: bool) -> list[Side]:
    """Puts a voucher's tax back into its sales.

    An extra was posted with its tax inside, so the invoice's entry that takes that out is left out here.
    """
    sold = [(account, yen) for account, yen in postings if account in _SOLD]
    tax = sum(
        yen
        for account, yen in postings
        if account == Account.TAX or (is_invoice and account == Account.OTHER)
    )
    shares = {account: round(yen * percent / 100) for account, yen in sold[1:]}
    shares |= {sold[0][0]: tax - sum(shares.values())} if sold else {}
    sides = [] if sold or not tax else [Side(Account.TAX, tax)]
    for account, yen in postings:
        sale = TaxClass.RETURN if yen > 0 else TaxClass.SALE
        if account in shares:
            sides.append(Side(account, yen + shares[account], abs(shares[account]), sale, percent))
        elif account in (Account.OTHER, Account.BAD_DEBT) and not is_invoice:
            tax_class = TaxClass.BAD_DEBT if account == Account.BAD_DEBT else sale
            sides.append(Side(account, yen, tax_inside(abs(yen), percent), tax_class, percent))
        elif account not in (Account.TAX, Account.OTHER):
            sides.append(
                Side(
                    account, yen, tax_class=TaxClass.EXEMPT if account == Account.INTEREST else TaxClass.NONE
                )
            )
    return sides


def summed(sides: Iterable[Side]) -> list[Side]:
    """One side for each account, tax class and direction."""
    sums: dict[tuple[object, ...], Side] = {}
    for side in sides:
        key = side.account, side.tax_class, side.percent, side.yen > 0
        before = sums.get(key)
        sums[key] = replace(side, yen=side.yen + before.yen, tax=side.tax + before.tax) if before else side
    return sorted(sums.values(), key=lambda side: (side.yen < 0, Account.values.index(side.account)))


def by_day(own: Iterable[Voucher]) -> Iterator[Voucher]:
    """One voucher for each day and kind, for a package that should not hold every customer."""
    for day, same_day in groupby(own, key=lambda voucher: voucher.day):
        kinds: dict[str, list[Side]] = {}
        for voucher in same_day:
            kinds[voucher.kind] = summed([*kinds.get(voucher.kind, ()), *voucher.sides])
        yield from (Voucher("", day, kind, "", sides) for kind, sides in kinds.items())


def account_name(retailer: Retailer | None, account: str) -> tuple[str, str]:
    """The account and the sub-account in a retailer's own books."""
    name, sub = (retailer.account_names.get(account) if retailer else None) or USUAL_NAMES[account]
    return name, sub


def memo_of(kind: str, voucher: str) -> str:
    """What a voucher is, with the invoice's number if it is an invoice's."""
    name = {**dict(Item.Kind.choices), **LedgerEntry.OTHER_KINDS}.get(kind, kind)
    return str(name) if voucher[:1].islower() else f"{name} {voucher}".strip()
