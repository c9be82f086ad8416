"""Endings that meet, or that are recorded after their days were billed."""

import pytest

from billing.models import EarlierBill, Item
from contracts.grid import Area
from contracts.models import Retailer
from contracts.refusals import Refusal
from notices.models import Kind
from office.links import operation_url
from tests.helpers.admin import do, page
from tests.helpers.money import balance, bill, items, neutral_indices, pay
from tests.helpers.operations import (
    HIGH_VOLTAGE,
    KANSAI,
    announce,
    cycles,
    day,
    for_contract,
    fresh,
    on,
    open_tasks,
    reachable,
    read,
    register,
    told,
)
from workflows.money.charges import pass_through
from workflows.money.deposits import demand_deposit, receive_deposit
from workflows.money.earlier_bills import record_earlier_bill
from workflows.repricings import opt_out
from workflows.supply.endings import decline_renewal, record_switch_out, take_notice, withdraw_ending

# Leaving on 30 June: 600 kW × 1,000 × 10 months + 1,000 kWh / 31 days × 20 × 304 days.
FEE = 6_196_129


def report(contract, last_day, received_on, today=None, **more):
    days = {"received_on": day(received_on), "last_day": day(last_day)}
    record_switch_out(contract=contract, **days, **more, **on(today or received_on))


def total(contract, kind):
    return sum(items(contract, kind))


@pytest.mark.both_databases
def test_a_switch_recorded_after_later_bills_reverses_them_and_puts_the_fee_on_its_own_invoice(works):
    deposit = demand_deposit(contract=works, yen=1000, expected_monthly=1000, **on("2025-05-01"))
    receive_deposit(deposit=deposit, yen=1000, received_on=day("2025-05-01"), **on("2025-05-01"))
    _may, june, july = (bill(works, each, 1000) for each in ("2025-06-01", "2025-07-01", "2025-08-01"))
    pay(works, "2025-07-01", 2 * 623_980)
    report(works, "2025-06-30", "2025-06-20", "2025-08-02")
    cycles("2025-08-02", "2025-08-02")
    own = works.invoices.latest("pk")
    assert (hasattr(fresh(july), "reversal"), own.period, own.total) == (True, None, FEE)
    assert (balance(works), fresh(works).settlement.invoice) == (FEE - 1000, june)
    assert "この期間より前に" in told(Kind.CORRECTION)


def test_an_end_inside_a_billed_period_waits_for_its_reading_as_a_task(home, staff):
    bill(home, "2025-06-08")
    take_notice(contract=home, received_on=day("2025-05-20"), last_day=day("2025-05-28"), **on("2025-06-10"))
    assert "stuck" in open_tasks()
    assert "The reading of 2025-05-29 is missing." in page(staff, "/admin/notices/stafftask/")
    read(home, "2025-05-29", 60)
    cycles("2025-06-11", "2025-06-11")
    # 1,200 × 21 / 31 = 812.90; 60 × 20; 60 × 3.98 = 238
    assert (balance(home), "stuck" in open_tasks(), fresh(home).state) == (2012 + 238, False, "ended")


def test_the_next_tenant_is_billed_for_the_rest_of_a_period_that_was_corrected(home):
    bill(home, "2025-06-08")
    take_notice(contract=home, received_on=day("2025-05-20"), last_day=day("2025-05-28"), **on("2025-06-10"))
    prices = {"prices": home.versions.get().price_sheet.versions.get().prices}
    tenant = reachable(
        customer_number="NEXT",
        terms="kyuden-next-lv",
        plan="custom",
        size=4,
        wanted_day=day("2025-05-29"),
        **prices,
    )
    read(home, "2025-05-29", 60)
    # 1,200 × 10 / 31 = 387.09; 40 × 20; 40 × 3.98 = 159
    assert bill(tenant, "2025-06-08", 40, "2025-06-11").amount == 1187 + 159
    assert balance(home) == 2250


def test_a_later_report_makes_a_final_bill_a_whole_one_again(home):
    take_notice(contract=home, received_on=day("2025-05-20"), last_day=day("2025-05-28"), **on("2025-05-20"))
    assert bill(home, "2025-05-29", 60).amount == 2250
    report(home, "2025-07-07", "2025-05-25", "2025-06-02")
    assert (fresh(home).state, home.requests.get().state) == ("supplying", "cancelled")
    bill(home, "2025-06-08")
    bill(home, "2025-07-08")
    assert (balance(home), home.invoices.bills().count(), fresh(home).state) == (2 * 3598, 2, "ended")


@pytest.mark.both_databases
def test_a_reversed_bill_is_owed_again_if_the_report_is_revised(home):
    bill(home, "2025-06-08")
    bill(home, "2025-07-08")
    report(home, "2025-06-07", "2025-06-01", "2025-07-09")
    assert balance(home) == 3598
    report(home, "2025-07-07", "2025-07-09", revises=True)
    assert balance(home) == 2 * 3598


@pytest.mark.both_databases
def test_two_reports_go_to_staff_and_nothing_rests_on_them_until_one_is_withdrawn(works, staff, today_is):
    bill(works, "2025-06-01", 1000)
    report(works, "2025-06-30", "2025-06-20")
    bill(works, "2025-07-01", 1000)
    assert total(works, "early_termination") == FEE
    report(works, "2025-07-31", "2025-07-02")
    assert (fresh(works).last_day, fresh(works).state) == (None, "supplying")
    assert total(works, "early_termination") == 0
    assert works.tasks.get(kind="two_reports").detail == "2025-06-30 / 2025-07-31"
    with pytest.raises(Refusal, match="Choose the one"):
        withdraw_ending(contract=works, **on("2025-07-03"))
    today_is("2025-07-03")
    do(staff, works, "withdraw-ending", ending=works.endings.get(last_day="2025-07-31").pk)
    assert (fresh(works).last_day, total(works, "early_termination")) == (day("2025-06-30"), FEE)
    assert "two_reports" not in open_tasks()


def test_a_report_that_overlaps_the_next_contract_is_kept_for_staff(home):
    take_notice(contract=home, received_on=day("2025-05-20"), last_day=day("2025-05-28"), **on("2025-05-20"))
    reachable(customer_number="NEXT", wanted_day=day("2025-05-29"))
    report(home, "2025-06-07", "2025-05-25")
    assert (fresh(home).last_day, home.endings.count()) == (day("2025-05-28"), 2)
    assert home.tasks.get(kind="day_taken").detail == "2025-06-07"


def test_a_timely_opt_out_recorded_after_the_final_bill_gives_back_the_fee_and_the_costs(works):
    announce(for_contract(works, "2025-07-10", "2025-05-20"), "2025-05-20")
    bill(works, "2025-06-01", 1000)
    report(works, "2025-06-30", "2025-06-20")
    pass_through(contract=works, kind=Item.Kind.EXIT_COSTS, yen=5000, **on("2025-06-21"))
    bill(works, "2025-07-01", 1000)
    cycles("2025-07-10", "2025-07-10")
    assert (works.repricings.get().state, balance(works)) == ("lapsed", 2 * 623_980 + FEE + 5000)
    opt_out(contract=works, received_on=day("2025-06-24"), **on("2025-07-11"))
    cycles("2025-07-11", "2025-07-11")
    assert (fresh(works).last_day, balance(works)) == (day("2025-06-30"), 2 * 623_980)


def test_a_decline_recorded_after_the_renewal_undoes_it(home):
    cycles("2026-04-01", "2026-04-01")
    decline_renewal(contract=home, received_on=day("2026-02-20"), **on("2026-04-02"))
    cycles("2026-04-02", "2026-04-02")
    assert [(str(term.last_day), term.state) for term in home.contract_terms.all()] == [
        ("2026-03-31", "closed")
    ]


def test_a_withdrawal_received_in_time_is_taken_after_the_last_day(home):
    take_notice(contract=home, received_on=day("2025-05-20"), last_day=day("2025-06-07"), **on("2025-05-20"))
    bill(home, "2025-06-08")
    withdraw_ending(contract=home, received_on=day("2025-06-05"), **on("2025-06-10"))
    assert (fresh(home).state, bill(home, "2025-07-08").amount) == ("supplying", 3598)


def test_the_same_report_twice_is_one_report(home):
    report(home, "2025-06-07", "2025-05-25")
    report(home, "2025-06-07", "2025-05-20", "2025-05-26")
    assert home.endings.get(state="standing").received_on == day("2025-05-20")
    withdraw_ending(contract=home, **on("2025-05-27"))
    assert fresh(home).last_day is None


def test_a_revised_report_keeps_the_first_ones_day_of_notice(works):
    bill(works, "2025-06-01", 1000)
    report(works, "2025-07-31", "2025-06-20")
    bill(works, "2025-07-01", 1500)
    report(works, "2025-06-30", "2025-07-02", revises=True)
    assert total(works, "early_termination") == FEE


def test_an_ending_entered_in_error_is_withdrawn_after_its_day_and_the_deposit_is_held_again(works):
    deposit = demand_deposit(contract=works, yen=900_000, expected_monthly=600_000, **on("2025-05-01"))
    receive_deposit(deposit=deposit, yen=900_000, received_on=day("2025-05-01"), **on("2025-05-01"))
    bill(works, "2025-06-01", 1000)
    report(works, "2025-05-31", "2025-06-02")
    cycles("2025-06-02", "2025-06-02")
    assert fresh(deposit).held == 0
    withdraw_ending(contract=works, in_error=True, **on("2025-06-03"))
    assert (fresh(works).state, balance(works), fresh(deposit).held) == ("supplying", 623_980, 900_000)


def test_a_notice_from_before_the_contract_is_refused(home):
    with pytest.raises(Refusal, match="2015-06-05 is from before this contract"):
        take_notice(contract=home, received_on=day("2015-06-05"), last_day=None, **on("2025-06-05"))


def test_the_admin_asks_before_an_ending_reverses_whole_bills(home, staff, today_is):
    bill(home, "2025-06-08")
    bill(home, "2025-07-08")
    today_is("2025-07-09")
    form = {"received_on": "2025-06-01", "last_day": "2025-06-07"}
    assert "tick this" in page(staff, operation_url(home, "switch-out"), form)
    assert (fresh(home).last_day, balance(home)) == (None, 2 * 3598)
    do(staff, home, "switch-out", corrects="on", **form)
    assert balance(home) == 3598


def test_a_price_change_that_lapsed_applies_once_the_withdrawal_is_recorded(works):
    announce(for_contract(works, "2025-07-01", "2025-05-20"), "2025-05-20")
    take_notice(contract=works, received_on=day("2025-05-25"), last_day=day("2025-06-30"), **on("2025-05-25"))
    bill(works, "2025-06-01", 1000)
    bill(works, "2025-07-01", 1000)
    withdraw_ending(contract=works, received_on=day("2025-06-14"), **on("2025-07-04"))
    assert bill(works, "2025-08-01", 1000).amount == 623_980 + 1000 * 5


def test_a_carried_small_bill_falls_due_once_it_proves_to_be_the_last(sound_books):
    neutral_indices("2025-01", months=1, area=Area.KANSAI)
    Retailer.objects.update(carries_small_bills=True)
    home = reachable(**KANSAI, plan="lighting-a", size=None)
    assert bill(home, "2025-06-08", 10).due_on is None
    report(home, "2025-06-07", "2025-06-01", "2025-06-10")
    cycles("2025-06-10", "2025-06-10")
    assert home.items.get().due_on == day("2025-07-10")


def test_a_contract_that_ends_with_the_earlier_systems_last_bill_owes_its_fee(works):
    old = register(
        2,
        entry={"billed_until": day("2025-04-30")},
        **HIGH_VOLTAGE | {"size": 600, "wanted_day": day("2025-04-01")},
    )
    report(old, "2025-04-30", "2025-05-02")
    assert "earlier_bills" in open_tasks()
    figures = dict.fromkeys(EarlierBill.CHARGES, 0) | {"kwh": 3000, "contract_kw": 600}
    last = EarlierBill(first_day=day("2025-04-01"), last_day=day("2025-04-30"), **figures)
    record_earlier_bill(contract=old, bill=last, **on("2025-05-03"))
    # 600,000 × 11 months + 100 kWh a day × 20 × 335 days
    assert (total(old, "early_termination"), "earlier_bills" in open_tasks()) == (7_270_000, False)
