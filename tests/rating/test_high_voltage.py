from decimal import Decimal

import pytest

from billing.rating.facts import Missing, Segment, Usage
from billing.rating.half_hours import largest_demand, metered_parts
from contracts.calendar import Month
from contracts.grid import Voltage
from contracts.terms.prices import Prices
from tests.helpers.rating import FURUNAVI_HV, IWAMI_HV, bill, days, lines

JUNE = days("2025-06-01", "2025-06-30")
FLAT = Prices(basic=1000, energy=20)
BACKED = Prices(basic=1000, energy=20, backup_kw=200, backup=90)
BANDED = Prices(basic=1000, energy={"peak": 30, "day_summer": 25, "day_other": 22, "night": 15})


def site(terms=FURUNAVI_HV, period=JUNE, kwh=1000, **options):
    return bill(
        terms, "custom", period, kwh, **{"prices": FLAT, "size": 600, "max_kw": 500, "pf": 85} | options
    )


def test_a_site_read_on_the_first_is_billed_by_its_month_of_use():
    assert site().bill_month == Month(2025, 6)
    assert site(period=days("2025-06-02", "2025-07-01")).bill_month == Month(2025, 7)


@pytest.mark.parametrize(
    ("first", "last", "usual_day", "month"),
    [
        ("2025-04-01", "2025-05-01", 1, 4),
        ("2025-04-30", "2025-05-29", 1, 5),
        ("2025-04-02", "2025-04-30", 2, 5),
    ],
)
def test_a_moved_reading_day_does_not_move_the_bill_month(first, last, usual_day, month):
    assert site(period=days(first, last), usual_day=usual_day).bill_month == Month(2025, month)


@pytest.mark.parametrize(
    ("pf", "basic"), [(85, "600000.00"), (100, "510000.00"), (78, "642000.00"), ("92.5", "552000.00")]
)
def test_power_factor(pf, basic):
    assert lines(site(pf=pf), "basic") == [basic]


def test_a_month_without_use_pays_half_and_all_of_the_backup():
    result = site(kwh=0, pf=None, max_kw=None, prices=BACKED)
    assert (lines(result, "basic"), lines(result, "backup"), result.amount) == (
        ["300000.00"],
        ["18000.00"],
        318000,
    )


@pytest.mark.parametrize(
    ("lacking", "code"),
    [
        ({"pf": None}, "power_factor"),
        ({"max_kw": None}, "max_kw"),
        ({"prices": BANDED}, "bands"),
        ({"prices": None}, "prices"),
    ],
)
def test_nothing_that_is_missing_is_guessed(lacking, code):
    with pytest.raises(Missing) as missing:
        site(**lacking)
    assert missing.value.code == code


def test_only_a_broken_cycle_is_prorated_and_excess_never_is():
    result = site(
        period=days("2025-06-21", "2025-06-30"),
        cycle=JUNE,
        is_first=True,
        max_kw="640.5",
        pf=95,
        prices=BACKED,
    )
    assert lines(result, "basic") == ["180000.00"]  # 600 × 1,000 × 0.9 × 10/30
    assert lines(result, "backup") == ["6000.00"]
    assert lines(result, "excess") == ["55350.00"]  # 41 × 1,000 × 0.9 × 1.5
    assert lines(site(period=days("2025-02-15", "2025-03-14"), is_final=True), "basic") == ["600000.00"]


@pytest.mark.parametrize(
    ("earlier", "demand", "kw"),
    [((), 120, 120), ((400, *[100] * 10), 120, 400), ((400, *[100] * 11), 120, 120), ((300,), 520, 520)],
)
def test_measured_kw_is_the_highest_of_twelve_periods_and_never_in_excess(earlier, demand, kw):
    result = site(size=None, max_kw=demand, earlier_demands=earlier)
    assert (result.contract_kw, lines(result, "basic"), lines(result, "excess")) == (kw, [f"{kw}000.00"], [])


@pytest.mark.parametrize(
    ("earlier", "since", "kw"),
    [
        ((400, 380), 0, 200),
        ((400, 380, 230, 150), 2, 230),
        ((400, *[150] * 11), 11, 200),
        ([150] * 12, 12, 150),
    ],
)
def test_a_kw_agreed_after_reducing_equipment_holds_for_twelve_periods(earlier, since, kw):
    assert (
        site(
            IWAMI_HV,
            size=None,
            max_kw=140,
            earlier_demands=tuple(earlier),
            reduced_kw=200,
            periods_since_reduction=since,
        ).contract_kw
        == kw
    )


def test_backup_excess():
    over = {"prices": BACKED, "backup_max_kw": 210, "pf": 95}
    assert lines(site(FURUNAVI_HV, **over), "backup_excess") == ["13500.00"]  # 10 × 1,000 × 0.9 × 1.5
    assert lines(site(IWAMI_HV, **over), "backup_excess") == ["1350.00"]  # 10 × 90 × 1.5
    assert lines(site(IWAMI_HV, **over, size=None, max_kw=200), "backup_excess") == []


def test_days_of_suspension_are_free_only_where_the_terms_say_so():
    stop = (days("2025-06-11", "2025-06-16"),)
    assert lines(site(IWAMI_HV, suspended=stop), "basic") == ["480000.00"]  # 24/30
    assert lines(site(FURUNAVI_HV, suspended=stop), "basic") == ["600000.00"]


@pytest.mark.parametrize(("cost", "line"), [("15.55", "1550.00"), ("14", "0.00"), ("8.75", "-1250.00")])
def test_procurement_adjustment_from_the_retailers_cost(cost, line):
    indices = {"procurement": None, "procurement 2025-01": {"cost": cost, "low": 10, "high": 14}}
    assert lines(site(indices=indices), "adjustment") == [line]


@pytest.mark.parametrize(
    ("voltage", "expected", "subsidy"),
    [
        # fuel: 3,248 + 8,838 + 24,030 = 36,116 → 36,100, so −5.8 × 0.177 (0.174)
        # market: 0.4861 × 12 + 0.5139 × 8 = 9.9444 → 9.94, so 0.49 × 0.265 (0.259)
        (Voltage.HIGH, ["-1030.00", "130.00", "-20.00"], ["-1200.00"]),
        (Voltage.EXTRA_HIGH, ["-1010.00", "130.00", "-20.00"], []),
    ],
)
def test_fuel_market_and_island_adjustments(voltage, expected, subsidy):
    indices = {
        "fuel 2025-01": {"crude": 80000, "lng": 90000, "coal": 20000},
        "spot 2025-01 chugoku 0-24": {"total": 24, "count": 2},
        "spot 2025-01 chugoku 8-16": {"total": 8, "count": 1},
        "island 2025-01 chugoku": {"unit": "-0.02"},
        "subsidy": {"low": "2.4", "high": "1.2"},
    }
    result = site(IWAMI_HV, voltage=voltage, indices=indices)
    assert (lines(result, "adjustment"), lines(result, "subsidy")) == (expected, subsidy)


def test_adjustments_by_month_of_use_split_a_cycle_that_spans_two_months():
    indices = {"island 2025-01 chugoku": {"unit": 1}, "island 2025-02 chugoku": {"unit": 2}}
    result = site(IWAMI_HV, period=days("2025-06-21", "2025-07-20"), kwh=900, indices=indices)
    assert lines(result, "adjustment")[-2:] == ["300.00", "1200.00"]


def test_the_capacity_charge_starts_in_april_2026_and_is_not_prorated():
    indices = {"capacity": {"unit": "412.50"}}
    assert lines(site(IWAMI_HV, period=days("2026-03-01", "2026-03-31"), indices=indices), "capacity") == []
    late_start = site(
        IWAMI_HV,
        period=days("2026-04-21", "2026-04-30"),
        cycle=days("2026-04-01", "2026-04-30"),
        is_first=True,
        indices=indices,
    )
    assert lines(late_start, "capacity") == ["247500.00"]


def test_new_prices_inside_a_cycle_split_it_by_days():
    dearer = Prices(basic=1300, energy=23)
    parts = (
        Segment(days("2025-06-01", "2025-06-10"), "custom", Decimal(600), FLAT),
        Segment(days("2025-06-11", "2025-06-30"), "custom", Decimal(600), dearer),
    )
    result = site(segments=parts)
    assert lines(result, "basic") == ["200000.00", "520000.00"]
    assert lines(result, "energy") == ["6660.00", "15341.00"]  # 333 and 667 kWh


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ("2025-07-05", {"peak": 6, "day_summer": 22, "night": 20}),  # a Saturday
        ("2025-07-06", {"night": 48}),  # a Sunday
        ("2025-07-21", {"night": 48}),  # Marine Day
        ("2025-10-01", {"day_other": 28, "night": 20}),
        ("2025-05-01", {"night": 48}),
        ("2025-05-06", {"night": 48}),  # a substitute holiday
        ("2025-12-29", {"day_other": 28, "night": 20}),
        ("2025-12-30", {"night": 48}),
    ],
)
def test_time_bands(when, expected):
    period = days(when, when)
    (part,) = metered_parts(IWAMI_HV, period, BANDED, {period.start: [1000] * 48})
    assert {band: kwh for band, kwh in part.kwh.items() if kwh} == expected


def test_each_band_is_rounded_on_its_own_and_demand_is_twice_the_largest_half_hour():
    period = days("2025-07-01", "2025-07-01")
    slots = [0] * 48
    slots[15], slots[16], slots[26], slots[32] = 10_500, 250, 70_500, 250  # 7:30, 8:00, 13:00 and 16:00
    watt_hours = {period.start: slots}
    usage = Usage(
        tuple(metered_parts(FURUNAVI_HV, period, BANDED, watt_hours)), largest_demand(watt_hours), Decimal(85)
    )
    result = site(period=period, prices=BANDED, usage=usage)
    assert (result.kwh, result.max_kw) == (71 + 1 + 11, 141)
