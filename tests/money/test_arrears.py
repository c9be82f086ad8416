from decimal import Decimal

import pytest

from audit.models import Channel
from audit.trail import Actor
from billing.operations.bank_orders import file_of
from contracts.grid import Area
from contracts.models import PaymentMethod
from contracts.refusals import Refusal
from notices.models import Kind, Notice
from office.auditing.verification import breaches
from tests.helpers.built_once import built_once
from tests.helpers.money import ACCOUNT, answered, balance, bill, lodge, neutral_indices, pay, stray
from tests.helpers.operations import (
    NOW,
    SHEET_PLAN,
    UNDER,
    cycles,
    day,
    fresh,
    hand_over,
    load,
    on,
    open_tasks,
    reachable,
    told,
)
from workflows.arrears.demands import demand_payment, flag_customer
from workflows.arrears.stops import order_stop, resume_supply, stop_at_once, warn_of_stop
from workflows.arrears.terminations import end_for_cause
from workflows.arrears.warnings import review_warnings
from workflows.money.debits import request_debits
from workflows.money.debts import agree_due_dates, record_insolvency, write_off
from workflows.returned_notices import record_return, returnable

pytestmark = pytest.mark.usefixtures("sound_books")


REVIEWER = Actor("reviewer", Channel.COMMAND)


@built_once
def behind(terms="furunavi-hv", **changes):
    """With a bill of 1 June 2025, due on 1 July; under renewable-trade-lv, of 8 June and due on 8 July."""
    neutral_indices(months=7, area=UNDER[terms].get("area", Area.TOKYO))
    contract = reachable(**UNDER[terms] | changes)
    bill(contract, "2025-06-08" if contract.voltage == "low" else "2025-06-01")
    return contract


@built_once
def warned(terms="furunavi-hv", **changes):
    """For 15 July."""
    contract = behind(terms, **changes)
    warn_of_stop(contract=contract, **on("2025-07-10"))
    cycles("2025-07-10", "2025-07-10")
    return contract


def stage(contract):
    return contract.arrears.last().state


def test_the_road_from_reminder_to_resumption():
    contract = behind()
    cycles("2025-07-07", "2025-07-09")
    assert (stage(contract), contract.notices.get(kind=Kind.PAYMENT_REMINDER).issued_on) == (
        "reminded",
        day("2025-07-08"),
    )
    demand_payment(contract=contract, **on("2025-07-09"))
    assert stage(contract) == "demanded"
    with pytest.raises(Refusal, match=r"can name is 2025-07-15\. \[第27条第2項\(4\)\]"):
        warn_of_stop(contract=contract, stop_on=day("2025-07-14"), **on("2025-07-10"))
    warn_of_stop(contract=contract, **on("2025-07-10"))
    cycles("2025-07-12", "2025-07-20")
    assert (stage(contract), fresh(contract).state) == ("warned", "supplying")
    with pytest.raises(Refusal, match="is 2025-07-17"):
        order_stop(contract=contract, **on("2025-07-16"))
    order_stop(contract=contract, **on("2025-07-20"))
    assert (stage(contract), fresh(contract).state, contract.requests.get().kind) == (
        "stopped",
        "suspended",
        "stop",
    )
    lodge(contract, "2025-07-20")
    with pytest.raises(Refusal, match="must be paid first"):
        resume_supply(contract=contract, **on("2025-07-21"))
    pay(contract, "2025-07-21")
    assert "resume" in open_tasks()
    resume_supply(contract=contract, **on("2025-07-21"))
    assert (stage(contract), fresh(contract).state) == ("cleared", "supplying")


def test_renewable_trade_lv_waits_a_month_and_kyuden_next_lv_never_stops():
    contract = behind("renewable-trade-lv")
    with pytest.raises(Refusal, match="ground from 2025-08-09"):
        warn_of_stop(contract=contract, **on("2025-08-08"))
    assert warn_of_stop(contract=contract, **on("2025-08-09")).named_day == day("2025-08-14")
    with pytest.raises(Refusal, match="allow no stop"):
        warn_of_stop(contract=reachable(2, **SHEET_PLAN), **on("2025-08-09"))


def test_no_stop_on_a_warning_that_did_not_arrive():
    contract = warned(bounces=True)
    with pytest.raises(Refusal, match="not been delivered"):
        order_stop(contract=contract, **on("2025-09-01"))


@pytest.mark.parametrize("how", ["payment", "correction", "new date", "write-off"])
def test_whatever_clears_the_ground_voids_the_warning_at_once(how):
    contract, today = warned(), on("2025-07-12")
    pay(contract, "2025-07-11", 101_000)
    assert contract.stops.get().state == "warned"
    if how == "payment":
        pay(contract, "2025-07-12")
    elif how == "correction":
        load("readings", f"supply_point,read_on,kwh\n{contract.supply_point},2025-06-01,10\n")
    elif how == "new date":
        agree_due_dates(contract=contract, plan=[(day("2025-07-31"), None)], **today)
    else:
        write_off(contract=contract, **today)
    assert contract.stops.get().state == "void"
    assert "取り消します" in told(Kind.RETRACTION)


def test_a_newer_debt_needs_a_warning_of_its_own():
    contract = warned()
    first = balance(contract)
    bill(contract, "2025-07-01", today="2025-07-10")
    pay(contract, "2025-08-20", first)
    with pytest.raises(Refusal, match="No warning stands"):
        order_stop(contract=contract, **on("2025-08-20"))


@pytest.mark.both_databases
@pytest.mark.parametrize("concern", ["needing care", "Unmatched money"])
def test_a_second_person_must_review(concern):
    contract, today = warned(), on("2025-07-15")
    if concern == "needing care":
        flag_customer(customer=contract.customer, vulnerable=True, **today)
    else:
        stray("2025-07-14", balance(contract))
    with pytest.raises(Refusal, match=concern):
        order_stop(contract=contract, **today)
    review_warnings(contract=contract, note="確認", **today)
    with pytest.raises(Refusal, match="second person"):
        order_stop(contract=contract, **today)
    order_stop(contract=contract, actor=REVIEWER, today=day("2025-07-15"))
    assert fresh(contract).state == "suspended"


def test_a_termination_waits_for_the_same_review():
    contract = behind("kyuden-next-lv")
    flag_customer(customer=contract.customer, vulnerable=True, **NOW)
    end_for_cause(contract=contract, ground="arrears", **on("2025-07-10"))
    cycles("2025-07-10", "2025-07-10")
    cycles("2025-07-25", "2025-07-26")
    assert (fresh(contract).last_day, "review" in open_tasks()) == (None, True)
    review_warnings(contract=contract, note="確認", actor=REVIEWER, today=day("2025-07-27"))
    cycles("2025-07-27", "2025-07-27")
    assert fresh(contract).last_day == day("2025-07-27")


def test_iwami_hv_ends_a_contract_only_after_a_delivered_demand():
    contract = behind("iwami-hv")
    demand_payment(contract=contract, **on("2025-07-02"))
    with pytest.raises(Refusal, match="must be delivered first"):
        end_for_cause(contract=contract, ground="arrears", **on("2025-07-03"))
    hand_over("2025-07-04")
    assert end_for_cause(contract=contract, ground="arrears", **on("2025-07-05")).named_day == day(
        "2025-07-20"
    )


def test_iwami_hv_stops_for_another_contracts_debt_and_does_not_charge_the_days():
    debtor = behind("iwami-hv")
    other = reachable(
        2,
        customer_number="C1",
        person=debtor.customer.details.text(),
        **UNDER["iwami-hv"] | {"wanted_day": day("2025-07-01")},
    )
    cycles("2025-07-01", "2025-07-01")
    warn_of_stop(contract=other, **on("2025-07-05"))
    cycles("2025-07-05", "2025-07-05")
    order_stop(contract=other, **on("2025-07-10"))
    lodge(other, "2025-07-10")
    pay(debtor, "2025-07-20")
    resume_supply(contract=other, **on("2025-07-20"))
    assert bill(other, "2025-08-01").lines.get(kind="basic").amount == Decimal(
        "67741.93"
    )  # 100,000 × 21 / 31


def test_danger_needs_no_warning_and_misuse_does():
    contract = reachable()
    cycles("2025-05-08", "2025-05-08")
    with pytest.raises(Refusal, match=r"needs a warning first.*第13条\(3\)ロ"):
        stop_at_once(contract=contract, ground="misuse", detail="盗電", **on("2025-06-01"))
    stop_at_once(contract=contract, ground="urgent_danger", detail="漏電", **on("2025-06-01"))
    assert (fresh(contract).state, "漏電" in told(Kind.STOPPED)) == ("suspended", True)


@pytest.mark.both_databases
def test_a_warning_that_comes_back_after_the_stop_goes_to_staff():
    contract = warned()
    order_stop(contract=contract, **on("2025-07-15"))
    record_return(delivery=returnable(Notice.objects.get(kind=Kind.STOP_WARNING)), **on("2025-07-16"))
    assert "returned_late" in open_tasks()
    resume_supply(contract=contract, despite="予告が届いていない", **on("2025-07-16"))
    assert fresh(contract).state == "supplying"


def test_verify_names_a_stop_that_came_too_soon():
    contract = warned()
    order_stop(contract=contract, **on("2025-07-15"))
    contract.stops.update(stopped_on="2025-07-14")
    assert "stopped without a warning delivered in time" in next(breaches())
    contract.stops.update(stopped_on="2025-07-15")


@pytest.mark.both_databases
@pytest.mark.parametrize("cause", ["uncured_stop", "insolvency"])
def test_a_cured_cause_ends_nothing(cause):
    contract = warned()
    order_stop(contract=contract, **on("2025-07-15"))
    record_insolvency(customer=contract.customer, since=day("2025-07-15"), **on("2025-07-15"))
    end_for_cause(contract=contract, ground=cause, **on("2025-07-16"))
    cycles("2025-07-16", "2025-07-16")
    if cause == "insolvency":
        record_insolvency(customer=contract.customer, since=None, **on("2025-07-20"))
    else:
        pay(contract, "2025-07-20")
    cycles("2025-07-31", "2025-08-01")
    assert (contract.terminations.get().state, fresh(contract).last_day) == ("void", None)


def test_a_stop_that_is_paid_off_before_it_is_lodged_never_reaches_the_grid_company():
    contract = warned()
    order_stop(contract=contract, **on("2025-07-15"))
    pay(contract, "2025-07-14", today="2025-07-15")
    assert contract.requests.get().state == "cancelled"
    resume_supply(contract=contract, **on("2025-07-15"))
    assert contract.requests.count() == 1


def test_a_debit_that_the_retailer_did_not_collect_is_not_the_customers_default(retailer):
    contract = warned(payment=PaymentMethod.DEBIT, bank_account=ACCOUNT)
    with pytest.raises(Refusal, match="no try has failed"):
        order_stop(contract=contract, **on("2025-07-15"))
    order, _left_out = request_debits(retailer=retailer, day=day("2025-07-15"), **NOW)
    load("zengin", answered(file_of([order]), "8"))
    assert contract.stops.get().state == "void"
    pay(contract, "2025-09-01")
    assert balance(contract) == 0
