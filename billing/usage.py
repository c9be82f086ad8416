"""Turning a reading and its half hours into the use that is rated."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing import slots
from billing.models import HalfHourMonth, Reading
from billing.rating.facts import Metered, Missing, Peak, Segment, Usage
from billing.rating.fixed_charges import backup_loss
from billing.rating.half_hours import WattHours, exact, largest_demand, metered_parts
from billing.rating.standby import Split, Use, split_standby
from contracts.calendar import SLOTS_PER_DAY, Month, Period
from contracts.grid import Voltage
from contracts.rounding import half_up, plain
from contracts.terms.prices import ALL_DAY, Prices
from contracts.terms.schema import Terms

# A total is rounded and its half hours are not, so the two may differ by this much and still agree.
_TOLERANCE_KWH = 1


class Site(NamedTuple):
    """What a contract's use depends on, beside its reading."""

    voltage: Voltage
    months: Mapping[Month, HalfHourMonth]
    spot: Callable[[Period], tuple[Mapping[date, Sequence[int]], bool]]  # area prices, and whether made up
    standby: Sequence[Use] = ()
    before: Period | None = None  # the period before


def usage_of(terms: Terms, reading: Reading, segments: tuple[Segment, ...], site: Site) -> Usage:
    period = Period(reading.first_day, reading.read_on)
    if reading.not_provided:
        raise Missing("not_provided", day=reading.read_on)
    priced = [(segment.days, _prices(terms, segment)) for segment in segments]
    last, standby_kw = priced[-1][1], max(prices.standby_kw for _days, prices in priced)
    uses = site.standby if standby_kw else ()
    bands, total = {band: Decimal(kwh) for band, kwh in reading.band_kwh.items()}, reading.kwh
    by_slot = any(prices.is_market for _, prices in priced) or any(
        use.kwh is None and use.slots(period) for use in uses
    )
    by_band = not bands and any(prices.is_time_of_use for _, prices in priced)
    needed = (total is None and not bands) or (total != 0 and (by_slot or by_band))
    watt_hours = _half_hours(reading, period, site.months, needed=needed)

    loss = metering_loss(terms, last)
    factor = 1 + (loss or Decimal(0)) / 100
    max_kw = largest_demand(watt_hours) if reading.max_kw is None and watt_hours else reading.max_kw
    max_kw = None if max_kw is None else max_kw * factor if loss else max_kw
    whole = total or sum(bands.values()) or (_kwh(watt_hours) if watt_hours else 0)
    if whole and reading.backup_kwh and (percent := backup_loss(terms, site.voltage, last)):
        factor *= 1 + reading.backup_kwh * percent / 100 / whole
    # Half hours that agree with the reading date its use, even where its own figures are the ones billed.
    dating = None
    if len(segments) > 1 and watt_hours:
        agree = not whole or abs(_kwh(watt_hours) - whole) <= _TOLERANCE_KWH * (len(bands) or 1)
        dating = watt_hours if agree or needed else None
    # At one price the meter's total stands, unless its half hours add up to the very same whole kWh.
    seasonal = any(prices.bands != {ALL_DAY} for _, prices in priced)
    if watt_hours and not (
        needed or (not bands and (seasonal or half_up(total or 0) == half_up(_kwh(watt_hours))))
    ):
        watt_hours = None
    if watt_hours and factor != 1:
        watt_hours = {day: [value * factor for value in values] for day, values in watt_hours.items()}

    split = Split(None)
    if uses and terms.standby and (whole or any(use.kwh for use in uses)):
        split = split_standby(
            uses,
            period,
            site.before,
            watt_hours,
            regular_kw=segments[-1].size,
            standby_kw=standby_kw,
            charged=terms.standby.charges_article is not None,
            changes={days.start for days, _prices in priced},
        )
    made_up, parts, profile = False, [], []
    if regular := split.regular or watt_hours:
        for days, prices in priced:
            spot, invented = site.spot(days) if prices.is_market else ({}, False)
            parts += metered_parts(terms, days, prices, regular, spot)
            made_up |= invented
    else:
        totals = bands or {ALL_DAY: total or Decimal(0)}
        parts = [
            Metered(
                period, totals if factor == 1 else {band: exact(kwh * factor) for band, kwh in totals.items()}
            )
        ]
        if dating:
            profile = [part for days, prices in priced for part in metered_parts(terms, days, prices, dating)]
    max_kw = max_kw if split.regular_kw is None else split.regular_kw
    return Usage(
        tuple(parts),
        max_kw,
        reading.power_factor,
        reading.backup_max_kw,
        split.standby,
        loss,
        made_up,
        peaks=tuple(_peak(days, dating, loss, split) for days, _prices in priced)
        if dating and site.voltage != Voltage.LOW
        else (),
        profile=tuple(profile),
        export_kwh=reading.export_kwh,
    )


def _peak(days: Period, watt_hours: WattHours, loss: Decimal | None, split: Split) -> Peak:
    factor, standby_kw = 1 + (loss or Decimal(0)) / 100, split.standby.max_kw if split.standby else 0
    metered = {
        (day, slot): value * factor / 500 for day in days for slot, value in enumerate(watt_hours[day])
    }
    regular = {slot: half_up(kw - standby_kw if slot in split.during else kw) for slot, kw in metered.items()}
    peak = max(regular, key=regular.__getitem__)
    return Peak(peak[0], int(regular[peak]), int(half_up(max(metered.values()))))


def _half_hours(
    reading: Reading, period: Period, months: Mapping[Month, HalfHourMonth], *, needed: bool
) -> WattHours | None:
    """Those that are complete and agree with the total. A failed meter's say nothing."""
    if reading.agreed and needed:
        with suppress(Missing):
            agreed = _complete(period, months)
            if abs(_kwh(agreed) - (reading.kwh or 0)) <= _TOLERANCE_KWH:
                return agreed
        raise Missing("agreed_half_hours", day=reading.read_on)
    if reading.agreed or not (months or needed or reading.has_half_hours):
        return None
    try:
        watt_hours = _complete(period, months)
    except Missing:
        if needed or (reading.has_half_hours and not reading.confirmed):
            raise
        return None
    if reading.kwh is not None and abs(_kwh(watt_hours) - reading.kwh) > _TOLERANCE_KWH:
        if not reading.confirmed:
            raise Missing(
                "mismatch", day=reading.read_on, total=plain(reading.kwh), summed=plain(_kwh(watt_hours))
            )
        return watt_hours if needed else None
    return watt_hours


def metering_loss(terms: Terms, prices: Prices) -> Decimal | None:
    """The percent by which values metered at another voltage are raised, where they are."""
    if not (prices.other_voltage and terms.voltage_correction):
        return None
    return terms.voltage_correction.percent if prices.metering_loss is None else prices.metering_loss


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


def _kwh(watt_hours: WattHours) -> Decimal:
    return Decimal(sum(sum(values) for values in watt_hours.values())) / 1000
