"""Use by month, day and half hour."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal

from django.db.models import Max
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404
from django.utils.formats import date_format
from django.utils.text import capfirst
from django.utils.translation import gettext as _

from billing.models import HalfHourMonth
from billing.monthly_use import kwh_by_month
from contracts.calendar import SLOTS_PER_DAY, Month, Period, months_after
from contracts.grid import Voltage
from contracts.models import Contract
from office.charts import Chart, Point, use_by_month
from office.files import cells
from office.files.downloads import table_download
from portal.usage import half_hours
from portal.visits import Visit, held_since, signed_in


def _kwh(watt_hours: Sequence[int | None] | None) -> Decimal | None:
    """None where any is missing, because a gap is not zero."""
    return None if not watt_hours or None in watt_hours else Decimal(sum(filter(None, watt_hours))) / 1000


def _by_month(visit: Visit, contract: Contract) -> Iterator[Chart]:
    invoices = visit.invoices.filter(contract=contract, reading__isnull=False)
    if chart := use_by_month(kwh := kwh_by_month(invoices)):
        yield chart
    if chart and contract.voltage != Voltage.LOW:
        demand = {
            invoice.bill_month: (invoice.as_corrected.max_kw, invoice.as_corrected.contract_kw)
            for invoice in reversed(invoices.prefetch_related("reratings")[:14])
        }
        points = [
            Point(date_format(month.day(1), "M"), *demand.get(month, (None, None)))
            for month in map(max(kwh).plus, range(-11, 1))
        ]
        yield Chart(
            _("Demand and contract kW"),
            (capfirst(_("maximum demand (kW)")), capfirst(_("contract kW"))),
            points,
        )


@signed_in
def usage(visit: Visit, pk: int) -> HttpResponse:
    contract = get_object_or_404(visit.contracts, pk=pk)
    since, charts, chosen = held_since(contract), list(_by_month(visit, contract)), None
    latest = HalfHourMonth.objects.filter(supply_point=contract.supply_point_id).aggregate(Max("month"))[
        "month__max"
    ]
    until = min(visit.today, contract.last_day or date.max)
    if latest and (
        recent := half_hours(contract, max(since, Month.of(min(until, latest.day(1))).day(1)), until)
    ):
        chosen = max(recent)
        with suppress(ValueError):
            chosen = min(max(cells.day(visit.request.GET.get("day", "")), since), chosen)
        month = Month.of(chosen)
        days = half_hours(contract, max(since, month.plus(-12).day(1)), month.day(31))
        names = (date_format(chosen, "YEAR_MONTH_FORMAT"), _("A year before"))
        points = [
            Point(str(day.day), _kwh(days.get(day)), _kwh(days.get(months_after(day, -12))), f"?day={day}")
            for day in Period(month.day(1), month.plus(1).day(1))
        ]
        charts.append(Chart(_("By day (kWh)"), names, points))
        now, before = (days.get(day, [None] * SLOTS_PER_DAY) for day in (chosen, months_after(chosen, -12)))
        points = [
            Point(f"{slot // 2}:{slot % 2 * 30:02}", _kwh([now[slot]]), _kwh([before[slot]]))
            for slot in range(SLOTS_PER_DAY)
        ]
        charts.append(Chart(_("By half hour (kWh)"), (date_format(chosen), names[1]), points))
    return visit.page("usage", contract=contract, charts=charts, day=chosen)


@signed_in
def usage_csv(visit: Visit, pk: int) -> HttpResponseBase:
    contract = get_object_or_404(visit.contracts, pk=pk)
    rows = [
        (f"{day} {slot // 2:02}:{slot % 2 * 30:02}", _kwh([value]))
        for day, values in half_hours(contract, held_since(contract), visit.today).items()
        for slot, value in enumerate(values)
    ]
    return table_download("usage", [(_("starts at"), _("use (kWh)")), *rows], xlsx=False)
