"""Summing half-hour values into the bands that a contract's prices tell apart."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from operator import mul
from typing import TypeVar

from billing.rating.facts import Metered
from contracts.calendar import SLOTS_PER_DAY, Period
from contracts.terms.prices import ALL_DAY, Prices
from contracts.terms.schema import Terms

WattHours = Mapping[date, Sequence[int | Decimal]]
_Key = TypeVar("_Key")
_WHOLE_DAY = [(ALL_DAY, 0, SLOTS_PER_DAY)]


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
    calendar, parts = terms.calendar_of(prices), []
    by_price = spot and any(part.prices_each_half_hour for part in prices.parts.values())
    for month in days.by_month():
        totals: dict[str, int | Decimal] = dict.fromkeys(sorted(prices.bands), 0)
        at_price: dict[int, int | Decimal] = defaultdict(int)
        for day in month:
            values = watt_hours[day]
            for band, start, end in calendar.ranges_on(day) if calendar else _WHOLE_DAY:
                totals[band] += sum(values[start:end])
            for price, value in zip(spot[day], values, strict=True) if spot and by_price else ():
                at_price[price] += value
        costs = (sum(map(mul, watt_hours[day], spot[day])) for day in month) if spot else ()
        spot_yen = Decimal(sum(costs)) / 100_000 if spot else None
        parts.append(Metered(month, _in_kwh(totals), spot_yen, _in_kwh(at_price)))
    return parts


def _in_kwh(watt_hours: Mapping[_Key, int | Decimal]) -> dict[_Key, Decimal]:
    return {key: exact(Decimal(total) / 1000) for key, total in watt_hours.items()}


def exact(kwh: Decimal) -> Decimal:
    """Drops the last digits of a share that never ends, which could otherwise tip a rounding."""
    return kwh if int(kwh.as_tuple().exponent) >= -9 else kwh.quantize(Decimal("1e-9")).normalize()


def largest_demand(watt_hours: WattHours) -> Decimal:
    return Decimal(2 * max(max(slots) for slots in watt_hours.values())) / 1000
