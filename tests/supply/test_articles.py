"""Single clauses of the shipped terms, each with a story whose result is worked out from the text."""

from decimal import Decimal

import pytest

from billing.models import Item
from contracts.grid import Area
from contracts.refusals import Refusal
from notices.models import Kind
from tests.helpers.money import bill, items, neutral_indices, pay
from tests.helpers.operations import (
    UNDER,
    announce,
    cycles,
    day,
    for_contract,
    fresh,
    hand_over,
    on,
    reachable,
    told,
)
from workflows.arrears.terminations import end_for_cause, give_ordinary_notice
from workflows.money.charges import pass_through
from workflows.money.debts import record_insolvency
from workflows.money.deposits import demand_deposit, receive_deposit, set_off_deposit
from workflows.money.settlements import invoice_now
from workflows.supply.changes import change_subscription
from workflows.supply.endings import record_switch_out, take_notice

pytestmark = pytest.mark.usefixtures("sound_books")


def _works(terms="iwami-hv", size=None):
    """From 1 May 2025, at 1,000 yen a kW and 20 yen a kWh."""
    neutral_indices(area=Area.CHUGOKU)
    return reachable(**UNDER[terms] | {"size": size and Decimal(size)})


def _resize(contract, start, size=None, today=None, **values):
    change_subscription(
        contract=contract,
        start_date=day(start),
        plan="custom",
        size=size and Decimal(size),
        price_sheet=contract.versions.last().price_sheet,
        **values,
        **on(today or start),
    )


def test_a_reduction_of_equipment_that_is_recorded_late_corrects_the_bills():
    """iwami-hv 第9条(1)ロ(b): the agreed kW holds from the month after the reduction."""
    contract = _works()
    for read_on, kw in (("2025-06-01", 300), ("2025-07-01", 100), ("2025-08-01", 100)):
        bill(contract, read_on, 1000, max_kw=kw)
    _resize(contract, "2025-06-20", reduced_kw=150, today="2025-08-05")
    assert items(contract, "correction") == [-150_000]  # July: (150 − 300) kW × 1,000


@pytest.mark.parametrize("terms", ["furunavi-hv", "iwami-hv"])
def test_lowering_a_negotiated_kw_into_the_measured_range_brings_the_uplift(terms):
    """furunavi-hv 第33条第1項, iwami-hv 第18条(1)ハ."""
    contract = _works(terms, 600)
    bill(contract, "2025-06-01", 3000, max_kw=400)
    _resize(contract, "2025-06-01")
    assert bill(contract, "2025-07-01", 3000, max_kw=400).contract_kw == 400
    assert items(contract, "temporary_use") == [44_000]  # (600,000 + 60,000) × 200/600 × 20%


def test_equipment_that_takes_a_measured_contract_past_its_limit_is_an_increase():
    """iwami-hv 第18条(1)ハ、ホ: the 200 kW are the newest, and all are given up."""
    contract = _works()
    bill(contract, "2025-06-01", 3000, max_kw=400)
    _resize(contract, "2025-06-01", 700, added_kw=200)
    bill(contract, "2025-07-01", 3500, max_kw=450)
    _resize(contract, "2025-07-01", 500)
    bill(contract, "2025-08-01", 3000, max_kw=450)
    assert items(contract, "temporary_use") == [44_000]  # June: (700,000 + 70,000) × 200/700 × 20%


def test_actual_costs_are_owed_only_for_leaving_inside_the_first_year():
    """furunavi-hv 第35条: 第2項 has them, and 第1項 does not."""
    contract = _works("furunavi-hv")
    costs = {"contract": contract, "kind": Item.Kind.EXIT_COSTS, "yen": 50_000}
    take_notice(
        contract=contract, received_on=day("2025-05-10"), last_day=day("2026-03-31"), **on("2025-05-10")
    )
    pass_through(**costs, **on("2025-05-11"))
    record_switch_out(
        contract=contract, received_on=day("2025-05-20"), last_day=day("2026-05-31"), **on("2025-05-20")
    )
    assert items(contract, "exit_costs") == [50_000, -50_000]
    with pytest.raises(Refusal, match="only with the early-termination fee"):
        pass_through(**costs, **on("2025-05-21"))


@pytest.mark.parametrize("terms", ["kyuden-next-lv", "erex-kinki-lv"])
def test_bills_that_arose_after_a_cure_have_their_usual_days(terms):
    """kyuden-next-lv 19(4), erex-kinki-lv 19(4): the day of the cure counts, not that of the report."""
    neutral_indices(area=Area.KANSAI)
    contract = reachable(**UNDER[terms])
    record_insolvency(customer=contract.customer, since=day("2025-06-01"), **on("2025-06-01"))
    bill(contract, "2025-06-08")
    pay(contract, "2025-06-15")
    assert bill(contract, "2025-07-08").due_on == day("2025-07-15")
    pay(contract, "2025-08-01")
    assert sum(items(contract, "late_interest")) > 0
    cure = {"customer": contract.customer, "since": None, **on("2025-08-02")}
    with pytest.raises(Refusal, match="must be after"):
        record_insolvency(cured_on=day("2025-05-31"), **cure)
    record_insolvency(cured_on=day("2025-07-05"), **cure)
    dates = contract.items.filter(kind="bill").order_by("pk").values_list("due_on", flat=True)
    assert list(dates) == [day("2025-06-15"), day("2025-08-07")]  # 8 July + 30
    assert sum(items(contract, "late_interest")) == 0


def test_the_customer_is_told_the_due_date_after_a_cure():
    contract = reachable(**UNDER["kyuden-next-lv"])
    record_insolvency(customer=contract.customer, since=day("2025-06-01"), **on("2025-06-01"))
    bill(contract, "2025-06-08")
    record_insolvency(customer=contract.customer, since=None, cured_on=day("2025-06-08"), **on("2025-06-10"))
    assert "2025年7月8日" in told(Kind.DUE_DATES)


def test_the_customers_termination_counts_from_the_day_it_was_received():
    """furunavi-hv 第38条第2項: a demand of 1 May has run on 22 May."""
    contract = _works("furunavi-hv")
    values = {"contract": contract, "demanded_on": day("2025-05-01"), **on("2025-06-03")}
    with pytest.raises(Refusal, match="still running"):
        end_for_cause(ground="retailer_breach", received_on=day("2025-05-21"), **values)
    with pytest.raises(Refusal, match="own notice"):
        end_for_cause(ground="antisocial", received_on=day("2025-05-30"), **values)
    end_for_cause(
        ground="retailer_breach", received_on=day("2025-05-30"), last_day=day("2025-05-31"), **values
    )
    assert fresh(contract).last_day == day("2025-05-31")


def test_iwami_hv_may_be_ended_when_the_customer_refuses_a_proper_kw():
    """第18条(2)ロ(a)."""
    contract = _works(size=600)
    bill(contract, "2025-06-01", 3000, max_kw=700)
    notice = end_for_cause(
        contract=contract, ground="excess", demanded_on=day("2025-06-02"), **on("2025-06-10")
    )
    assert (notice.named_day, notice.article) == (day("2025-06-25"), "第18条(2)ロ(a)")


@pytest.mark.parametrize("declines", [False, True])
def test_the_retailers_notice_under_furunavi_hv_is_in_writing(declines):
    """第6条 and 第35条第1項."""
    contract = _works("furunavi-hv")
    give_ordinary_notice(contract=contract, declines=declines, **on("2025-05-10"))
    cycles("2025-05-10", "2025-05-11")
    assert fresh(contract).last_day is None
    hand_over("2025-05-12")
    cycles("2025-05-12", "2025-05-12")
    assert fresh(contract).last_day == day("2026-04-30" if declines else "2026-05-01")


def test_new_prices_under_iwami_hv_are_announced_in_writing():
    """第18条(3)イ."""
    contract = _works()
    announce(for_contract(contract, "2025-08-01"))
    assert contract.notices.get(kind=Kind.PRICE_CHANGE).paper_only


def test_any_late_debt_allows_a_deposit_under_furunavi_hv():
    """第7条第2項 says 債務, where iwami-hv 第14条(1) says 電気料金."""
    contract = _works("furunavi-hv")
    pass_through(contract=contract, kind=Item.Kind.WORKS, yen=55_000, **on("2025-05-07"))
    invoice_now([contract.pk], **on("2025-05-07"))
    values = {"contract": contract, "yen": 1000, "expected_monthly": 100_000}
    with pytest.raises(Refusal, match="past due"):
        demand_deposit(**values, **on("2025-06-06"))
    assert demand_deposit(**values, **on("2025-06-07")).demanded == 1000


@pytest.mark.parametrize("held", [30_000, 100_000])
def test_a_deposit_under_iwami_hv_may_pay_for_works_before_they_are_due(held):
    """第14条(3) waits for the due date of bills alone."""
    contract = _works()
    bill(contract, "2025-06-01", 1000)
    deposit = demand_deposit(contract=contract, yen=held, **on("2025-07-02"))
    pay(contract, "2025-07-02")
    receive_deposit(deposit=deposit, yen=held, received_on=day("2025-07-03"), **on("2025-07-03"))
    bill(contract, "2025-07-01", 1000, today="2025-07-03")
    pass_through(contract=contract, kind=Item.Kind.WORKS, yen=55_000, **on("2025-07-10"))
    assert set_off_deposit(deposit=deposit, **on("2025-07-11")) == min(held, 55_000)
    assert contract.items.get(kind="works").open_yen == max(0, 55_000 - held)
