"""From a reading and its half hours to the lines, where prices change inside the period."""

from datetime import date
from decimal import Decimal

import pytest

from billing import slots
from billing.models import HalfHourMonth, Reading
from billing.rating.bill import rate
from billing.rating.facts import Segment
from billing.rating.snapshot import inputs_of, rate_again
from billing.rating.standby import Use
from billing.usage import Site, usage_of
from billing.wording import explain
from contracts.calendar import Period
from contracts.grid import Voltage
from contracts.terms.prices import Prices
from tests.helpers.rating import FURUNAVI_HV, IWAMI_HV, days, exact, facts, lookup_in

day = date.fromisoformat
NOVEMBER, AUTUMN = days("2025-11-01", "2025-11-30"), days("2025-09-16", "2025-10-15")
BANDS = {"peak": 26, "day_summer": 23, "day_other": 21, "night": 16}
STANDBY = {
    "standby_kw": 200,
    "standby": 900,
    "standby_idle": "0.3",
    "standby_scheduled": 22,
    "standby_unscheduled": 30,
}
# The island unit is 1 yen for September's use and 2 for October's.
ISLAND = {"island 2025-04 chugoku": {"unit": 1}, "island 2025-05 chugoku": {"unit": 2}}


def rated(terms, period, start, old, new, *, kwh=None, kw=None, uses=(), size=600, indices=None, **values):
    """`kw` has the flat demand of each day by its number, and of the other days under None."""
    old = {"basic": 1800} | ({} if "wheeling" in old else {"energy": 20}) | old
    plan, spans = "market" if "wheeling" in old else "custom", period.cut_at({day(start)})
    segments = tuple(
        Segment(span, plan, exact(size), Prices(**prices))
        for span, prices in zip(spans, (old, old | new), strict=False)
    )
    months = {
        month: HalfHourMonth(
            month=month,
            packed=slots.pack(
                [kw.get(each.day, kw[None]) * 500 for each in month.period for _slot in range(48)]
            ),
        )
        for month in (period.months() if kw else ())
    }
    reading = Reading(
        first_day=period.start,
        read_on=period.end,
        band_kwh=kwh if isinstance(kwh, dict) else {},
        kwh=None if isinstance(kwh, dict) else exact(kwh),
        **{
            name: exact(value)
            for name, value in ({"power_factor": 85, "max_kw": None if kw else 500} | values).items()
        },
    )
    site = Site(Voltage.HIGH, months, lambda span: ({each: [0] * 48 for each in span}, False), uses)
    given = facts(terms, plan, period, 0, segments=segments, usage=usage_of(terms, reading, segments, site))
    bill = rate(terms, given, lookup_in(terms, indices))
    assert rate_again(terms, inputs_of(given, bill)) == bill
    return bill


def yen(bill, kind):
    return [line.amount for line in bill.lines if line.kind == kind and line.amount]


def notes(bill, kind):
    return " ".join(note for line in bill.lines if line.kind == kind for note in explain(line).notes)


def use(first, end, **fields):
    return Use(
        (day(first), 0),
        (day(end), 0),
        False,
        Decimal(500),
        **{name: exact(value) for name, value in fields.items()},
    )


@pytest.mark.parametrize(
    ("start", "energy"),
    [
        ("2025-10-01", 1500 * 26 + 3000 * 23 + 1500 * 31 + 300 * 16 + 300 * 26),
        # 10 of summer's 15 days are before it, none of the other season's, and 10 of all 30.
        ("2025-09-26", 1000 * 26 + 500 * 36 + 2000 * 23 + 1000 * 33 + 1500 * 31 + 200 * 16 + 400 * 26),
        # 5 of the other season's 15 days, and 20 of all 30.
        ("2025-10-06", 1500 * 26 + 3000 * 23 + 500 * 21 + 1000 * 31 + 400 * 16 + 200 * 26),
    ],
)
def test_a_bands_total_is_shared_by_the_days_of_its_season(start, energy):
    totals = {"peak": 1500, "day_summer": 3000, "day_other": 1500, "night": 600}
    new = {band: price + 10 for band, price in BANDS.items()}
    bill = rated(FURUNAVI_HV, AUTUMN, start, {"energy": BANDS}, {"energy": new}, kwh=totals)
    assert (sum(yen(bill, "energy")), bill.kwh) == (energy, 6600)
    assert "600 kWh are shared between the prices by days" in notes(bill, "energy")


def test_a_price_that_held_on_a_sunday_alone_reaches_no_daytime_kwh():
    totals = {"peak": 0, "day_summer": 0, "day_other": 3000, "night": 3000}
    new = dict.fromkeys(BANDS, 50)
    bill = rated(FURUNAVI_HV, NOVEMBER, "2025-11-30", {"energy": BANDS}, {"energy": new}, kwh=totals)
    assert yen(bill, "energy") == [3000 * 21, 2900 * 16, 100 * 50]


def test_season_totals_date_one_price_and_the_months_adjustments_too():
    totals = {"summer": 900, "other": 100}
    assert yen(rated(FURUNAVI_HV, AUTUMN, "2025-10-01", {}, {"energy": 30}, kwh=totals), "energy") == [
        900 * 20,
        100 * 30,
    ]
    assert yen(rated(IWAMI_HV, AUTUMN, "2026-01-01", {}, {}, kwh=totals, indices=ISLAND), "adjustment") == [
        900,
        200,
    ]


def test_half_hours_date_a_total_that_differs_from_them_by_rounding():
    # 2,400 kWh, all on the 5th.
    bill = rated(FURUNAVI_HV, NOVEMBER, "2025-11-16", {}, {"energy": 30}, kwh=2401, kw={None: 0, 5: 100})
    assert yen(bill, "energy") == [2401 * 20]


def test_half_hours_date_band_totals():
    # Wednesday the 5th has 14 hours of day and 10 of night, and Sunday the 16th 24 of night.
    totals = {"peak": 0, "day_summer": 0, "day_other": 1400, "night": 3400}
    new = {"energy": dict.fromkeys(BANDS, 50)}
    bill = rated(
        FURUNAVI_HV, NOVEMBER, "2025-11-16", {"energy": BANDS}, new, kwh=totals, kw={None: 0, 5: 100, 16: 100}
    )
    assert yen(bill, "energy") == [1400 * 21, 1000 * 16, 2400 * 50]
    assert "by half hours" in notes(bill, "energy")


@pytest.mark.parametrize(
    ("values", "excess", "note"),
    [
        ({"kw": {None: 500, 5: 700}}, [100 * 1800 * 1.5], "lay in these days"),
        ({"kw": {None: 500, 5: 700, 25: 700}}, [100 * 1800 * 1.5], "lay in these days"),
        ({"kw": {None: 500, 5: 650, 25: 700}}, [100 * 2400 * 1.5], "lay in these days"),
        ({"kw": {None: 500, 5: 700}, "kwh": 364_801, "max_kw": 701}, [101 * 1800 * 1.5], "lay in these days"),
        # 270,000 × 20 / 30 and 360,000 × 10 / 30
        ({"kwh": 1000, "max_kw": 700}, [180_000, 120_000], "is not known"),
        ({"kw": {None: 500}, "max_kw": 700}, [180_000, 120_000], "is not known"),
    ],
)
def test_an_excess_takes_the_price_of_its_day_or_else_is_shared_by_days(values, excess, note):
    bill = rated(FURUNAVI_HV, NOVEMBER, "2025-11-21", {}, {"basic": 2400}, **values)
    assert yen(bill, "excess") == excess
    assert note in notes(bill, "excess")


@pytest.mark.parametrize(
    ("terms", "kw", "excess"),
    [
        (IWAMI_HV, {None: 100, 5: 400}, [50 * 100 * 1.5]),
        (IWAMI_HV, {None: 400}, [5000, 10_000]),  # 7,500 × 20 / 30 and 30,000 × 10 / 30
        (FURUNAVI_HV, {None: 100, 25: 400}, [50 * 2400 * 1.5]),  # at the regular unit
    ],
)
def test_a_backup_excess_lies_where_the_half_hours_reach_it(terms, kw, excess):
    old, new = {"backup_kw": 300, "backup": 100}, {"basic": 2400, "backup": 400}
    assert (
        yen(rated(terms, NOVEMBER, "2025-11-21", old, new, kw=kw, backup_max_kw=350), "backup_excess")
        == excess
    )


def test_standby_on_a_shared_meter_takes_the_prices_of_its_hours():
    uses = [use("2025-11-05", "2025-11-06"), use("2025-11-25", "2025-11-26")]
    new = {"basic": 2400, "standby": 1200, "standby_unscheduled": 45}
    bill = rated(IWAMI_HV, NOVEMBER, "2025-11-21", STANDBY, new, kw={None: 500, 5: 880, 25: 650}, uses=uses)
    # Standby demand is 880 × 200 / 800 = 220 kW, and (380 + 150) × 24 kWh are capped at 220 × 48 = 10,560:
    # 10,560 × 380 / 530 = 7,571 before the change, and 2,989 after.
    assert yen(bill, "standby_energy") == [7571 * 30, 2989 * 45]
    assert yen(bill, "standby") == [120_000, 80_000]  # 180,000 × 20 / 30 and 240,000 × 10 / 30
    assert (yen(bill, "standby_excess"), yen(bill, "excess")) == ([20 * 900 * 1.5], [60 * 1800 * 1.5])


def test_standby_on_its_own_meter_is_shared_over_its_hours():
    uses = [use("2025-11-18", "2025-11-22", kwh=4000, max_kw=240)]
    new = {"standby": 1200, "standby_unscheduled": 45}
    bill = rated(IWAMI_HV, NOVEMBER, "2025-11-21", STANDBY, new, kwh=1000, uses=uses)
    assert yen(bill, "standby_energy") == [3000 * 30, 1000 * 45]
    assert yen(bill, "standby_excess") == [40_500, 18_000]  # 40 × 900 × 1.5 × 3 / 4 and 40 × 1,200 × 1.5 / 4


@pytest.mark.parametrize("start", ["2025-10-01", "2026-01-01"])
def test_standby_kwh_take_the_adjustments_of_their_own_month(start):
    uses = [use("2025-09-20", "2025-09-21", kwh=700, max_kw=100)]
    bill = rated(IWAMI_HV, AUTUMN, start, STANDBY, {"energy": 30}, kwh=1000, uses=uses, indices=ISLAND)
    assert (yen(bill, "adjustment"), bill.kwh) == ([(500 + 700) * 1, 500 * 2], 1700)


def test_the_capacity_price_and_a_discount_are_split_by_days():
    old = {
        "loss_percent": 0,
        "spot_fee": 0,
        "wheeling": 2,
        "management_fee": 1,
        "capacity": 300,
        "discount": 3000,
    }
    bill = rated(FURUNAVI_HV, NOVEMBER, "2025-11-21", old, {"capacity": 600, "discount": 0}, kw={None: 100})
    assert yen(bill, "capacity") == [120_000, 120_000]  # 600 × 300 × 20 / 30 and 600 × 600 × 10 / 30
    assert (yen(bill, "discount"), yen(bill, "energy")) == ([-2000], [72_000 * 2, 72_000])


def test_every_kwh_is_billed_once_wherever_the_change_falls():
    totals = {"peak": 1001, "day_summer": 2003, "day_other": 3005, "night": 4007}
    uses = [use("2025-09-28", "2025-10-05", kwh=1000, max_kw=100)]
    for start in Period(day("2025-09-17"), AUTUMN.end):
        new = {"energy": dict.fromkeys(BANDS, 50), "standby_unscheduled": 45}
        bill = rated(IWAMI_HV, AUTUMN, str(start), STANDBY | {"energy": BANDS}, new, kwh=totals, uses=uses)
        billed = {
            kinds: sum(int(line.working["quantity"]) for line in bill.lines if line.kind in kinds)
            for kinds in (("energy", "standby_energy"), ("adjustment",))
        }
        assert (bill.kwh, *billed.values()) == (11_016, 11_016, 3 * 11_016)
