"""A bill beside last month's and last year's, for whoever asks why it is higher."""

from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from billing.models import Invoice
from billing.rating.differences import Difference, split_difference
from billing.rating.facts import Missing
from contracts.rounding import half_up

_TENTH = Decimal("0.1")


@dataclass(frozen=True)
class Comparison:
    label: str
    earlier: Invoice
    yen: int
    kwh: int
    days: int
    daily: tuple[Decimal, Decimal]  # kWh a day, then and now
    split: Difference | None  # none where the bills cannot be rated on each other's use

    @property
    def price_parts(self) -> list[tuple[object, int]]:
        parts = self.split.by_kind.items() if self.split else ()
        return [(kind.label, yen) for kind, yen in sorted(parts, key=lambda part: -abs(part[1]))]


def comparisons(invoice: Invoice, among: QuerySet[Invoice] | None = None) -> list[Comparison]:
    """Both bills are taken as corrected. `among` limits which earlier ones may be shown."""
    if not (period := invoice.rated_period):
        return []
    labels = {
        invoice.bill_month.plus(-1): _("Against last month"),
        invoice.bill_month.plus(-12): _("Against last year"),
    }
    bills = (Invoice.objects.all() if among is None else among).filter(
        contract=invoice.contract_id, bill_month__in=labels, first_day__isnull=False, reversal=None
    )
    by_month = {
        row.bill_month: row for row in bills.order_by("first_day").prefetch_related("reratings", "terms")
    }
    found, now = [], invoice.as_corrected
    for month, label in labels.items():
        if (earlier := by_month.get(month)) and (days := earlier.rated_period):
            then, split = earlier.as_corrected, None
            with suppress(Missing, ArithmeticError, LookupError):
                split = split_difference(
                    (earlier.terms.rules, then.inputs), (invoice.terms.rules, now.inputs)
                )
            found.append(
                Comparison(
                    label,
                    earlier,
                    now.amount - then.amount,
                    now.kwh - then.kwh,
                    period.days - days.days,
                    (half_up(then.kwh, _TENTH, over=days.days), half_up(now.kwh, _TENTH, over=period.days)),
                    split,
                )
            )
    return found
