from datetime import date
from decimal import Decimal

import pytest

from billing.rating.facts import bill_month
from billing.rating.relief import first_relieved_month
from contracts.calendar import Month
from contracts.grid import Voltage
from contracts.schedule import Schedule
from contracts.terms.prices import Prices
from tests.helpers.rating import KYUDEN_NEXT_LV, bill, days, lines


def household(first, last, usual_day, **more):
    prices = Prices(basic=300, energy=20)
    return bill(
        KYUDEN_NEXT_LV, "custom", days(first, last), 100, size=6, prices=prices, usual_day=usual_day, **more
    )


@pytest.mark.parametrize(
    ("first", "last", "voltage", "usual_day", "month"),
    [
        ("2025-10-01", "2025-10-30", Voltage.LOW, 1, "2025-11"),  # 1 November is read on 31 October
        ("2025-10-30", "2025-11-30", Voltage.LOW, 30, "2025-11"),  # 30 November is read on 1 December
        ("2026-01-31", "2026-03-01", Voltage.LOW, 31, "2026-02"),  # 28 February is read on 2 March
        ("2025-12-02", "2025-12-28", Voltage.LOW, 2, "2026-01"),
        ("2025-10-02", "2025-10-30", Voltage.HIGH, 2, "2025-11"),
        ("2025-10-01", "2025-10-30", Voltage.HIGH, 1, "2025-10"),  # the month of use
        ("2025-10-31", "2025-12-01", Voltage.HIGH, 1, "2025-11"),
        ("2025-10-01", "2025-10-30", Voltage.LOW, None, "2025-10"),  # no usual day
    ],
)
def test_a_moved_reading_keeps_the_month_of_its_usual_day(first, last, voltage, usual_day, month):
    assert str(bill_month(days(first, last), voltage, usual_day)) == month


def test_the_surcharge_the_subsidy_and_the_tax_follow_that_month():
    indices = {
        "surcharge 2026-04": {"unit": "3.98"},
        "surcharge 2026-05": {"unit": "4.18"},
        "subsidy 2026-04": {"low": "1.5"},
    }
    may = household("2026-04-01", "2026-04-29", 1, indices=indices)
    april = household("2026-03-30", "2026-04-30", 30, indices=indices)
    assert (may.amount, april.amount) == (1800 + 2000 + 418, 1800 + 2000 - 150 + 398)
    assert household("2019-10-01", "2019-10-30", 1).tax_percent == 10  # the November 2019 bill


def test_relief_told_before_a_may_reading_that_moved_into_june_starts_with_that_bill():
    schedule = Schedule(31, (date(2025, 6, 2),))
    month = first_relieved_month(KYUDEN_NEXT_LV.surcharge, schedule, Voltage.LOW, date(2025, 5, 10))
    assert month == Month(2025, 5)


@pytest.mark.parametrize(
    ("first", "last", "usual_day", "basic"),
    [
        ("2026-02-27", "2026-04-01", 1, "1800"),  # 34 days are within 5 of March's 31
        ("2026-02-27", "2026-04-04", 1, "2148.38"),  # 1,800 × 37 / 31
        ("2026-03-02", "2026-04-04", 28, "2185.71"),  # 34 days against February's 28: 1,800 × 34 / 28
    ],
)
def test_kyuden_next_lv_holds_a_cycle_against_the_month_of_its_usual_opening_day(
    first, last, usual_day, basic
):
    assert [*map(Decimal, lines(household(first, last, usual_day), "basic"))] == [Decimal(basic)]
