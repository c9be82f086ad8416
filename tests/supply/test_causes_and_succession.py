from decimal import Decimal

import pytest

from billing.ledger import with_balances
from billing.models import FuelPrices, IslandUnit, ProcurementCost
from contracts.grid import Area
from contracts.models import (
    Customer,
)
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from contracts.terms.resizing import check_size_notice
from notices.models import Delivery, Kind, Notice, StaffTask
from notices.receipts import record_receipt
from tests.helpers.operations import (
    HIGH_VOLTAGE,
    SHEET_PLAN,
    UNDER,
    accept,
    apply,
    cycle,
    cycles,
    day,
    fresh,
    hand_over,
    index,
    on,
    open_tasks,
    order,
    reachable,
    read,
    spot,
    told,
)
from tests.helpers.rating import IWAMI_HV
from workflows.arrears.terminations import end_for_cause, give_ordinary_notice, void_termination
from workflows.returned_notices import record_return, returnable
from workflows.succession import change_name, move_house
from workflows.supply.applications import REQUIRED_CONSENTS, Sale
from workflows.supply.changes import change_subscription, raise_to_demand
from workflows.supply.endings import postpone_ending, take_notice
from workflows.supply.switching import agree_first_day

pytestmark = pytest.mark.usefixtures("rehearsal")


@pytest.mark.parametrize(
    ("terms", "ground", "last_day"),
    [
        ("renewable-trade-lv", "antisocial", "2025-06-10"),
        ("furunavi-hv", "antisocial", "2025-06-10"),
        ("erex-kinki-lv", "antisocial", "2025-06-25"),
        ("kyuden-next-lv", "antisocial", None),
        ("iwami-hv", "force_majeure", "2025-06-10"),
        ("furunavi-hv", "force_majeure", None),
        ("renewable-trade-lv", "abandoned", "2025-06-10"),
        ("kyuden-next-lv", "abandoned", "2025-06-09"),  # the legal end date is the day after
        ("iwami-hv", "abandoned", None),
        ("kyuden-next-lv", "insolvency", "2025-06-25"),
        ("erex-kinki-lv", "insolvency", None),
        ("furunavi-hv", "retailer_insolvency", "2025-06-10"),
    ],
)
def test_each_cause_ends_a_contract_as_its_terms_say(terms, ground, last_day):
    contract = reachable(**UNDER[terms])
    if last_day is None:
        with pytest.raises(Refusal, match="no such ground"):
            end_for_cause(contract=contract, ground=ground, **on("2025-06-10"))
    else:
        end_for_cause(contract=contract, ground=ground, **on("2025-06-10"))
        hand_over("2025-06-10")
        cycles("2025-06-10", "2025-06-26")
    assert fresh(contract).last_day == (last_day and day(last_day))


def test_a_demand_must_run_out_first():
    claim = {"contract": reachable(**HIGH_VOLTAGE), "ground": "retailer_breach"}
    with pytest.raises(Refusal, match="needs a written demand"):
        end_for_cause(**claim, **on("2025-06-21"))
    with pytest.raises(Refusal, match=r"from 2025-06-22. \[第38条第2項\]"):
        end_for_cause(**claim, demanded_on=day("2025-06-01"), **on("2025-06-21"))
    assert end_for_cause(**claim, demanded_on=day("2025-06-01"), **on("2025-06-22")).last_day == day(
        "2025-06-22"
    )


def test_the_days_of_notice_count_from_delivery():
    contract = reachable(bounces=True)
    with pytest.raises(Refusal, match="is 2025-06-25"):
        end_for_cause(contract=contract, ground="insolvency", last_day=day("2025-06-24"), **on("2025-06-10"))
    end_for_cause(contract=contract, ground="insolvency", **on("2025-06-10"))
    assert "特定小売供給" in told(Kind.TERMINATION)
    cycles("2025-06-10", "2025-06-30")
    assert fresh(contract).last_day is None
    record_receipt(
        notice=Notice.objects.get(kind=Kind.TERMINATION), received_on=day("2025-06-20"), **on("2025-07-01")
    )
    cycles("2025-07-01", "2025-07-06")
    assert (fresh(contract).state, fresh(contract).last_day) == ("ended", day("2025-07-05"))


def test_a_termination_falls_with_its_ground_or_its_delivery():
    cured, returned = reachable(), reachable(2)
    for contract in (cured, returned):
        end_for_cause(contract=contract, ground="insolvency", **on("2025-06-10"))
    cycle("2025-06-10")
    void_termination(contract=cured, **on("2025-06-24"))
    cycle("2025-06-25")
    assert fresh(returned).last_day == day("2025-06-25")
    delivery = Delivery.objects.get(notice__contract=returned, notice__kind=Kind.TERMINATION)
    record_return(delivery=delivery, **on("2025-06-25"))
    cycle("2025-06-26")
    assert [(fresh(row).state, row.terminations.get().state) for row in (cured, returned)] == [
        ("supplying", "void")
    ] * 2


def test_the_end_waits_for_disconnection_and_keeps_its_ground():
    contract, works = reachable(), reachable(2, **HIGH_VOLTAGE)
    for each in (contract, works):
        take_notice(contract=each, received_on=day("2025-06-01"), last_day=None, **on("2025-06-01"))
    cycle("2025-06-03")
    postpone_ending(contract=contract, last_day=day("2025-06-05"), **on("2025-06-03"))
    assert (fresh(contract).state, contract.endings.last().ground) == ("supplying", "customer_notice")
    with pytest.raises(Refusal, match="does not wait"):
        postpone_ending(contract=works, last_day=day("2025-07-05"), **on("2025-06-03"))


@pytest.mark.both_databases
def test_only_some_terms_let_the_retailer_decline():
    values = {"declines": True, **on("2025-06-01")}
    with pytest.raises(Refusal, match="do not let the retailer"):
        give_ordinary_notice(contract=reachable(), **values)
    contract = reachable(2, **SHEET_PLAN)
    give_ordinary_notice(contract=contract, **values)
    cycles("2025-06-01", "2025-06-02")
    assert fresh(contract).last_day == day("2026-03-31")


@pytest.mark.parametrize(("lost", "last_day"), [(False, day("2026-09-30")), (True, None)])
def test_the_retailers_own_notice_holds_only_if_it_is_delivered(lost, last_day):
    contract = reachable(**UNDER["furunavi-hv"])
    cycle("2026-06-01")
    give_ordinary_notice(contract=contract, last_day=day("2026-09-30"), **on("2026-06-01"))
    if not lost:
        hand_over("2026-06-01")
    for each in ("2026-06-01", "2026-06-02", "2026-07-01"):
        cycles(each, each)
    assert (fresh(contract).last_day, "not_ended" in open_tasks()) == (last_day, lost)


def test_an_abandoned_site_under_furunavi_hv_needs_its_notice_delivered():
    contract = reachable(bounces=True, **UNDER["furunavi-hv"])
    end_for_cause(contract=contract, ground="abandoned", **on("2025-06-20"))
    cycles("2025-06-20", "2025-06-22")
    assert fresh(contract).last_day is None


def test_a_standing_termination_blocks_a_successor_and_a_new_first_day():
    contract = accept(apply())
    end_for_cause(contract=contract, ground="insolvency", last_day=day("2025-05-08"), **on("2025-04-10"))
    with pytest.raises(Refusal, match="termination"):
        agree_first_day(contract=contract, day=day("2025-06-08"), **on("2025-04-15"))
    with pytest.raises(Refusal, match="termination"):
        change_name(contract=contract, person={"name": "後継"}, **on("2025-04-15"))


def test_a_termination_that_comes_back_is_undone_and_not_sent_on():
    contract = reachable()
    end_for_cause(contract=contract, ground="insolvency", **on("2025-06-01"))
    cycles("2025-06-01", "2025-06-16")
    notice = Notice.objects.get(kind=Kind.TERMINATION)
    record_return(delivery=returnable(notice), **on("2025-06-16"))
    assert (fresh(contract).last_day, notice.deliveries.filter(state="queued").count()) == (None, 0)


def test_a_retraction_does_not_promise_supply_that_another_ending_stops():
    contract = reachable()
    end_for_cause(contract=contract, ground="insolvency", **on("2025-06-17"))
    take_notice(
        contract=contract, received_on=day("2025-06-18"), last_day=day("2025-06-25"), **on("2025-06-18")
    )
    void_termination(contract=contract, **on("2025-06-19"))
    assert "2025年6月25日" in told(Kind.RETRACTION)


def test_a_successor_takes_the_debts_and_not_the_bank_account():
    account = {
        "bank_code": "0001",
        "branch_code": "001",
        "account_type": 1,
        "account_number": "1234567",
        "account_name": "ﾐﾎﾝ",
    }
    contract = reachable(entry={"opening_balance": 5000}, bank_account=account, paperless=True)
    change_name(contract=contract, person={"name": "相続 花子", "address": "見本町2"}, **on("2025-06-01"))
    assert list(with_balances(Customer.objects.order_by("pk")).values_list("balance", flat=True)) == [0, 5000]
    assert (fresh(contract).bank_account, fresh(contract).paperless) == (None, False)
    assert Delivery.objects.get(notice__kind=Kind.CHANGED).channel == "post"
    with pytest.raises(Refusal, match="no name change"):
        change_name(contract=reachable(2, **UNDER["iwami-hv"]), person={"name": "甲"}, **on("2025-06-01"))


def test_moving_house_is_both_or_neither():
    contract = reachable()
    move = {
        "contract": contract,
        "last_day": day("2025-06-30"),
        "sale": Sale(consents=REQUIRED_CONSENTS),
        **on("2025-06-01"),
    }
    with pytest.raises(Refusal, match="Okinawa"):
        move_house(order=order(2, Area.OKINAWA), **move)
    assert fresh(contract).last_day is None
    application = move_house(order=order(2, wanted_day=day("2025-06-29")), **move)
    assert (application.customer, application.moved_from.pk, fresh(contract).last_day) == (
        contract.customer,
        contract.pk,
        day("2025-06-30"),
    )


@pytest.mark.parametrize(
    ("start", "lowers_since", "earliest"),
    [
        ("2025-09-01", None, None),
        ("2025-08-01", None, "2025-09-01"),
        ("2025-09-15", None, "2025-10-01"),
        ("2025-10-01", "2025-05-01", "2026-05-01"),
        ("2025-10-01", "2024-10-01", None),
    ],
)
def test_the_notice_for_a_change_of_size(start, lowers_since, earliest):
    request = {
        "received": day("2025-06-01"),
        "start": day(start),
        "lowers_since": lowers_since and day(lowers_since),
    }
    if earliest:
        with pytest.raises(Refusal, match=rf"on {earliest} at the earliest. \[第18条\(1\)\]"):
            check_size_notice(IWAMI_HV.size_change, Schedule(1), **request)
    else:
        assert check_size_notice(IWAMI_HV.size_change, Schedule(1), **request) is None


@pytest.mark.both_databases
def test_lowering_waits_a_year_from_the_last_increase():
    contract = reachable(**UNDER["iwami-hv"] | {"size": Decimal(600)})
    same = {
        "contract": contract,
        "plan": "custom",
        "price_sheet": contract.versions.get().price_sheet,
        **on("2025-06-01"),
    }
    change_subscription(start_date=day("2025-07-01"), size=Decimal(700), **same)
    with pytest.raises(Refusal, match="on 2026-07-01 at the earliest"):
        change_subscription(
            start_date=day("2026-06-01"), size=Decimal(650), asked_on=day("2025-06-01"), **same
        )


def test_500_kw_and_an_excess_each_raise_one_task(retailer):
    below, measured = reachable(**HIGH_VOLTAGE), reachable(2, **HIGH_VOLTAGE)
    negotiated = reachable(3, **HIGH_VOLTAGE | {"size": Decimal(600)})
    for window, read_on in (("2024-12", "2025-06-01"), ("2025-01", "2025-07-01")):
        index(ProcurementCost, window=window, retailer=retailer, cost=12, low=10, high=14)
        for contract, kw in ((below, 499), (measured, 500), (negotiated, 601)):
            read(contract, read_on, 1000, max_kw=kw, power_factor=85)
        cycle(read_on)
    assert list(StaffTask.objects.values_list("contract", "kind")) == [
        (measured.pk, "negotiate_kw"),
        (negotiated.pk, "excess"),
    ]
    with pytest.raises(Refusal, match="only by agreement"):
        raise_to_demand(contract=negotiated, **on("2025-07-02"))
    with pytest.raises(Refusal, match="No excess"):
        end_for_cause(contract=below, ground="excess", **on("2025-07-02"))
    assert end_for_cause(contract=negotiated, ground="excess", **on("2025-07-02")).named_day == day(
        "2025-07-17"
    )


@pytest.mark.both_databases
def test_after_an_excess_the_kw_is_raised_from_the_next_month():
    contract = reachable(**UNDER["iwami-hv"] | {"size": Decimal(600)})
    index(FuelPrices, window="2024-12", crude=1, lng=1, coal=1)
    index(IslandUnit, window="2024-12", area=Area.CHUGOKU, unit=0)
    spot("2024-12", "9.45", Area.CHUGOKU)
    read(contract, "2025-06-01", 1000, max_kw=640, power_factor=85)
    cycle("2025-06-01")
    raise_to_demand(contract=contract, **on("2025-06-02"))
    assert (contract.versions.last().start_date, contract.versions.last().size, open_tasks()) == (
        day("2025-06-01"),
        640,
        [],
    )
