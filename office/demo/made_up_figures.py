"""Made-up figures for the demo, each marked as such."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from math import cos, pi
from random import Random

from audit.trail import Actor
from billing import models, slots
from billing.indices import record_index
from billing.models.indices import Index
from billing.rating.indices import fiscal_year_of
from billing.series import record_spot_prices
from contracts.calendar import SLOTS_PER_DAY, Month, Period
from contracts.grid import SPOT_AREAS, Area
from contracts.models import PriceSheet, Retailer

MADE_UP = "デモ用の架空の値 / made up for the demo"
_FUEL_UNITS = tuple(map(Decimal, ("-1.85", "-2.40", "-0.95", "0.35")))


def season(day: date) -> float:
    """A factor for the use of that time of year, highest in January and August."""
    return 1 + 0.22 * cos(4 * pi * (day.timetuple().tm_yday - 30) / 365)


def make_indices(months: list[Month], sheet: PriceSheet, agency: Retailer, random: Random) -> Iterator[Index]:
    def yen(low: int, high: int) -> Decimal:
        return Decimal(random.randint(low, high)).scaleb(-2)

    yield models.CapacityUnit(first_bill_month=months[0], retailer=agency, unit=Decimal("385.00"))
    for year in {fiscal_year_of(month) for month in months}:
        yield models.SurchargeUnit(fiscal_year=year, unit=Decimal("4.00"))
    for month in months:
        fuel = {"crude": (64_000, 78_000), "lng": (80_000, 96_000), "coal": (17_000, 24_000)}
        yield models.FuelPrices(window=month, **{name: random.randint(*span) for name, span in fuel.items()})
        yield models.IslandUnit(window=month, area=Area.CHUGOKU, unit=yen(-2, 2))
        yield models.ProcurementCost(
            window=month, retailer=sheet.retailer, cost=yen(900, 1600), low=10, high=14
        )
        yield models.PublishedUnit(bill_month=month, sheet=sheet, unit=yen(-150, 220))
        yield models.SeriesValue(
            bill_month=month, name="fuel", retailer=sheet.retailer, unit=_FUEL_UNITS[month.number % 4]
        )


def fill_indices(
    months: list[Month], sheet: PriceSheet, agency: Retailer, random: Random, actor: Actor, today: date
) -> None:
    """Makes up published figures and spot prices for these months.

    Real figures that are already there stay.
    """
    for entry in make_indices(months, sheet, agency, random):
        entry.source = MADE_UP
        record_index(entry=entry, actor=actor, today=today, revise=False)
    for area in SPOT_AREAS:
        stored = {row.month: row.slot_values() for row in models.SpotMonth.objects.filter(area=area)}
        series = {}
        for month in months:
            known, level = stored.get(month) or slots.blank_month(month), random.randint(900, 1700)
            for day in month.period:
                for slot, value in enumerate(slots.of_day(known, day)):
                    if value == slots.BLANK:
                        series[day, slot] = (
                            level + (-250 if 18 <= slot < 30 else 120) + random.randint(-90, 90)
                        )
        record_spot_prices(area=area, series=series, made_up=True, actor=actor, today=today)


def make_half_hours(days: Period, peak_kw: int, random: Random) -> dict[tuple[date, int], int]:
    """Makes up the watt-hours of a works that runs by day on weekdays."""
    return {
        (day, slot): int(
            peak_kw
            * 400
            * season(day)
            * (1 if day.weekday() < 5 and 16 <= slot < 37 else 0.3)
            * random.uniform(0.85, 1)
        )
        for day in days
        for slot in range(SLOTS_PER_DAY)
    }


def make_home_half_hours(days: Period, random: Random) -> dict[tuple[date, int], int]:
    """Makes up the watt-hours of an all-electric home, which heats its water at night."""
    usual = [1100 if 2 <= slot < 10 else 520 if 34 <= slot < 45 else 230 for slot in range(SLOTS_PER_DAY)]
    return {
        (day, slot): int(own * season(day) * random.uniform(0.7, 1))
        for day in days
        for slot, own in enumerate(usual)
    }
