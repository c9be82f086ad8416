"""A due date and daytime hours of one contract's own, under furunavi-hv 第16条第3項 and 第3条第20号."""

import pytest

from contracts.calendar import Month
from contracts.refusals import Refusal
from contracts.terms.prices import Prices
from notices.models import Kind
from tests.helpers.admin import do
from tests.helpers.money import bill, items, neutral_indices
from tests.helpers.operations import HIGH_VOLTAGE, day, load, on, reachable, told
from workflows.supply.own_conditions import agree_conditions

pytestmark = pytest.mark.usefixtures("sound_books")


@pytest.mark.parametrize(
    ("own", "due_on"), [({"due_days": "45"}, "2025-07-16"), ({"due_day": "31"}, "2025-07-31")]
)
def test_an_invoice_is_due_as_the_contract_agreed(staff, own, due_on):
    neutral_indices("2024-12", months=1)
    works = reachable(**HIGH_VOLTAGE)
    do(staff, works, "conditions", start_date="2025-05-01", **own)
    assert bill(works, "2025-06-01").due_on == day(due_on)
    assert ("45日後" if "due_days" in own else "翌月末日") in told(Kind.CHANGED)


def test_daytime_hours_that_are_recorded_late_correct_the_bill():
    neutral_indices("2024-12", months=1)
    energy = {"peak": 30, "day_summer": 25, "day_other": 20, "night": 10}
    works = reachable(**HIGH_VOLTAGE | {"prices": Prices(basic=1000, energy=energy)})
    # All of May's use is 100 kWh at 7:00 on Wednesday the 7th, which the terms count as night.
    point = works.supply_point.number
    rows = [
        f"{point},{each} {slot // 2:02}:{slot % 2 * 30:02},{100 * ((each.day, slot) == (7, 14))}"
        for each in Month.parse("2025-05").period
        for slot in range(48)
    ]
    assert not load("half-hours", "\n".join(["supply_point,start,kwh", *rows])).problems
    bill(works, "2025-06-01", 100)
    agree_conditions(
        contract=works, start_date=day("2025-05-01"), from_hour=7, to_hour=21, **on("2025-06-02")
    )
    assert items(works, "correction") == [100 * (20 - 10)]


@pytest.mark.parametrize(
    ("under", "own", "reason"),
    [
        ({}, {"due_days": 45}, "no such condition"),
        (HIGH_VOLTAGE, {"due_day": 32}, "from 1 to 31"),
        (HIGH_VOLTAGE, {"due_days": 45, "due_day": 31}, "not both"),
        (HIGH_VOLTAGE, {"from_hour": 22, "to_hour": 8}, "the earlier first"),
    ],
)
def test_conditions_that_cannot_be_are_refused(under, own, reason):
    with pytest.raises(Refusal, match=reason):
        agree_conditions(contract=reachable(**under), start_date=day("2025-06-01"), **own, **on("2025-06-01"))
