"""Summing half-hour values into the bands that a contract's prices tell apart."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from operator import mul

from billing.rating.facts import Metered
from contracts.calendar import SLOTS_PER_DAY, Period
from contracts.terms.prices import ALL_DAY, Prices
from contracts.terms.schema import Terms

WattHours = Mapping[date, Sequence[int | Decimal]]


def metered_parts(
    terms: Terms,
    days: Period,
    prices: Prices,
    watt_hours: WattHours,
    spot: Mapping[date, Sequence[int]] | None = None,
) -> list[Metered]:
    """Sums half-hourly values into kWh by calendar month and band.

    `spot` has the area prices in 0.01 yen, and is needed for market-linked prices alone.
    """
    parts = []
    for month in days.by_month():
        totals: dict[str, int | Decimal] = dict.fromkeys(sorted(prices.bands), 0)
        for day in month:
            for band, value in zip(_bands_of(day, terms, prices), watt_hours[day], strict=True):
                totals[band] += value
        costs = (sum(map(mul, watt_hours[day], spot[day])) for day in month) if spot else ()
        spot_yen = Decimal(sum(costs)) / 100_000 if spot else None
        parts.append(
            Metered(month, {band: exact(Decimal(total) / 1000) for band, total in totals.items()}, spot_yen)
        )
    return parts


def exact(kwh: Decimal) -> Decimal:
    """Drops the last digits of a share that never ends, which could otherwise tip a rounding."""
    return kwh if int(kwh.as_tuple().exponent) >= -9 else kwh.quantize(Decimal("1e-9")).normalize()


def largest_demand(watt_hours: WattHours) -> Decimal:
    return Decimal(2 * max(max(slots) for slots in watt_hours.values())) / 1000


def _bands_of(day: date, terms: Terms, prices: Prices) -> list[str]:
    season, rule = terms.summer.season_of(day), terms.time_of_use
    if not (prices.is_time_of_use and rule):
        return [season if prices.is_seasonal else ALL_DAY] * SLOTS_PER_DAY
    slots = [rule.bands[-1].id] * SLOTS_PER_DAY
    if not rule.is_off(day):
        for band in reversed(rule.bands):
            if band.season in (None, season):
                slots[band.from_hour * 2 : band.to_hour * 2] = [band.id] * (band.to_hour - band.from_hour) * 2
    return slots
