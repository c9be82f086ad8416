import pytest
import time_machine

from contracts.models import (
    Application,
    Consent,
)
from notices.mail import Sent
from notices.models import Kind, Notice, StaffTask
from tests.helpers.operations import (
    SHEET_PLAN,
    accept,
    announce,
    apply,
    approve,
    cycle,
    cycles,
    day,
    for_contract,
    on,
    open_tasks,
    reachable,
    read,
    register,
    told,
)
from workflows.prices.price_changes import announce_change
from workflows.supply.endings import decline_renewal, withdraw_ending
from workflows.supply.switching import confirm_switch, lodge_request

pytestmark = pytest.mark.usefixtures("rehearsal")


def issued(kind):
    return [
        str(each)
        for each in Notice.objects.filter(kind=kind).order_by("pk").values_list("issued_on", flat=True)
    ]


def open_deadlines(contract, but="reading"):
    return [
        (row.kind, str(row.due_on), row.article)
        for row in contract.deadlines.filter(is_open=True).exclude(kind=but)
    ]


def test_a_renewal_is_announced_once_and_confirmed():
    contract = reachable()
    assert open_deadlines(contract) == [("decline", "2026-04-07", "第15条(1)")]
    cycles("2026-03-07", "2026-03-10")
    decline_renewal(contract=contract, received_on=day("2026-03-10"), **on("2026-03-10"))
    withdraw_ending(contract=contract, **on("2026-03-11"))
    cycles("2026-03-11", "2026-03-13")
    cycle("2026-04-08")
    assert (issued(Kind.RENEWAL), open_deadlines(contract)) == (["2026-03-08"], [])
    assert "2026年4月7日までにお申し出いただくと、2026年5月7日をもって" in told(Kind.RENEWAL)
    cycle("2026-05-08")
    assert "2026年5月8日〜2027年5月7日" in told(Kind.RENEWED)
    assert open_deadlines(contract) == [("decline", "2027-04-07", "第15条(1)")]


@pytest.mark.parametrize(
    ("back_on", "deadline"),
    [("2026-03-08", "2026-04-07"), ("2026-03-13", "2026-04-12"), ("2026-04-20", "2026-05-20")],
)
def test_downtime_does_not_shorten_the_time_to_decline(back_on, deadline):
    contract = reachable()
    cycle("2026-03-07")
    cycle(back_on)
    assert open_deadlines(contract) == [("decline", deadline, "第15条(1)")]
    assert decline_renewal(contract=contract, received_on=day(deadline), **on(deadline)) == max(
        day("2026-05-07"), day(deadline)
    )


def test_a_renewal_that_downtime_hid_can_still_be_declined():
    contract = reachable()
    cycle("2026-05-10")
    assert (issued(Kind.RENEWAL), issued(Kind.RENEWED)) == (["2026-05-10"], ["2026-05-10"])
    assert decline_renewal(contract=contract, received_on=day("2026-06-09"), **on("2026-06-09")) == day(
        "2026-06-09"
    )


def test_a_reminder_that_an_outage_held_back_extends_the_time_to_decline(monkeypatch):
    contract = reachable()
    with monkeypatch.context() as patch:
        patch.setattr("office.cycle.send_mail", lambda **_arguments: Sent())
        with time_machine.travel("2026-03-08 03:00Z"):
            cycles("2026-03-08", "2026-03-08")
    with time_machine.travel("2026-03-18 03:00Z"):
        cycles("2026-03-18", "2026-03-18")
    assert contract.contract_terms.get().decline_by == day("2026-04-17")


def test_an_old_book_sends_nothing_about_the_past():
    register(wanted_day=day("2022-05-08"))
    cycle("2026-06-30")
    assert (issued(Kind.RENEWAL), issued(Kind.RENEWED)) == ([], ["2026-06-30"])


def test_a_notice_that_downtime_held_back_changes_no_price():
    contract = reachable()
    change = for_contract(contract, "2025-07-15")
    announce(change, "2025-06-01")
    late = for_contract(reachable(2), "2025-07-15")
    approve(late)
    announce_change(change=late, **on("2025-06-01"))
    cycles("2025-06-05", "2025-06-16")
    cycle("2025-07-15")
    assert [each.repricings.get().state for each in (change, late)] == ["applied", "kept"]
    assert issued(Kind.OPT_OUT_REMINDER) == ["2025-06-08"]


def test_the_start_and_an_unanswered_switch_are_reminded_once():
    consents = {"consents": frozenset(Consent.Kind)}
    contract = accept(
        apply(kind=Application.Kind.SWITCH, sale=consents, person={"name": "甲", "email": "a@mail.example"})
    )
    lodge_request(request=contract.requests.get(), lodged_on=day("2025-04-03"), **on("2025-04-03"))
    assert open_deadlines(contract) == [("answer", "2025-05-07", "第9条(1)")]
    cycles("2025-05-03", "2025-05-05")
    assert list(StaffTask.objects.values_list("deadline__kind", "raised_on")) == [
        ("answer", day("2025-05-04"))
    ]
    confirm_switch(contract=contract, confirmed_on=day("2025-05-05"), **on("2025-05-05"))
    cycles("2025-05-05", "2025-05-08")
    assert (issued(Kind.START_REMINDER), open_tasks()) == (["2025-05-06"], [])


def test_a_missing_reading_is_a_deadline_until_it_comes():
    contract = reachable(**SHEET_PLAN)
    cycles("2025-06-08", "2025-06-16")
    assert ("reading", "2025-06-15", "第16条") in open_deadlines(contract, but="")
    assert list(StaffTask.objects.values_list("raised_on", flat=True)) == [day("2025-06-12")]
    read(contract, "2025-06-08", 100)
    cycle("2025-06-17")
    assert (open_tasks(), [kind for kind, *_rest in open_deadlines(contract, but="")]) == ([], ["decline"])
