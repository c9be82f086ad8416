"""Each expected value is worked out from the terms, with the arithmetic beside it."""

from decimal import Decimal

import pytest

from billing.rating.facts import Missing, Segment
from contracts.grid import Area
from contracts.terms.prices import Prices
from tests.helpers.rating import EREX_KINKI_LV, KYUDEN_NEXT_LV, RENEWABLE_TRADE_LV, bill, days, lines

JUNE_BILL = days("2025-05-08", "2025-06-07")
THIRTY_DAYS = days("2018-06-08", "2018-07-07")
SHEET = Prices(basic="310", tiers=[[120, "18"], [None, "24"]])


@pytest.mark.parametrize(
    ("kwh", "expected"),
    [
        (0, []),
        (120, ["2976.00"]),
        ("120.4", ["2976.00"]),
        ("120.5", ["2976.00", "31.40"]),
        (310, ["2976.00", "5966.00"]),  # 190 × 31.40
        (400, ["2976.00", "5966.00", "3195.00"]),  # 90 × 35.50
    ],
)
def test_tiers(kwh, expected):
    assert lines(bill(RENEWABLE_TRADE_LV, "lighting-b", JUNE_BILL, kwh, size=30), "energy") == expected


def test_amount_floors_the_lines_and_the_surcharge_apart_and_tax_is_taken_once():
    result = bill(
        RENEWABLE_TRADE_LV, "lighting-b", JUNE_BILL, 292, size=40, indices={"surcharge": {"unit": "3.98"}}
    )
    # 1,373 + 2,976 + 172 × 31.40 = 9,749.80; 292 × 3.98 = 1,162.16
    assert (result.amount, result.surcharge, result.tax) == (9749 + 1162, 1162, 991)


def test_every_line_has_its_article_and_working():
    result = bill(
        RENEWABLE_TRADE_LV,
        "lighting-c",
        days("2025-05-20", "2025-06-07"),
        10,
        size=6,
        cycle=JUNE_BILL,
        is_first=True,
    )
    assert [line.article for line in result.lines] == [
        "別表2(1)、第11条(2)",
        "別表2(2)",
        "第6条",
        "附則第1条(1)",
    ]
    assert result.lines[0].working == {
        "quantity": "6",
        "unit": "kVA",
        "price": "343.00",
        "days": 19,
        "divisor": 31,
    }


@pytest.mark.parametrize(
    ("period", "cycle", "ends", "basic"),
    [
        (("2025-02-08", "2025-03-07"), None, {}, "1030.00"),
        (("2025-02-20", "2025-03-07"), ("2025-02-08", "2025-03-07"), {"is_first": True}, "588.57"),  # 16/28
        (("2025-02-08", "2025-03-07"), None, {"is_final": True}, "930.32"),  # a whole cycle: 28/31
        (("2025-01-08", "2025-02-07"), None, {"is_final": True}, "1030.00"),  # 31/28 is capped
        (
            ("2025-02-25", "2025-03-03"),
            ("2025-02-08", "2025-03-07"),
            {"is_first": True, "is_final": True},
            "257.50",
        ),  # 7/28
    ],
)
def test_proration_by_calendar_month(period, cycle, ends, basic):
    result = bill(
        RENEWABLE_TRADE_LV, "lighting-b", days(*period), 200, size=30, cycle=days(*cycle or period), **ends
    )
    assert lines(result, "basic") == [basic]
    assert lines(result, "energy")[0] == "2976.00"


@pytest.mark.parametrize(
    ("period", "cycle", "basic"),
    [
        (("2025-05-10", "2025-06-14"), None, "310.00"),  # 36 days is 5 more than May
        (("2025-05-10", "2025-06-15"), None, "370.00"),  # 37/31
        (("2025-05-10", "2025-06-03"), None, "250.00"),  # 25/31
        (("2025-05-30", "2025-06-10"), ("2025-05-10", "2025-06-10"), "116.25"),  # 12/32
        (("2025-06-06", "2025-06-15"), ("2025-05-10", "2025-06-15"), "100.00"),  # 10/31
    ],
)
def test_proration_by_cycle(period, cycle, basic):
    result = bill(
        KYUDEN_NEXT_LV, "custom", days(*period), 0, size=1, prices=SHEET, cycle=days(*cycle or period)
    )
    assert lines(result, "basic") == [basic]


def test_proration_by_thirty_days_moves_the_limits_without_rounding_them():
    result = bill(EREX_KINKI_LV, "lighting-a", days("2018-05-08", "2018-06-07"), 400)
    assert lines(result, "basic") == ["338.57"]  # 327.65 × 31/30 = 338.571
    # The limits are 15.5, 124 and 310: 108.5 × 19.76, 186 × 26.19, 90 × 29.94
    assert lines(result, "energy") == ["2143.96", "4871.34", "2694.60"]


def test_seasons_share_a_total_by_days():
    result = bill(RENEWABLE_TRADE_LV, "power", days("2025-06-16", "2025-07-15"), 101, size=5)
    assert lines(result, "energy") == ["1039.38", "940.00"]  # 50.5 → 51 × 20.38; 50 × 18.80


@pytest.mark.parametrize(
    ("area", "mean", "unit"),
    [
        (Area.TOKYO, "17.004", "0.00"),
        (Area.TOKYO, "17.005", "0.01"),
        (Area.TOKYO, "18.25", "1.38"),  # 1.25 × 1.1 = 1.375
        (Area.TOKYO, "7.85", "-0.17"),  # −0.165, rounded by magnitude
        (Area.KYUSHU, "13", "1.10"),
    ],
)
def test_procurement_adjustment_is_the_spot_mean_outside_the_band(area, mean, unit):
    spot = {"spot": None, f"spot 2024-10 {area} 0-24": {"total": mean, "count": 1}}
    assert lines(
        bill(RENEWABLE_TRADE_LV, "lighting-b", JUNE_BILL, 1, size=30, area=area, indices=spot), "adjustment"
    ) == [unit]


@pytest.mark.parametrize(
    ("read_in", "quarter"), [("04", "2024-10"), ("06", "2024-10"), ("07", "2025-01"), ("12", "2025-04")]
)
def test_procurement_adjustment_goes_by_quarter(read_in, quarter):
    result = bill(
        RENEWABLE_TRADE_LV, "lighting-b", days(f"2025-{read_in}-01", f"2025-{read_in}-07"), 1, size=30
    )
    assert f"spot {quarter} tokyo 0-24" in result.indices


def test_procurement_adjustment_starts_with_the_readings_of_march_2025():
    no_prices = {"size": 30, "indices": {"spot": None}}
    assert (
        lines(
            bill(RENEWABLE_TRADE_LV, "lighting-b", days("2025-01-28", "2025-02-27"), 1, **no_prices),
            "adjustment",
        )
        == []
    )
    with pytest.raises(Missing):
        bill(RENEWABLE_TRADE_LV, "lighting-b", days("2025-02-01", "2025-02-28"), 1, **no_prices)


@pytest.mark.parametrize(
    ("fuel", "expected"),
    [
        # 1,660 + 22,716 + 6,231 = 30,607 → 30,600: 5.1 × 2.932 = 14.95; 5.1 × 0.195 = 0.99, on 85 kWh
        ((50000, 60000, 10000), ["14.95", "84.15"]),
        # capped at 38,300: 12.8 × 2.932 = 37.53; 12.8 × 0.195 = 2.50
        ((90000, 140000, 50000), ["37.53", "212.50"]),
        # 0.6231 × 39,320 = 24,500: −2.93; −0.195 → −0.20
        ((0, 0, 39320), ["-2.93", "-17.00"]),
    ],
)
def test_fuel_adjustment_has_a_line_for_the_included_block(fuel, expected):
    indices = {"fuel": None, "fuel 2018-02": dict(zip(("crude", "lng", "coal"), fuel, strict=True))}
    assert (
        lines(bill(EREX_KINKI_LV, "lighting-a", THIRTY_DAYS, 100, indices=indices), "adjustment") == expected
    )


def test_the_november_2019_bill_restates_prices_and_tax():
    fuel = {"fuel": {"crude": 90000, "lng": 140000, "coal": 50000}}
    october = bill(
        EREX_KINKI_LV,
        "lighting-b",
        days("2019-09-08", "2019-10-07"),
        100,
        size=6,
        paperless=True,
        indices=fuel,
    )
    november = bill(
        EREX_KINKI_LV,
        "lighting-b",
        days("2019-10-09", "2019-11-07"),
        100,
        size=6,
        paperless=True,
        indices=fuel,
    )
    # 2,332.80 + 1,740 + 250 − 50; tax × 8/108
    assert (october.amount, october.tax_percent, october.tax) == (4272, 8, 316)
    # 396.00 × 6 + 17.72 × 100 + (12.8 × 0.199 = 2.55) × 100 − 50; tax × 10/110
    assert (november.amount, november.tax_percent, november.tax) == (4353, 10, 395)


def test_the_paperless_discount_is_at_most_the_other_lines():
    result = bill(
        EREX_KINKI_LV,
        "lighting-a",
        days("2018-06-08", "2018-06-09"),
        1,
        paperless=True,
        indices={"surcharge": {"unit": "2.9"}},
    )
    assert lines(result, "paperless") == ["-21.84"]  # 327.65 × 2/30
    assert result.amount == 2


def test_subsidy_relief_discount_and_a_published_unit():
    prices = Prices(basic=0, energy=30, discount=100)
    result = bill(
        KYUDEN_NEXT_LV,
        "custom",
        JUNE_BILL,
        333,
        segments=(Segment(JUNE_BILL, "custom", Decimal(1), prices, "7"),),
        relief_rate=Decimal("0.8"),
        indices={
            "surcharge": {"unit": "3.98"},
            "subsidy": {"low": "2.4", "high": "1.2"},
            "published 2025-06 7": {"unit": "-1.11"},
        },
    )
    # 9,990 − 369.63 − 799.20 − 100 = 8,721.17; the surcharge is 1,325, less floor(1,060.0)
    assert result.amount == 8721 + 265


def test_a_change_of_size_splits_only_the_basic_charge():
    cycle = days("2025-07-08", "2025-08-07")
    parts = (
        Segment(days("2025-07-08", "2025-07-18"), "lighting-b", Decimal(40)),
        Segment(days("2025-07-19", "2025-08-07"), "lighting-b", Decimal(60)),
    )
    result = bill(RENEWABLE_TRADE_LV, "", cycle, 300, segments=parts)
    assert lines(result, "basic") == ["487.19", "1328.38"]  # 1,373 × 11/31; 2,059 × 20/31
    assert lines(result, "energy") == ["2976.00", "5652.00"]


def test_a_change_of_size_in_a_first_period_shares_its_prorated_month():
    parts = (
        Segment(days("2025-06-28", "2025-06-30"), "lighting-b", Decimal(30)),
        Segment(days("2025-07-01", "2025-07-07"), "lighting-b", Decimal(40)),
    )
    result = bill(
        RENEWABLE_TRADE_LV,
        "",
        days("2025-06-28", "2025-07-07"),
        0,
        cycle=days("2025-06-08", "2025-07-07"),
        is_first=True,
        segments=parts,
    )
    assert lines(result, "basic") == ["103.00", "320.36"]  # 3/30 and 7/30


def test_a_change_of_plan_splits_the_tiers_too():
    parts = (
        Segment(days("2018-06-08", "2018-06-17"), "lighting-a"),
        Segment(days("2018-06-18", "2018-07-07"), "lighting-b", Decimal(6)),
    )
    result = bill(EREX_KINKI_LV, "", THIRTY_DAYS, 300, segments=parts)
    assert lines(result, "basic") == ["109.21", "1555.20"]
    # 100 kWh against 5, 40 and 100: 35 × 19.76, 60 × 26.19.
    # Then 200 against 80 and 200: 80 × 17.40, 120 × 21.68
    assert lines(result, "energy") == ["691.60", "1571.40", "1392.00", "2601.60"]
