"""Turning a reading and its half hours into the use that is rated."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from billing import slots
from billing.models import HalfHourMonth, Reading
from billing.rating.facts import Metered, Missing, Segment, Usage
from billing.rating.half_hours import WattHours, largest_demand, metered_parts
from contracts.calendar import SLOTS_PER_DAY, Month, Period
from contracts.rounding import half_up, plain
from contracts.terms.prices import ALL_DAY, Prices
from contracts.terms.schema import Terms

# A total is rounded and its half hours are not, so the two may differ by this much and still agree.
_TOLERANCE_KWH = 1


def usage_of(
    terms: Terms, reading: Reading, segments: tuple[Segment, ...], months: Mapping[Month, HalfHourMonth]
) -> Usage:
    period = Period(reading.first_day, reading.read_on)
    priced = [(segment.days, _prices(terms, segment)) for segment in segments]
    bands = {band: Decimal(kwh) for band, kwh in reading.band_kwh.items()}
    total: Decimal | None = reading.kwh
    only_half_hours_will_do = not bands and (
        total is None or (total > 0 and any(prices.is_time_of_use for _, prices in priced))
    )
    watt_hours = None
    if months or only_half_hours_will_do:
        try:
            watt_hours = _agreeing(_complete(period, months), total)
        except Missing:
            if only_half_hours_will_do:
                raise
    by_band = any(prices.bands != {ALL_DAY} for _, prices in priced)
    # At one price the meter's total stands, unless its half hours add up to the very same whole kWh.
    if watt_hours and not bands and (total is None or by_band or half_up(total) == half_up(_kwh(watt_hours))):
        parts = [part for days, prices in priced for part in metered_parts(terms, days, prices, watt_hours)]
    else:
        parts = [Metered(period, bands or {ALL_DAY: total or Decimal(0)})]
    max_kw = largest_demand(watt_hours) if reading.max_kw is None and watt_hours else reading.max_kw
    return Usage(tuple(parts), max_kw, reading.power_factor, reading.backup_max_kw)


def _prices(terms: Terms, segment: Segment) -> Prices:
    prices = segment.prices or terms.plans[segment.plan].prices
    if prices is None:
        raise Missing("prices", day=segment.days.start)
    return prices


def _complete(period: Period, months: Mapping[Month, HalfHourMonth]) -> WattHours:
    watt_hours: dict[date, list[int]] = {}
    for days in period.by_month():
        month = Month.of(days.start)
        values = months[month].slot_values() if month in months else slots.blank_month(month)
        watt_hours |= {day: slots.of_day(values, day) for day in days}
    if blank := sum(values.count(slots.BLANK) for values in watt_hours.values()):
        first = next(day for day, values in watt_hours.items() if slots.BLANK in values)
        raise Missing("half_hours", day=first, blank=blank, slots=period.days * SLOTS_PER_DAY)
    return watt_hours


def _agreeing(watt_hours: WattHours, total: Decimal | None) -> WattHours:
    if total is not None and abs(_kwh(watt_hours) - total) > _TOLERANCE_KWH:
        raise Missing("mismatch", total=plain(total), summed=plain(_kwh(watt_hours)))
    return watt_hours


def _kwh(watt_hours: WattHours) -> Decimal:
    return Decimal(sum(sum(values) for values in watt_hours.values())) / 1000
