"""Stops and terminations whose ground turns out to have been gone."""

import pytest

from billing.models import Payment
from contracts.grid import Area
from contracts.refusals import Refusal
from notices.models import Kind
from office.auditing.compliance import findings
from tests.helpers.money import balance, bill, items, lodge, neutral_indices, pay
from tests.helpers.operations import UNDER, cycles, day, fresh, on, open_tasks, reachable, read, told
from workflows.arrears.stops import order_stop, resume_supply, warn_of_stop
from workflows.arrears.terminations import end_for_cause
from workflows.money.corrections import correct_marked_bills
from workflows.money.payments import reverse_payment
from workflows.returned_notices import record_return
from workflows.supply.endings import record_switch_out, take_notice, withdraw_ending
from workflows.supply.switching import lodge_request

MAY = 623_980  # due on 1 July


def stop(contract):
    """Warned on 5 July, and ordered on the 10th."""
    bill(contract, "2025-06-01", 1000)
    bill(contract, "2025-07-01", 1000)
    warn_of_stop(contract=contract, **on("2025-07-05"))
    cycles("2025-07-05", "2025-07-05")
    order_stop(contract=contract, **on("2025-07-10"))


def terminate(contract):
    """On 5 July, for the 20th."""
    bill(contract, "2025-06-01", 1000)
    bill(contract, "2025-07-01", 1000)
    end_for_cause(contract=contract, ground="arrears", **on("2025-07-05"))
    cycles("2025-07-05", "2025-07-05")


def results(act):
    return [each.result for each in findings(day("2025-01-01"), day("2025-12-31")) if each.act == act]


@pytest.mark.both_databases
def test_a_stop_for_a_debt_that_was_paid_is_resumed_and_its_days_are_not_charged(works):
    stop(works)
    lodge(works, "2025-07-10")
    pay(works, "2025-07-09", MAY, "2025-07-12")
    assert ("resume" in open_tasks(), results("stop")) == (True, ["baseless"])
    with pytest.raises(Refusal, match="cause is cured"):
        end_for_cause(contract=works, ground="uncured_stop", **on("2025-07-12"))
    resume_supply(contract=works, **on("2025-07-12"))
    basic = bill(works, "2025-08-01", 1000).lines.get(kind="basic")
    assert basic.sen == 561_290_32  # 600,000 × 29 / 31 [第14条第4項]


def test_staff_can_own_that_a_stop_was_their_mistake(works):
    stop(works)
    lodge(works, "2025-07-10")
    resume_supply(contract=works, despite="The wrong site", baseless=True, **on("2025-07-11"))
    assert bill(works, "2025-08-01", 1000).lines.get(kind="basic").sen == 580_645_16  # 600,000 × 30 / 31


def test_the_days_of_a_stop_that_had_its_ground_are_charged(works):
    stop(works)
    lodge(works, "2025-07-10")
    pay(works, "2025-07-10", MAY, "2025-07-12")
    resume_supply(contract=works, **on("2025-07-12"))
    assert (bill(works, "2025-08-01", 1000).lines.get(kind="basic").sen, results("stop")) == (
        600_000_00,
        ["kept"],
    )


def test_a_stop_counts_from_its_lodging_even_if_that_is_recorded_after_it_was_cancelled(sound_books):
    neutral_indices("2024-10", months=7, area=Area.CHUGOKU)
    works = reachable(**UNDER["iwami-hv"] | {"size": 600})
    stop(works)
    pay(works, "2025-07-15")
    request = works.requests.get()
    assert (fresh(works).state, request.state, "取りやめました" in told(Kind.RETRACTION)) == (
        "supplying",
        "cancelled",
        True,
    )
    with pytest.raises(Refusal, match="must not be lodged"):
        lodge_request(request=request, lodged_on=day("2025-07-16"), **on("2025-07-16"))
    lodge_request(request=request, lodged_on=day("2025-07-11"), **on("2025-07-16"))
    assert (fresh(works).state, "resume" in open_tasks()) == ("suspended", True)
    resume_supply(contract=works, **on("2025-07-16"))
    assert bill(works, "2025-08-01", 1000).lines.get(kind="basic").sen == 503_225_80  # 600,000 × 26 / 31


@pytest.mark.parametrize("proof", ["paid in time", "notice came back", "corrected"])
def test_a_termination_that_proves_baseless_after_its_final_bill_bears_no_penalty(works, proof):
    terminate(works)
    pay(works, "2025-07-06", 611_990)
    cycles("2025-07-20", "2025-07-20")
    bill(works, "2025-07-21", 600)
    assert items(works, "early_termination")
    if proof == "paid in time":
        pay(works, "2025-07-20", MAY - 611_990, "2025-07-25")
    elif proof == "corrected":
        read(works, "2025-06-01", 500)  # 600,000 + 10,000 + 1,990
        correct_marked_bills(**on("2025-07-25"))
    else:
        record_return(delivery=works.notices.get(kind=Kind.TERMINATION).deliveries.get(), **on("2025-07-25"))
    assert (sum(items(works, "early_termination")), fresh(works).last_day) == (0, day("2025-07-20"))
    assert ("paid_late" in open_tasks(), results("termination") != ["kept"]) == (True, True)
    withdraw_ending(contract=works, **on("2025-07-26"))
    assert (fresh(works).state, "paid_late" in open_tasks()) == ("supplying", False)


def test_money_paid_after_the_last_day_leaves_the_penalty(works):
    terminate(works)
    cycles("2025-07-20", "2025-07-20")
    bill(works, "2025-07-21", 600)
    pay(works, "2025-07-21", MAY, "2025-07-25")
    # 600,000 × (11/31 + 9) + 2,000 kWh / 61 days × 20 × 284 days
    assert (items(works, "early_termination"), results("termination")) == ([5_799_132], ["kept"])


def test_paying_off_a_termination_leaves_the_customers_own_notice(works):
    take_notice(contract=works, received_on=day("2025-05-20"), last_day=day("2025-08-31"), **on("2025-05-20"))
    terminate(works)
    cycles("2025-07-20", "2025-07-20")
    assert fresh(works).last_day == day("2025-07-20")
    pay(works, "2025-07-20", MAY)
    assert (fresh(works).last_day, works.requests.get(state="to_lodge").day) == (day("2025-08-31"),) * 2


def test_a_termination_waits_while_a_correction_is_stuck(works):
    terminate(works)
    read(works, "2025-06-01", not_provided=True, is_whole=True)
    cycles("2025-07-20", "2025-07-21")
    assert (fresh(works).last_day, "stuck" in open_tasks()) == (None, True)
    read(works, "2025-06-01", 1000, max_kw=100, power_factor=85)
    cycles("2025-07-22", "2025-07-22")
    assert (fresh(works).last_day, "stuck" in open_tasks()) == (day("2025-07-22"), False)


def test_an_ending_for_antisocial_ties_makes_open_bills_due_at_once_under_iwami_hv(sound_books):
    neutral_indices("2024-10", months=4, area=Area.CHUGOKU)
    works = reachable(**UNDER["iwami-hv"])
    bill(works, "2025-06-01")
    end_for_cause(contract=works, ground="antisocial", **on("2025-06-10"))
    assert (works.items.get().due_on, balance(works) > 0) == (day("2025-06-10"), True)


@pytest.mark.parametrize(("is_lodged", "state"), [(False, "cancelled"), (True, "to_cancel")])
def test_a_stop_of_a_site_that_had_switched_is_called_off(works, is_lodged, state):
    stop(works)
    if is_lodged:
        lodge(works, "2025-07-10")
    days = {"received_on": day("2025-06-25"), "last_day": day("2025-06-30")}
    record_switch_out(contract=works, **days, **on("2025-07-11"))
    assert (works.requests.get().state, works.stops.get().state) == (state, "cancelled")


@pytest.mark.parametrize(("never_came", "penalty"), [(True, 5_799_132), (False, 0)])
def test_a_penalty_comes_back_if_the_payment_was_a_slip_but_not_if_it_went_back(works, never_came, penalty):
    terminate(works)
    cycles("2025-07-20", "2025-07-20")
    bill(works, "2025-07-21", 600)
    pay(works, "2025-07-15", MAY, "2025-07-22")
    assert works.requests.get().state == "cancelled"
    reverse_payment(payment=Payment.objects.get(), never_came=never_came, **on("2025-07-23"))
    assert (sum(items(works, "early_termination")), "paid_late" in open_tasks()) == (penalty, not never_came)


@pytest.mark.parametrize("order", [1, -1])
def test_a_switch_that_a_baseless_termination_forced_bears_no_fee(works, order):
    terminate(works)
    cycles("2025-07-20", "2025-07-20")
    bill(works, "2025-07-21", 600)
    days = {"received_on": day("2025-07-21"), "last_day": day("2025-07-20")}
    for record in [
        lambda: record_switch_out(contract=works, **days, **on("2025-07-22")),
        lambda: pay(works, "2025-07-15", MAY, "2025-07-22"),
    ][::order]:
        record()
    assert (sum(items(works, "early_termination")), "paid_late" in open_tasks()) == (0, False)


def test_a_resumption_counts_from_its_lodging(sound_books):
    neutral_indices("2024-10", months=7, area=Area.CHUGOKU)
    works = reachable(**UNDER["iwami-hv"] | {"size": 600})
    stop(works)
    lodge(works, "2025-07-10")
    pay(works, "2025-07-14")
    resume_supply(contract=works, **on("2025-07-17"))
    request = works.requests.get(kind="resume")
    lodge_request(request=request, lodged_on=day("2025-07-14"), **on("2025-07-17"))
    assert bill(works, "2025-08-01", 1000).lines.get(kind="basic").sen == 522_580_64  # 600,000 × 27 / 31


def test_a_penalty_comes_back_if_the_correction_was_a_slip(works):
    terminate(works)
    pay(works, "2025-07-06", 611_990)
    cycles("2025-07-20", "2025-07-20")
    bill(works, "2025-07-21", 600)
    for kwh, penalty in ((500, 0), (1000, 5_799_132)):
        read(works, "2025-06-01", kwh)
        correct_marked_bills(**on("2025-07-25"))
        assert sum(items(works, "early_termination")) == penalty
