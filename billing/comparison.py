"""Issued bills rated again at old and at new prices, to show what a change would mean."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import F, Window
from django.db.models.functions import RowNumber

from billing.lookups import StoredIndices
from billing.models import Invoice
from billing.rating.facts import Missing
from billing.rating.snapshot import rate_at
from contracts.calendar import Month
from contracts.models import PriceChange, Repricing
from contracts.terms.repricing import Basis

BILLS = 12


@dataclass(frozen=True)
class Compared:
    customer_id: int  # to whom it was issued
    bill_month: Month
    kwh: int
    billed: int
    old: int
    new: int

    @property
    def rise(self) -> int:
        return self.new - self.old


def compare(change: PriceChange, rows: Sequence[Repricing]) -> dict[int, list[Compared]]:
    """Rates each contract's latest bills at its old and its new prices.

    A bill under another plan, or whose use cannot be split as the prices need, is left out.
    """
    by_contract, indices = {row.contract_id: row for row in rows}, StoredIndices(change.retailer_id)
    latest = (
        Invoice.objects.bills()
        .filter(contract__in=by_contract)
        .annotate(age=Window(RowNumber(), partition_by=F("contract"), order_by="-first_day"))
        .filter(age__lte=BILLS)
    )
    prices = {row.contract_id: (row.old, row.new) for row in rows}
    compared: dict[int, list[Compared]] = defaultdict(list)
    for invoice in latest.prefetch_related("reratings"):
        row, (old, new) = by_contract[invoice.contract_id], prices[invoice.contract_id]
        new_terms = change.terms if change.basis == Basis.REVISION else row.old_terms
        billed = invoice.as_corrected
        if not billed.period or (old and old.calendar) != (new and new.calendar):
            continue
        try:
            before = rate_at(row.old_terms.rules, billed.inputs, row.plan, old, indices)
            after = rate_at(new_terms.rules, billed.inputs, row.plan, new, indices)
        except Missing:
            continue
        compared[row.contract_id].append(
            Compared(
                invoice.customer_id,
                invoice.bill_month,
                billed.kwh,
                billed.amount,
                before.amount,
                after.amount,
            )
        )
    return compared
