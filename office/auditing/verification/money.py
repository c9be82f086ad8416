"""Debts, payments, deposits and refunds against the ledger."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from django.db.models import BigIntegerField, Case, F, Model, OuterRef, Q, QuerySet, Subquery, Sum, When
from django.db.models.expressions import Combinable
from django.db.models.functions import Coalesce, Greatest
from django.utils.translation import gettext as _

from audit.prepared import fetch
from billing.items import sum_of
from billing.models import (
    Account,
    Allocation,
    CardCharge,
    CardReversal,
    Deposit,
    Item,
    LedgerEntry,
    Payment,
    Payout,
    Refund,
)
from billing.operations.payouts import account_of, held_by_others
from billing.reports import reconciliation
from contracts.chunks import chunked
from contracts.models import Contract


def _vouchers() -> Iterator[str]:
    for row in fetch(
        lambda: LedgerEntry.objects.values("voucher").annotate(total=Sum("yen")).exclude(total=0)
    ):
        yield _("Voucher %(voucher)s is out of balance by %(total)d yen.") % row


def _sources() -> Iterator[str]:
    """A voucher that balances and touches no customer would pass every other check."""
    sources: dict[str, type[Model]] = {
        "item": Item,
        "moved": Allocation,
        "receipt": Payment,
        "refund": Refund,
        "deposit": Deposit,
        "opening": Contract,
        "payout": Payout,
    }
    vouchers = LedgerEntry.objects.filter(invoice=None).order_by("voucher").values_list("voucher", flat=True)
    for chunk in chunked(vouchers.distinct().iterator()):
        named = {voucher: re.match(r"([a-z]+)-([0-9]{1,18})(-|$)", voucher) for voucher in chunk}
        known = {
            (name, pk)
            for name, model in sources.items()
            for pk in model._default_manager.filter(
                pk__in=[match[2] for match in named.values() if match and match[1] == name]
            ).values_list("pk", flat=True)
        }
        for voucher, match in named.items():
            if not (match and (match[1], int(match[2])) in known):
                yield _("Voucher %(voucher)s was inserted: no record stands behind it.") % {
                    "voucher": voucher
                }


def _unsound_items() -> QuerySet[Item]:
    def allocated(side: str) -> Coalesce:
        own = Allocation.objects.filter(**{side: OuterRef("pk")}).order_by().values(side)
        return Coalesce(
            Subquery(own.annotate(total=Sum("yen")).values("total")), 0, output_field=BigIntegerField()
        )

    sound = Q(open_yen=F("left")) & (Q(open_yen__range=(0, F("yen"))) | Q(open_yen__range=(F("yen"), 0)))
    items = Item.objects.annotate(left=F("yen") - allocated("debt") + allocated("credit"))
    return items.exclude(sound)


def _items() -> Iterator[str]:
    for item in fetch(_unsound_items):
        yield _("Contract %(contract)d: what is open of “%(item)s” does not follow from its allocations.") % {
            "contract": item.contract_id,
            "item": item,
        }


def _recorded(*, account: Account) -> QuerySet[Any, Any]:
    books: dict[Account, tuple[QuerySet[Any], Combinable]] = {
        Account.RECEIVABLE: (Item.objects.all(), F("open_yen")),
        Account.DEPOSITS: (Deposit.objects.all(), -F("held")),
        Account.REFUNDS: (Refund.objects.filter(state__in=Refund.UNPAID), -F("yen")),
    }
    return _by_contract(*books[account])


def _posted(*, account: Account) -> QuerySet[Any, Any]:
    return _by_contract(LedgerEntry.objects.filter(account=account), F("yen"))


def _by_contract(rows: QuerySet[Any], yen: Combinable) -> QuerySet[Any, Any]:
    totals: QuerySet[Any, Any] = rows.order_by().values_list("contract").annotate(total=Sum(yen))
    return totals.exclude(total=0)


def _subledgers() -> Iterator[str]:
    for account in (Account.RECEIVABLE, Account.DEPOSITS, Account.REFUNDS):
        recorded, posted = dict(fetch(_recorded, account=account)), dict(fetch(_posted, account=account))
        for pk in sorted(recorded | posted):
            if recorded.get(pk) != posted.get(pk):
                yield _(
                    "Contract %(contract)d: “%(account)s” is %(posted)d yen in the ledger and "
                    "%(recorded)d yen in its records."
                ) % {
                    "contract": pk,
                    "account": account.label,
                    "posted": posted.get(pk, 0),
                    "recorded": recorded.get(pk, 0),
                }


def _payments() -> Iterator[str]:
    standing = Payment.objects.exclude(state=Payment.State.REVERSED)
    entries = LedgerEntry.objects.filter(kind=Item.Kind.PAYMENT)
    if _total(standing) != _total(entries.filter(account__in=(Account.BANK, Account.PROVIDER))):
        yield _("The payments do not add up to the money received in the ledger.")
    if _total(standing.filter(state=Payment.State.UNMATCHED)) != -_total(
        entries.filter(account=Account.SUSPENSE)
    ):
        yield _("The unmatched payments do not add up to the ledger's unmatched receipts.")
    for payment in standing.filter(state=Payment.State.MATCHED).exclude(
        item__yen=-F("yen"), item__cancelled_by=None
    ):
        yield _("The payment “%(payment)s” is not credited as it was received.") % {"payment": payment}


def _providers() -> Iterator[str]:
    held: Counter[Account] = Counter()
    for row in held_by_others():
        held[account_of(row.source)] += row.outstanding
    for account, yen in held.items():
        if (posted := _total(LedgerEntry.objects.filter(account=account))) != yen:
            yield _("“%(account)s” is %(posted)d yen in the ledger and %(recorded)d yen in its records.") % {
                "account": account.label,
                "posted": posted,
                "recorded": yen,
            }


def _unsound_charges() -> QuerySet[CardCharge]:
    taken = sum_of(CardReversal.objects.filter(charge=OuterRef("pk"), refund=None, stands=True), "yen")
    kept = Case(
        When(state=CardCharge.State.PAID, then=Greatest(F("yen") - taken, 0)),
        default=0,
        output_field=BigIntegerField(),
    )
    standing = Payment.objects.filter(card_charge=OuterRef("pk")).exclude(state=Payment.State.REVERSED)
    return CardCharge.objects.annotate(kept=kept, booked=sum_of(standing, "yen")).exclude(kept=F("booked"))


def _card_charges() -> Iterator[str]:
    for charge in fetch(_unsound_charges):
        yield _("The card charge %(key)s is not booked as the provider reported it.") % {"key": charge.key}


def _months() -> Iterator[str]:
    for code, month, row in reconciliation():
        if row["difference"]:
            yield _("%(retailer)s: the month %(month)s does not reconcile, by %(yen)d yen.") % {
                "retailer": code,
                "month": month,
                "yen": row["difference"],
            }


def _total(rows: QuerySet[Any]) -> int:
    return int(rows.aggregate(total=Sum("yen", default=0))["total"])


CHECKS = (
    _vouchers,
    _sources,
    _items,
    _subledgers,
    _payments,
    _providers,
    _card_charges,
    _months,
)
