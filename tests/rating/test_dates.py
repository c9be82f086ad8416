from datetime import date

import pytest

from billing.rating.due import due_date
from billing.rating.relief import first_relieved_month, is_relieved
from contracts.calendar import Month, roll
from contracts.grid import Voltage
from contracts.schedule import Schedule, Unscheduled
from tests.helpers.rating import EREX_KINKI_LV, IWAMI_HV, KYUDEN_NEXT_LV, RENEWABLE_TRADE_LV, days

day = date.fromisoformat


@pytest.mark.parametrize(
    ("given", "rolled"),
    [
        ("2025-07-09", "2025-07-09"),
        ("2025-07-19", "2025-07-22"),
        ("2025-05-03", "2025-05-07"),
        ("2025-12-31", "2026-01-05"),
        ("2019-04-27", "2019-05-07"),
        ("2026-09-22", "2026-09-24"),
    ],
)
def test_rolling_past_bank_holidays(given, rolled):
    assert roll(day(given)) == day(rolled)


@pytest.mark.parametrize(
    ("terms", "issued", "flags", "due"),
    [
        (RENEWABLE_TRADE_LV, "2025-06-09", {}, "2025-07-09"),
        (RENEWABLE_TRADE_LV, "2025-06-09", {"by_debit": True}, "2025-07-09"),
        (EREX_KINKI_LV, "2025-06-12", {}, "2025-07-14"),
        (KYUDEN_NEXT_LV, "2025-06-09", {}, "2025-07-01"),  # from the reading day
        (KYUDEN_NEXT_LV, "2025-06-09", {"is_final": True}, "2025-07-04"),  # from the day the reading arrived
        (KYUDEN_NEXT_LV, "2025-06-09", {"kwh_agreed": True}, "2025-07-04"),
        (
            KYUDEN_NEXT_LV,
            "2025-06-02",
            {"is_final": True},
            "2025-07-02",
        ),  # a replay: it cannot arrive after its bill
        (IWAMI_HV, "2025-06-09", {}, "2025-07-09"),
        (IWAMI_HV, "2025-06-20", {"by_debit": True}, "2025-06-27"),
        (IWAMI_HV, "2025-06-27", {"by_debit": True}, "2025-07-04"),  # no sooner than 7 days after its issue
        (IWAMI_HV, "2025-06-28", {"by_debit": True}, "2025-07-28"),  # 27 July is a Sunday
    ],
)
def test_due_dates(terms, issued, flags, due):
    flags = dict.fromkeys(("is_final", "kwh_agreed", "by_debit"), False) | flags
    assert due_date(
        terms.due, issued=day(issued), read_on=day("2025-06-01"), received=day("2025-06-04"), **flags
    ) == day(due)


@pytest.mark.parametrize(
    ("terms", "told", "year"),
    [
        (KYUDEN_NEXT_LV, "2025-02-01", 2025),
        (KYUDEN_NEXT_LV, "2025-04-20", 2025),
        (KYUDEN_NEXT_LV, "2025-05-08", 2026),
        (EREX_KINKI_LV, "2025-04-07", 2025),
        (EREX_KINKI_LV, "2025-04-20", 2026),
    ],
)
def test_relief_starts_with_a_may_bill(terms, told, year):
    assert first_relieved_month(terms.surcharge, Schedule(8), Voltage.LOW, day(told)) == Month(year, 5)


def test_relief_runs_to_the_april_bill_or_through_the_cycle_of_revocation():
    may, cycle = Month(2025, 5), days("2025-08-08", "2025-09-07")
    assert [is_relieved(may, None, cycle, may.plus(offset)) for offset in (-1, 0, 11, 12)] == [
        False,
        True,
        True,
        False,
    ]
    assert is_relieved(may, day("2025-08-08"), cycle, Month(2025, 9))
    assert not is_relieved(may, day("2025-08-07"), cycle, Month(2025, 9))


def test_a_reading_day_of_31_falls_on_short_months_last_day():
    assert Schedule(31).cycle_of(day("2024-03-01")) == days("2024-02-29", "2024-03-30")


def test_an_announced_date_replaces_the_nearest_usual_day_even_in_the_month_before():
    schedule = Schedule(1, (day("2025-05-30"),))
    assert schedule.cycle_of(day("2025-05-10")) == days("2025-05-01", "2025-05-29")
    assert schedule.cycle_of(day("2025-06-01")) == days("2025-05-30", "2025-06-30")


def test_a_schedule_of_dates_alone_runs_out():
    with pytest.raises(Unscheduled):
        Schedule(None, (day("2025-05-10"), day("2025-06-10"))).cycle_of(day("2025-06-10"))
