"""The accounts department's figures: the monthly reconciliation."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from itertools import groupby
from typing import Any

from django.db.models import F, Model, QuerySet, Sum
from django.db.models.functions import TruncMonth

from audit.prepared import fetch
from billing.ageing import AGES as AGES
from billing.ageing import aged_receivables as aged_receivables
from billing.items import EXTRAS
from billing.models import Account, Closing, Invoice, Item, LedgerEntry, Rerating, Reversal
from contracts.calendar import Month

# With their signs in: opening + these = closing.
FLOWS = {
    "brought_in": 1,
    "billed": 1,
    "extras": 1,
    "collected": -1,
    "deposits_applied": -1,
    "refunded": 1,
    "written_off": -1,
    "assigned": -1,
}
_FLOW_OF: dict[str, str] = {
    **dict.fromkeys(EXTRAS, "extras"),
    Item.Kind.OPENING: "brought_in",
    Item.Kind.PAYMENT: "collected",
    Item.Kind.DEPOSIT: "deposits_applied",
    Item.Kind.REFUND: "refunded",
    Item.Kind.WRITE_OFF: "written_off",
    Item.Kind.ASSIGNED: "assigned",
}
_RETAILER = "contract__customer__retailer__code"
_Totals = dict[tuple[str, Month], Counter[str]]


def reconciliation() -> Iterator[tuple[str, Month, Counter[str]]]:
    """Reconciles receivables by retailer and month.

    The flows come from invoices and items, and the balances from the ledger. So a `difference` other than
    zero means that the two disagree.
    """
    totals = monthly_sums()
    for code, keys in groupby(sorted(totals), key=lambda key: key[0]):
        months, balance = [month for _code, month in keys], 0
        month = months[0]
        while month <= months[-1]:
            row = totals[code, month]
            row["opening"], row["closing"] = balance, balance + row[Account.RECEIVABLE]
            row["difference"] = row[Account.RECEIVABLE] - sum(
                sign * row[name] for name, sign in FLOWS.items()
            )
            yield code, month, row
            balance, month = row["closing"], month.plus(1)


def monthly_sums() -> _Totals:
    """By retailer and month. A closed month has the figures it was closed with, and the next has the rest."""
    totals: _Totals = defaultdict(Counter)
    _add_bills(totals)
    for code, month, kind, yen in _by_month(Item, "arose_on", "kind", "yen", kind__in=tuple(_FLOW_OF)):
        totals[code, month][_FLOW_OF[kind]] += FLOWS[_FLOW_OF[kind]] * yen
    accounts = (Account.RECEIVABLE, Account.TAX)
    for code, month, account, yen in _by_month(
        LedgerEntry, "posted_on", "account", "yen", account__in=accounts
    ):
        totals[code, month][account] += -yen if account == Account.TAX else yen
    if not (closings := fetch(lambda: Closing.objects.all())):
        return totals
    first_open, late = closings[-1].month.plus(1), defaultdict[str, Counter[str]](Counter)
    for code, month in [key for key in totals if key[1] < first_open]:
        late[code].update(totals.pop((code, month)))
    for code, text, sums in (row for closing in closings for row in closing.figures):
        totals[code, Month.parse(text)] = Counter(sums)
        late[code].subtract(sums)
    for code in (code for code, sums in late.items() if any(sums.values())):
        totals[code, first_open].update(late[code])
    return totals


def _add_bills(totals: _Totals) -> None:
    """A correction's surcharge and subsidy count in the month in which it was made."""
    inside = ("surcharge", "subsidy_sen")
    for name in ("amount", *inside):
        for code, month, _retailer, yen in _by_month(Invoice, "issued_on", "retailer", name):
            totals[code, month]["billed" if name == "amount" else name] += yen
    before: dict[int, Invoice | Rerating] = {}
    for new in fetch(
        lambda: Rerating.objects.select_related("invoice__retailer").defer("inputs", "invoice__inputs")
    ):
        old, before[new.invoice_id] = before.get(new.invoice_id, new.invoice), new
        for name in inside:
            totals[new.invoice.retailer.code, Month.of(new.rated_on)][name] += getattr(new, name) - getattr(
                old, name
            )
    rated_as_nothing = set(Rerating.objects.filter(inputs={}).values_list("invoice", flat=True))
    for reversal in fetch(lambda: Reversal.objects.select_related("invoice__retailer")):
        invoice = reversal.invoice
        row = totals[invoice.retailer.code, Month.of(reversal.reversed_on)]
        row["billed"] -= invoice.amount
        for name in () if invoice.pk in rated_as_nothing else inside:
            row[name] -= getattr(before.get(invoice.pk, invoice), name)


def _monthly_sums(
    *, model: type[Model], day: str, key: str, summed: str, **conditions: Hashable
) -> QuerySet[Any, Any]:
    rows = model._default_manager.filter(**conditions).order_by()
    groups: QuerySet[Any, Any] = rows.values(key, code=F(_RETAILER), first=TruncMonth(day)).annotate(
        sum=Sum(summed)
    )
    return groups


def _by_month(
    model: type[Model], day: str, key: str, summed: str, **conditions: Hashable
) -> Iterator[tuple[str, Month, Any, int]]:
    for group in fetch(_monthly_sums, model=model, day=day, key=key, summed=summed, **conditions):
        yield group["code"], Month.of(group["first"]), group[key], int(group["sum"])
