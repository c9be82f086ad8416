"""What each kind of component bills. The surcharge and every series are 0 unless a test gives them."""

import json
import re
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from billing.rating.bill import rate
from billing.rating.facts import Metered, Missing, Segment, Usage
from billing.rating.half_hours import metered_parts
from billing.rating.snapshot import inputs_of, rate_again
from billing.rating.trials import rate_trial
from billing.wording import explain, price_comparison, price_rows, price_sentences
from contracts.calendar import Month
from contracts.terms.components.base import KINDS
from contracts.terms.files import parse_terms
from contracts.terms.prices import Prices
from contracts.terms.repricing import changed_prices, lowers_any
from tests.helpers.paths import DATA, ROOT
from tests.helpers.plans import terms_with
from tests.helpers.rating import STARTER_LV, bill, days, facts, lines, lookup_in

JUNE = days("2025-06-01", "2025-06-30")


def rated(plan, kwh, size=None, options=None, period=JUNE, terms=STARTER_LV, **more):
    segment = Segment(period, plan, size and Decimal(size), options=options or {})
    return bill(terms, plan, period, kwh, **{"segments": (segment,), "paperless": True} | more)


def halves(first, second, cut="2025-06-16"):
    """June's two segments, each as its plan, size and options."""
    spans = JUNE.cut_at({date.fromisoformat(cut)})
    return tuple(
        Segment(span, plan, size and Decimal(size), options=options)
        for span, (plan, size, options) in zip(spans, (first, second), strict=True)
    )


def test_a_minimum_tops_up_a_halved_basic_charge_and_comes_before_the_discount():
    result = rated("ampere", 0, 10, {"gas": "true"})
    # 311.75 / 2, up to 328.08; and 0.5% of the basic line alone.
    assert [str(line.amount) for line in result.lines] == ["155.87", "172.21", "-0.77", "0"]
    assert explain(result.lines[1]).formula == "328.08 yen − 155.87 yen"


def test_a_minimum_counts_the_fuel_adjustment_and_not_the_subsidy():
    indices = {"series": {"unit": "-6.43"}, "subsidy": {"low": 2}}
    result = rated("flat", 50, indices=indices)
    assert lines(result, "minimum") == ["255.70"]  # 1,844.70 − 50 × (38.21 − 6.43)
    assert result.amount == 1744


def test_each_tiers_prorated_width_is_rounded_by_itself():
    period, cycle = days("2025-05-22", "2025-05-31"), days("2025-05-01", "2025-05-31")
    result = rated("ampere", 150, 30, period=period, cycle=cycle)
    # 120 and 180 kWh × 10/31 are 38.7 and 58.06.
    assert [line.working["quantity"] for line in result.lines if line.kind == "energy"] == ["39", "58", "53"]
    assert lines(result, "basic") == ["301.69"]


def test_a_first_block_has_its_own_fuel_figure_and_a_least_surcharge():
    indices = {"surcharge": {"unit": "3.98"}, "series 2025-07 tokyo fuel-block": {"unit": "-20.65"}}
    assert rated("first-block", 5, indices=indices).amount == 560  # 522.58 − 20.65, and 15 × 3.98
    assert rated("first-block", 5, indices=indices, payment="debit").amount == 505
    above = rated("first-block", 115, indices=indices | {"series": {"unit": 1}})
    assert lines(above, "adjustment") == ["-20.65", "100.00"]
    assert lines(above, "energy") == ["522.58", "2021.00"]


@pytest.mark.parametrize(("kva", "yen"), [(6, "1296.00"), (7, "2160.00"), (10, "2160.00"), (13, "3002.40")])
def test_a_basic_charge_in_blocks(kva, yen):
    kwh = {"day_summer": 0, "day_other": 1, "living": 0, "night": 0}
    assert lines(rated("three-band", kwh, kva), "basic") == [yen]


def test_a_percentage_stops_at_its_cap():
    kwh = {"day_summer": 0, "day_other": 0, "living": 0}
    small, large = (rated("three-band", kwh | {"night": n}, 6, {"all-electric": "true"}) for n in (100, 2000))
    assert lines(small, "discount") == ["-125.60"]  # 5% of 1,296 + 1,216
    assert lines(large, "discount") == ["-800.00"]
    assert "It is limited to 800.00 yen." in explain(large.lines[-2]).notes


def test_a_daily_charge_is_never_halved_and_its_tiers_never_prorated():
    short = {"period": days("2025-06-21", "2025-06-30"), "cycle": JUNE}
    assert rated("daily", 0, **short).amount == 124
    result = rated("daily", 200, **short)
    assert lines(result, "energy") == ["0.00", "2122.05", "1904.80"]
    assert explain(result.lines[0]).formula == "12.40 yen × 10 days"


def test_a_limit_per_kw_is_shared_between_the_seasons_as_the_kwh_is():
    result = rated("motor-blocks", 600, 2, period=days("2025-06-21", "2025-07-20"))
    # 20 of 30 days are summer: 400 of the 600 kWh, and 173 of the 260 kWh limit.
    assert lines(result, "energy") == ["4729.82", "6544.41", "2241.99", "3244.23"]


@pytest.mark.parametrize(
    ("percent", "kwh", "yen"),
    [("90", 1, "10980.48"), ("80", 1, "12136.32"), ("85", 1, "11558.40"), ("90", 0, "5779.20")],
)
def test_an_agreed_power_factor(percent, kwh, yen):
    assert lines(rated("motor", kwh, 10, {"power-factor": percent}), "basic") == [yen]


def test_tiers_inside_a_band_count_that_bands_kwh_alone():
    result = rated("tiered-day", {"day": 100, "night": 500}, options={"heater": "4"})
    assert lines(result, "energy") == ["3938.40", "501.90", "14830.00"]
    assert explain(result.lines[2]).label == "Energy charge (day, tier 2)"
    assert lines(result, "discount") == ["-880.00"]


@pytest.mark.parametrize(("amperes", "second"), [(30, "35.91"), (40, "35.73"), (60, "35.42")])
def test_tiers_by_size(amperes, second):
    assert lines(rated("by-ampere", 121, amperes), "energy") == ["3558.00", second]


@pytest.mark.parametrize(("since", "yen"), [("2023-06-01", "-30.00"), ("2023-06-02", "-20.00")])
def test_a_discount_grows_with_the_first_period_that_begins_on_the_anniversary(since, yen):
    assert lines(rated("loyalty", 100, 30, {"two-year": since}), "discount") == [yen]
    assert lines(rated("loyalty", 100, 30), "discount") == []


def test_a_discount_for_the_first_bills_gives_back_the_basic_line_and_not_the_block():
    third, fourth = (rated("bundle", 310, 30, {"welcome": "true"}, bill_number=n) for n in (3, 4))
    assert (third.amount, fourth.amount) == (10163, 11099)  # 9,789 + 10 × 37.49, and then 935.25 more


def test_each_half_hours_unit_is_cut_before_it_is_multiplied():
    day = days("2025-06-01", "2025-06-01")
    use, spot = {day.start: [10_000, 5_000] + [0] * 46}, {day.start: [1000, 2001] + [500] * 46}
    parts = metered_parts(STARTER_LV, day, STARTER_LV.plans["market"].prices, use, spot)
    given = facts(STARTER_LV, "market", day, 0, size=30, usage=Usage(tuple(parts)))
    result = rate(STARTER_LV, given, lookup_in(STARTER_LV))
    assert lines(result, "energy") == ["236.30", "146.70", "82.50"]  # 10 × 11.81 + 5 × 23.64
    assert lines(result, "capacity") == ["300.00", "0.00"]  # 30 A is 3 kW
    assert rate_again(STARTER_LV, json.loads(json.dumps(inputs_of(given, result)))).lines == result.lines


@pytest.mark.parametrize(("mean", "yen"), [("12.549", "111.00"), ("8.00", "-118.00"), ("11.60", "0.00")])
def test_an_index_over_a_window_from_the_21st(mean, yen):
    # (12.54 − 11.60) / 0.931 × 1.1 = 1.1106, and (8 − 9) / 0.931 × 1.1 = −1.1815.
    window = {"spot_days 2025-05 tokyo 2025-05-21..2025-06-20 0..47": {"total": mean, "count": 1}}
    assert lines(rated("spot-adjusted", 100, 30, indices=window), "adjustment") == [yen]


def test_an_index_over_a_series_with_a_cap():
    terms = terms_with(
        "components.energy.price = 0\n"
        'components.index = { name = "燃調", series = "fuel", window = { months_before = 5, months = 2 }, '
        "low = 86100, high = 86100, max_mean = 90000, factor = 0.000183 }"
    )
    for february, yen in ((80000, "-20.00"), (120000, "71.00")):  # −1,100 and 3,900 × 0.000183
        series = {"series 2025-02 tokyo fuel": {"unit": february}, "series": {"unit": 90000}}
        assert lines(rated("home", 100, terms=terms, indices=series), "adjustment") == [yen]


def test_a_purchase_is_outside_the_amount_and_is_never_guessed():
    usage = Usage((Metered(JUNE, {"all": Decimal(100)}),), export_kwh=Decimal(207))
    result = rated("solar", 0, 30, usage=usage)
    assert (result.amount, result.tax, result.purchased) == (3915, 355, 1759)
    with pytest.raises(Missing, match="export"):
        rated("solar", 100, 30)


def test_a_missing_series_holds_the_bill():
    with pytest.raises(Missing, match="series"):
        rated("flat", 1, indices={"series": None})


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("when.bill_months = [7, 8]", True),
        ("when.bill_months = 6", False),
        ('when.until_bill_month = "2025-06"', False),
        ('when.from_bill_month = "2025-07"', True),
        ('when.areas = ["kansai"]', False),
        ("when = { kwh_from = 100, size_from = 40 }", True),
        ("when.kwh_below = 100", False),
        ("when.size_below = 40", False),
        ("unless.used = false", True),
        ('unless.payment = "transfer"', False),
    ],
)
def test_conditions(condition, holds):
    discount = f'components.d = {{ kind = "per_bill", name = "割引", off = 100, {condition} }}'
    terms = terms_with(f'size.unit = "A"\ncomponents.energy.price = 10\n{discount}')
    assert rated("home", 100, 40, terms=terms).amount == (900 if holds else 1000)
    assert len(price_rows(terms, terms.plans["home"], terms.plans["home"].prices)[1][0]) > 30


def test_a_discount_may_leave_a_bill_negative_unless_it_is_kept_within_it():
    plan = 'components.energy.price = 10\ncomponents.d = {{ kind = "per_bill", name = "割引", off = 500{} }}'
    assert rated("home", 10, terms=terms_with(plan.format(""))).amount == -400
    assert rated("home", 10, terms=terms_with(plan.format(", within_bill = true"))).amount == 0


def test_a_discount_on_one_band_and_a_percentage_in_whole_yen():
    terms = terms_with(
        'calendar = "day-and-night"\ncomponents.energy.price = 10.05\n'
        'components.ev = { kind = "per_kwh", name = "EV割", off = 2, bands = "night" }\n'
        'components.percent = { name = "割引", off = 1, of = ["energy", "ev"], whole_yen = "up" }'
    )
    assert lines(rated("home", {"day": 100, "night": 50}, terms=terms), "discount") == ["-100.00", "-15"]


@pytest.mark.parametrize(
    ("plan", "size", "kwh", "options", "kind", "yen"),
    [
        ("flat", None, 300, {"green": "2025-06-21"}, "fee", "80.00"),
        ("tiered-day", None, {"day": 1, "night": 1}, {"heater": "3"}, "discount", "-220.00"),
        ("ampere", 30, 260, {"gas": "2025-06-21"}, "discount", "-16.01"),  # 0.5% of a third of 9,607.25
    ],
)
def test_an_option_taken_inside_a_period_counts_for_its_days_and_splits_nothing_else(
    plan, size, kwh, options, kind, yen
):
    result = rated(plan, kwh, segments=halves((plan, size, {}), (plan, size, options), "2025-06-21"))
    assert lines(result, kind) == [yen]
    assert [line for line in result.lines if line.kind != kind] == list(rated(plan, kwh, size).lines)


def test_each_plan_of_a_split_period_meets_its_own_share_of_its_minimum():
    result = rated("flat", 20, segments=halves(("ampere", 30, {}), ("flat", None, {})), paperless=False)
    assert lines(result, "minimum") == ["540.25"]  # 1,844.70 / 2 − 10 × 38.21
    assert result.amount == 1852  # 467.62 + 298 + 922.35, and half of the fee of 330


def test_the_terms_own_adjustments_count_towards_a_plans_minimum():
    source = 'builds_on = "erex-kinki-lv"\nid = "mine"\nedition = 2025-01-01\n'
    terms = parse_terms(source + "plans.lighting-b.components.minimum.price = 5400")
    fuel = {"fuel": {"crude": 0, "lng": 0, "coal": 50000}}
    result = rated("lighting-b", 10, 6, terms=terms, indices=fuel, paperless=False)
    assert lines(result, "adjustment") == ["11.30"]  # (31,200 − 25,500) × 0.199 / 1,000
    assert result.amount == 5500  # the minimum follows the tax rate too: × 110/108


@pytest.mark.parametrize(
    ("day", "band"),
    [
        ("2025-07-18", "peak_weekday"),
        ("2025-07-19", "peak_off"),
        ("2025-07-21", "peak_off"),  # Marine Day
        ("2025-05-01", "mild_off"),
        ("2025-05-07", "mild_weekday"),
        ("2025-12-01", "peak_weekday"),
        ("2024-02-29", "peak_weekday"),
    ],
)
def test_a_calendar_puts_each_half_hour_in_one_band(day, band):
    period = days(day, day)
    (part,) = metered_parts(
        STARTER_LV, period, STARTER_LV.plans["four-season"].prices, {period.start: [1000] * 48}
    )
    assert {name: kwh for name, kwh in part.kwh.items() if kwh} == {band: 28, "night": 20}


def test_a_calendars_own_seasons_share_a_total_by_days():
    calendar = (
        '[calendars.winter]\nseasons.cold = "11-16..03-15"\nbands.cold = { name = "冬", seasons = "cold" }\n'
    )
    terms = terms_with(
        'calendar = "winter"\ncomponents.energy.by_band = { cold = 30, warm = 20 }',
        calendar + 'bands.warm = { name = "他", rest = true }',
    )
    assert lines(rated("home", 301, terms=terms, period=days("2025-11-01", "2025-11-30")), "energy") == [
        "4530.00",
        "3000.00",
    ]


def test_a_capacity_charge_counts_ten_amperes_as_a_kw_and_old_invoices_keep_their_sums():
    terms = parse_terms(
        (DATA / "sixth.toml").read_text("utf-8").replace(', plans = ["works"] }\n\n[time', " }\n\n[time")
    )
    given = facts(terms, "home", JUNE, 10, size=30)
    lookup = lookup_in(terms, {"capacity": {"unit": 100}})
    assert lines(rate(terms, given, lookup), "capacity") == ["300.00"]
    assert lines(rate(terms, replace(given, rules=1), lookup), "capacity") == ["3000.00"]


@pytest.mark.parametrize("plan_id", STARTER_LV.plans)
def test_prices_survive_storing_with_their_keys_sorted_and_each_describes_itself(plan_id):
    plan = STARTER_LV.plans[plan_id]
    again = Prices.model_validate(json.loads(json.dumps(plan.prices.stored(), sort_keys=True)))
    assert again == plan.prices
    assert price_rows(STARTER_LV, plan, again) == price_rows(STARTER_LV, plan, plan.prices)
    figures = {"surcharge": Decimal(0), "spot": Decimal(12)}
    trial = rate_trial(STARTER_LV, plan_id, again, Month(2025, 7), 300, figures)
    assert all(explain(line).formula and line.article for line in trial.lines)
    assert 6_000 < trial.amount < 14_000


def test_a_change_of_one_figure_shows_as_one_changed_row():
    plan = STARTER_LV.plans["ampere"]
    dearer = changed_prices(plan.prices, {"components": {"energy": {"tiers": {"1": {"price": "37.00"}}}}})
    rows = price_comparison(STARTER_LV, plan, plan.prices, dearer)
    assert [row for row in rows if row[1] != row[2]] == [
        ["Energy charge 120–300 kWh (for each kWh)", "36.40 yen", "37.00 yen"]
    ]
    less_off = changed_prices(plan.prices, {"components": {"gas": {"off": "0.3"}}})
    assert [lowers_any(plan.prices, new) for new in (dearer, less_off)] == [False, False]
    assert [lowers_any(old, plan.prices) for old in (dearer, less_off)] == [True, True]


def test_each_kind_has_a_sample_plan_and_a_section_in_the_manual():
    sampled = {part.kind for plan in STARTER_LV.plans.values() for part in plan.components.values()}
    manual = (ROOT / "docs" / "plans.md").read_text("utf-8")
    assert sampled == set(KINDS) == set(re.findall(r"^### `(\w+)`", manual, re.MULTILINE))


def test_the_guides_example_is_all_that_a_new_kind_needs(monkeypatch):
    monkeypatch.setitem(KINDS, "round_down", None)  # so that it is gone afterwards
    guide = (ROOT / "docs" / "components.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", guide, re.DOTALL)[1], {"__name__": "example"})
    terms = terms_with("components.energy.price = 31\ncomponents.round_down.step = 100")
    result, plan = rated("home", 253, terms=terms), terms.plans["home"]
    assert (result.amount, explain(result.lines[1]).formula) == (7800, "7,800 yen − 7,843.00 yen")
    assert price_rows(terms, plan, plan.prices)[1] == ["Discount (rounded down to)", "100 yen"]
    assert price_sentences(terms, plan, plan.prices) == []
