"""A month's bill of each site, beside the month and the year before."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from django.db.models import QuerySet

from billing.models import Invoice
from contracts.calendar import Month
from contracts.rounding import half_up

_SHORTEST_MONTH = 24  # days


@dataclass(frozen=True)
class SiteMonth:
    """The figures are as corrected, and summed where a month has two bills."""

    invoice: Invoice  # the later
    kwh: int
    yen: int
    max_kw: int | None
    kwh_last_month: int | None
    kwh_last_year: int | None

    @property
    def yen_per_kwh(self) -> Decimal | None:
        return half_up(Decimal(self.yen), Decimal("0.01"), over=self.kwh) if self.kwh else None

    @property
    def on_last_month(self) -> str:
        return _change(self.kwh, self.kwh_last_month)

    @property
    def on_last_year(self) -> str:
        return _change(self.kwh, self.kwh_last_year)


def _change(now: int, then: int | None) -> str:
    if not then:
        return ""
    percent = int(half_up(100 * (now - then), over=then))
    return f"{'+' if percent > 0 else '−' if percent else '±'}{abs(percent)}%"


def standing_bills(invoices: QuerySet[Invoice]) -> QuerySet[Invoice]:
    return invoices.filter(first_day__isnull=False, reversal=None)


def site_months(invoices: QuerySet[Invoice], month: Month) -> list[SiteMonth]:
    months = (month, month.plus(-1), month.plus(-12))
    bills = standing_bills(invoices).filter(bill_month__in=months).order_by("contract", "first_day")
    own = defaultdict(list)
    for row in bills.select_related("site").prefetch_related("reratings"):
        own[row.contract_id, row.bill_month].append(row)

    def is_whole(contract_id: int, month: Month) -> bool:
        periods = (row.rated_period for row in own.get((contract_id, month), ()))
        return sum(period.days for period in periods if period) >= _SHORTEST_MONTH

    def kwh_then(contract_id: int, then: Month) -> int | None:
        """None unless both are whole months, since a few days of a first or last one compare with nothing."""
        if not (is_whole(contract_id, then) and is_whole(contract_id, month)):
            return None
        return sum(row.as_corrected.kwh for row in own[contract_id, then])

    return [
        SiteMonth(
            invoice=rows[-1],
            kwh=sum(row.as_corrected.kwh for row in rows),
            yen=sum(row.as_corrected.amount for row in rows),
            max_kw=max(filter(None, (row.as_corrected.max_kw for row in rows)), default=None),
            kwh_last_month=kwh_then(contract_id, months[1]),
            kwh_last_year=kwh_then(contract_id, months[2]),
        )
        for (contract_id, own_month), rows in own.items()
        if own_month == month
    ]
