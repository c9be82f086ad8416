from decimal import Decimal

import pytest

from contracts.grid import Voltage
from contracts.models import Application
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from contracts.terms.starts import Site, earliest_first_day, lodge_by, ready_on
from notices.models import Kind
from office.exports import switches
from office.files.writing import csv_lines
from tests.helpers.operations import (
    KANSAI,
    SHEET_PLAN,
    accept,
    apply,
    cycle,
    day,
    fresh,
    load,
    on,
    open_tasks,
    reachable,
    told,
)
from tests.helpers.rating import FURUNAVI_HV, KYUDEN_NEXT_LV, RENEWABLE_TRADE_LV
from workflows.supply.endings import take_notice, withdraw_ending
from workflows.supply.switching import (
    agree_first_day,
    confirm_request,
    confirm_switch,
    lodge_request,
    record_cancellation,
    refuse_request,
)

SWITCH = Application.Kind.SWITCH
POINT = "0300000000000000000001"


def site(voltage=Voltage.LOW, size=None, work=False):
    return Site(Schedule(8), voltage, size, smart_meter=not work, meter_work=work)


def switch(wanted="2025-04-20", **changes):
    return accept(apply(kind=SWITCH, **changes | {"wanted_day": day(wanted)}))


# From Friday 25 April 2025. 29 April and 3 to 6 May are holidays.
@pytest.mark.parametrize(
    ("where", "ready"),
    [
        (site(), "2025-04-30"),  # Monday 28th, and two days
        (site(work=True), "2025-05-14"),  # 28, 30, 1, 2, 7, 8, 9, 12, and two days
        (site(Voltage.HIGH), "2025-05-12"),
        (site(Voltage.HIGH, work=True), "2025-05-28"),
        (site(Voltage.HIGH, Decimal(500)), "2025-05-14"),
        (site(Voltage.EXTRA_HIGH, Decimal(100), work=True), "2025-06-11"),
    ],
)
def test_lead_times(where, ready):
    assert ready_on(FURUNAVI_HV.start, where, day("2025-04-25")) == day(ready)


def test_the_earliest_first_day_and_the_last_day_to_lodge():
    when = {"wanted": day("2025-04-26"), "lodged": day("2025-04-25")}
    assert earliest_first_day(KYUDEN_NEXT_LV.start, site(), **when) == day("2025-04-30")
    assert earliest_first_day(RENEWABLE_TRADE_LV.start, site(), **when) == day("2025-05-08")
    assert earliest_first_day(RENEWABLE_TRADE_LV.start, site(work=True), **when) == day("2025-06-08")
    assert lodge_by(RENEWABLE_TRADE_LV.start, site(), day("2025-05-08")) == day(
        "2025-05-01"
    )  # 2 May + 2; 7 May + 2 is late


@pytest.mark.parametrize(
    ("changes", "confirmed", "first_day"),
    [
        ({}, "2025-04-14", "2025-05-08"),
        ({}, "2025-05-07", "2025-05-08"),
        ({}, "2025-05-08", "2025-06-08"),
        (SHEET_PLAN, "2025-04-14", "2025-04-20"),
        ({**KANSAI, "size": Decimal(6)}, "2025-04-14", "2025-05-08"),
        ({**KANSAI, "size": Decimal(6), "smart_meter": True}, "2025-04-14", "2025-04-20"),
    ],
)
def test_a_switch_starts_only_once_it_is_confirmed(rehearsal, changes, confirmed, first_day):
    contract = switch(**changes)
    cycle("2025-07-01")
    assert fresh(contract).state == "accepted"
    assert confirm_switch(contract=contract, confirmed_on=day(confirmed), **on("2025-07-01")) == day(
        first_day
    )
    cycle("2025-07-01")
    assert fresh(contract).state == "supplying"


def test_lodging_late_moves_a_switch_to_the_next_reading_day(rehearsal):
    request = switch().requests.get()
    assert request.day == day("2025-05-08")
    assert lodge_request(request=request, lodged_on=day("2025-04-25"), **on("2025-04-25")) == day(
        "2025-06-08"
    )
    assert confirm_request(request=request, confirmed_on=day("2025-04-28"), **on("2025-04-28")) == day(
        "2025-06-08"
    )
    assert "2025年6月8日です" in told(Kind.START)


@pytest.mark.both_databases
def test_an_agreed_day_that_cannot_be_kept_is_agreed_anew(rehearsal):
    contract = switch("2025-04-10", **SHEET_PLAN)
    lodging = {"lodged_on": day("2025-04-03"), **on("2025-04-03")}
    with pytest.raises(
        Refusal, match=r"2025-04-10 cannot be kept.*2025-04-17 at the earliest. \[第10条\(2\)\]"
    ):
        lodge_request(request=contract.requests.get(), **lodging)
    with pytest.raises(Refusal, match="is 2025-04-17"):
        agree_first_day(contract=contract, day=day("2025-04-16"), **on("2025-04-03"))
    agree_first_day(contract=contract, day=day("2025-04-17"), **on("2025-04-03"))
    assert lodge_request(request=contract.requests.last(), **lodging) == day("2025-04-17")
    assert confirm_switch(contract=contract, confirmed_on=day("2025-04-21"), **on("2025-04-21")) == day(
        "2025-04-22"
    )
    assert "day_moved" in open_tasks()


def test_a_refused_request_is_lodged_again(rehearsal):
    contract = accept(apply())
    request = contract.requests.get()
    refuse_request(request=request, refused_on=day("2025-04-04"), reason="名義の不一致", **on("2025-04-04"))
    cycle("2025-05-08")
    assert (fresh(contract).state, fresh(contract).first_day) == ("accepted", None)
    with pytest.raises(Refusal, match="Refused by the grid company"):
        confirm_request(request=request, confirmed_on=day("2025-05-08"), **on("2025-05-08"))
    lodge_request(request=request, lodged_on=day("2025-05-08"), **on("2025-05-08"))
    assert confirm_request(request=request, confirmed_on=day("2025-05-09"), **on("2025-05-09")) == day(
        "2025-05-08"
    )


@pytest.mark.parametrize(("began", "by_hand"), [("2025-03-03", False), ("2025-03-02", True)])
def test_a_move_in_is_back_dated_by_the_system_for_31_days(rehearsal, began, by_hand):
    contract = accept(apply(wanted_day=day(began)))
    assert (contract.first_day, contract.requests.get().by_hand) == (day(began), by_hand)


@pytest.mark.both_databases
def test_an_end_of_supply_is_lodged_and_cancelled_when_the_customer_stays(rehearsal):
    contract = reachable()
    take_notice(
        contract=contract, received_on=day("2025-06-01"), last_day=day("2025-06-30"), **on("2025-06-01")
    )
    request = contract.requests.get(kind="move_out", day="2025-06-30")
    lodge_request(request=request, lodged_on=day("2025-06-02"), **on("2025-06-02"))
    withdraw_ending(contract=contract, **on("2025-06-10"))
    assert contract.deadlines.get(kind="lodge", is_open=True).due_on == day("2025-06-10")
    record_cancellation(request=request, **on("2025-06-10"))
    assert not contract.deadlines.filter(kind="lodge", is_open=True).exists()


@pytest.mark.both_databases
def test_the_exported_list_comes_back_with_answers(rehearsal):
    contract, untouched, leaving = switch(), switch(serial=2), reachable(3)
    header, first, second = "".join(csv_lines(switches())).splitlines()
    answers = "\n".join([header, first.removesuffix(",,,") + "confirmed,2025/4/14,,", second])
    reports = f"供給地点特定番号,回答,回答日,異動日\n{POINT[:-1]}3,離脱,2025-06-02,2025-06-07\n"
    for expected in ("1 rows added", "0 rows added"):
        assert [expected in str(load("switches", text).files[0]) for text in (answers, reports)] == [
            True,
            True,
        ]
    assert [fresh(row).first_day for row in (contract, untouched)] == [day("2025-05-08"), None]
    assert (fresh(leaving).last_day, leaving.requests.count()) == (day("2025-06-07"), 0)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            f"{POINT},confirmed,2025-04-14,2025-05-09",
            "column day: The earliest first day from then is 2025-06-08",
        ),
        (f"{POINT},confirmed,2025-04-01,", "column date: The contract was concluded on 2025-04-03"),
        (f"{POINT},cancelled,2025-04-14,", "No such request is open"),
        (f"{POINT},switch_out,2025-04-14,", "column day: This is blank"),
    ],
)
def test_a_bad_answer_names_its_cause(rehearsal, row, message):
    contract = switch()
    (problem,) = load("switches", f"supply_point,answer,date,day\n{row}\n").problems
    assert message in str(problem)
    assert contract.requests.get().state == "to_lodge"
