from decimal import Decimal

import pytest
import time_machine

from billing.models import ProcurementCost
from contracts.models import (
    Contract,
    TermsEdition,
)
from contracts.operations.prices import create_price_sheet
from contracts.operations.results import only
from contracts.operations.terms import add_terms
from contracts.refusals import Refusal
from contracts.terms.files import shipped_files
from contracts.terms.prices import Prices
from contracts.terms.repricing import Basis, changed_prices, earliest_start, window_for
from notices.models import Delivery, Kind, Notice
from notices.outbox import particulars
from notices.post import make_print_batch, record_posting
from notices.receipts import record_receipt
from office.auditing.verification import breaches
from tests.helpers.operations import (
    HIGH_VOLTAGE,
    IWAMI,
    KANSAI,
    SHEET_PLAN,
    UNDER,
    accept,
    amounts,
    announce,
    apply,
    approve,
    cycle,
    cycles,
    day,
    for_contract,
    fresh,
    index,
    on,
    open_tasks,
    order,
    reachable,
    read,
    spot,
    told,
)
from tests.helpers.rating import EREX_KINKI_LV, FURUNAVI_HV, IWAMI_HV, KYUDEN_NEXT_LV, RENEWABLE_TRADE_LV
from workflows.prices.agreed_prices import record_contract_prices, record_sheet_prices
from workflows.prices.price_changes import (
    announce_change,
    draft_plan_prices,
    draft_revision,
    withdraw_price_change,
)
from workflows.repricings import object_to_revision, opt_out
from workflows.returned_notices import record_return, record_tracking
from workflows.supply.changes import change_subscription
from workflows.supply.endings import fix_last_day, record_switch_out, withdraw_ending
from workflows.supply.existing_contracts import BookEntry, register_contracts

ON_SHEET = SHEET_PLAN | {"prices": None, "price_sheet": "S"}
OLD, NEW = 1200 + 2000 + 398, 1200 + 2500 + 398  # 4 kW and 100 kWh, at 20 and at 25 yen


def for_sheet(sheet, start, today="2025-06-01", energy=25):
    return draft_plan_prices(
        retailer=sheet.retailer,
        terms="kyuden-next-lv",
        plan="custom",
        sheet=sheet,
        parts={"energy": energy},
        start_date=day(start),
        explanation="改定",
        **on(today),
    )


def revise(retailer, slug, old, new, start="2026-06-01"):
    source = next(path for path in shipped_files() if path.stem == slug).read_text()
    edition = TermsEdition.objects.get(slug=slug).edition
    changed = source.replace(f"edition = {edition}", "edition = 2026-05-01").replace(old, new)
    row, _change = add_terms(content=changed.encode(), file_name="new.toml", **on("2026-03-01"))
    change = draft_revision(
        retailer=retailer, edition=row, start_date=day(start), explanation="改定", **on("2026-03-01")
    )
    return announce(change, "2026-03-01")


def october_bill(*contracts):
    """Of the cycle from 8 October 2025, which has no subsidy."""
    for contract in contracts:
        for month in range(fresh(contract).first_day.month + 1, 12):
            read(contract, f"2025-{month:02}-08", 100)
    cycle("2025-11-08")
    return [amounts(contract)[-1] for contract in contracts]


@pytest.fixture
def sheet(rehearsal, retailer):
    terms = TermsEdition.objects.get(slug="kyuden-next-lv")
    return create_price_sheet(
        retailer=retailer,
        terms=terms,
        plan="custom",
        prices=SHEET_PLAN["prices"],
        start_date=day("2025-01-01"),
        code="S",
        **on("2025-01-01"),
    )


@pytest.mark.parametrize(
    ("terms", "start", "right", "answer_by", "deliver_by"),
    [
        (RENEWABLE_TRADE_LV, "2025-07-15", "opt_out", "2025-06-15", "2025-06-01"),
        (RENEWABLE_TRADE_LV, "2025-03-31", "opt_out", "2025-02-28", "2025-02-14"),
        (KYUDEN_NEXT_LV, "2025-07-15", "leave", "2025-07-14", "2025-06-30"),
        (FURUNAVI_HV, "2025-06-01", "opt_out", "2025-05-17", "2025-05-03"),
        (EREX_KINKI_LV, "2025-07-15", "none", "2025-07-14", "2025-06-30"),
        (IWAMI_HV, "2024-03-01", "opt_out", "2024-02-15", "2024-02-01"),
    ],
)
def test_the_window(terms, start, right, answer_by, deliver_by):
    window = window_for(terms, Basis.PRICES, day(start))
    assert (window.right, window.answer_by, window.deliver_by) == (right, day(answer_by), day(deliver_by))


def test_the_earliest_start_jumps_with_short_months():
    assert earliest_start(RENEWABLE_TRADE_LV, Basis.PRICES, day("2025-01-17")) == day(
        "2025-03-01"
    )  # 31 January is no month before


def test_parts_replace_their_alternatives_and_keep_the_rest():
    old = Prices(basic=1000, energy={"summer": 22, "other": 20})
    assert changed_prices(old, {"energy": {"summer": 23}}) == Prices(
        basic=1000, energy={"summer": 23, "other": 20}
    )
    assert changed_prices(old, {"tiers": [[None, 9]]}) == Prices(basic=1000, tiers=[[None, 9]])
    assert (
        changed_prices(
            RENEWABLE_TRADE_LV.plans["lighting-b"].prices, {"basic_by_size": {40: 1400}}
        ).basic_by_size[30]
        == 1030
    )


@pytest.mark.both_databases
def test_too_late_is_refused_at_each_step_with_the_earliest_start(rehearsal):
    contract = reachable()
    with pytest.raises(
        Refusal, match=r"by 2025-06-01. The earliest possible start is 2025-07-16. \[第15条\(5\)\]"
    ):
        for_contract(contract, "2025-07-15", "2025-06-02")
    change = for_contract(contract, "2025-07-15")
    with pytest.raises(Refusal, match="in the state “Draft”"):
        announce_change(change=change, **on("2025-06-01"))
    approve(change)
    with pytest.raises(Refusal, match="earliest possible start is 2025-07-17"):
        announce_change(change=change, **on("2025-06-03"))
    assert (fresh(change).state, change.repricings.get().state, Notice.objects.count()) == (
        "approved",
        "proposed",
        0,
    )


def test_a_sheet_changes_only_for_those_who_were_told(sheet):
    reached, bounced = reachable(**ON_SHEET), reachable(2, bounces=True, **ON_SHEET)
    leaving = reachable(3, **ON_SHEET)
    fix_last_day(contract=leaving, last_day=day("2025-06-30"), **on("2025-05-20"))
    applicant = apply("2025-05-30", serial=4, wanted_day=day("2025-07-08"), **ON_SHEET)
    change = announce(for_sheet(sheet, "2025-07-15"))
    withdraw_ending(contract=leaving, **on("2025-06-20"))
    accepted_late = accept(applicant, "2025-07-02")
    newcomer = accept(apply("2025-07-02", serial=5, wanted_day=day("2025-07-08"), **ON_SHEET), "2025-07-02")
    assert "2025年7月15日以降の最初の検針日からの料金" in told(Kind.BEFORE_CONTRACT)
    assert october_bill(reached, bounced, leaving, accepted_late, newcomer) == [NEW, OLD, OLD, OLD, NEW]
    assert amounts(reached)[2:4] == [
        OLD - 200,
        NEW - 240,
    ]  # the cycles from 8 July and 8 August, with subsidy
    assert (open_tasks().count("prices_kept"), fresh(change).state) == (3, "in_effect")
    assert list(breaches()) == []


def test_the_preview_rates_the_last_twelve_bills_at_both_prices(sheet):
    small, large = (reachable(serial, wanted_day=day("2025-01-08"), **ON_SHEET) for serial in (1, 2))
    for month in range(1, 15):
        read_on = f"{2025 + month // 12}-{month % 12 + 1:02}-08"
        read(small, read_on, 100 if month > 2 else 999)
        read(large, read_on, 300)
    cycle("2026-03-08")
    change = for_sheet(sheet, "2026-05-01", "2026-03-10")
    assert [(row.bills, row.new_yen - row.old_yen) for row in change.repricings.all()] == [
        (12, 6000),
        (12, 18000),
    ]
    assert change.repricings.first().old_yen == sum(amounts(small)[2:])
    announce(change, "2026-03-10")
    text = told(Kind.PRICE_CHANGE, small)
    assert "変更前 20円　変更後 25円" in text
    assert "6,000円の増加" in text
    assert "2026年4月30日までに" in text


def test_prices_that_start_on_their_day_split_the_cycle(rehearsal, retailer):
    contract = reachable(**HIGH_VOLTAGE | {"size": Decimal(600), "wanted_day": day("2025-06-01")})
    announce(for_contract(contract, "2025-06-21", "2025-05-01", {"basic": 1300}), "2025-05-01")
    index(ProcurementCost, window="2025-01", retailer=retailer, cost=12, low=10, high=14)
    read(contract, "2025-07-01", 1000, max_kw=500, power_factor=85)
    cycle("2025-07-01")
    assert amounts(contract) == [400_000 + 260_000 + 20_000 + 3980]  # 600 × (1,000 × 20 + 1,300 × 10) / 30


def test_of_two_changes_the_later_wins_and_a_clash_is_refused(sheet):
    contract = reachable(**ON_SHEET)
    announce(for_sheet(sheet, "2025-07-15", energy=22))
    with pytest.raises(Refusal, match="already recorded, from 2025-07-15"):
        for_contract(contract, "2025-07-15")
    announce(for_contract(contract, "2025-07-20"))
    assert "変更前 22円　変更後 25円" in told(Kind.PRICE_CHANGE)
    assert october_bill(contract) == [NEW]


@pytest.mark.parametrize(
    ("changes", "received", "wanted", "last_day", "ground"),
    [
        ({}, "2025-07-01", None, "2025-07-31", "opt_out"),
        (SHEET_PLAN, "2025-07-10", "2025-07-20", "2025-07-20", "opt_out"),
        (SHEET_PLAN, "2025-08-10", None, "2025-08-09", "opt_out"),
        (KANSAI | {"size": Decimal(6)}, "2025-07-30", None, "2025-07-31", "customer_notice"),
        (HIGH_VOLTAGE, "2025-07-17", None, "2025-07-31", "opt_out"),
    ],
)
def test_opting_out(rehearsal, changes, received, wanted, last_day, ground):
    contract = reachable(**changes)
    announce(for_contract(contract, "2025-08-01"))
    found = opt_out(
        contract=contract, received_on=day(received), last_day=wanted and day(wanted), **on(received)
    )
    assert (found, contract.endings.get().ground) == (day(last_day), ground)


def test_a_late_opt_out_is_refused_and_one_recorded_late_is_not(rehearsal):
    contract = reachable(**HIGH_VOLTAGE)
    announce(for_contract(contract, "2025-08-01"))
    cycle("2025-08-02")
    with pytest.raises(Refusal, match=r"was 2025-07-17.* on 2025-08-18 at the earliest. \[第13条第4項\]"):
        opt_out(contract=contract, received_on=day("2025-07-18"), **on("2025-08-02"))
    with pytest.raises(Refusal, match="do not let the retailer"):
        opt_out(contract=contract, received_on=day("2025-07-17"), by_retailer=True, **on("2025-08-02"))
    assert opt_out(contract=contract, received_on=day("2025-07-17"), **on("2025-08-02")) == day("2025-07-31")
    assert contract.repricings.get().state == "opted_out"


def test_a_customer_who_opts_out_and_stays_pays_the_new_prices(sheet):
    contract = reachable(**ON_SHEET)
    announce(for_sheet(sheet, "2025-07-15"))
    opt_out(contract=contract, received_on=day("2025-06-10"), **on("2025-06-10"))
    withdraw_ending(contract=contract, **on("2025-06-20"))
    assert october_bill(contract) == [NEW]


def test_a_notice_that_comes_back_late_takes_the_prices_back(sheet):
    contract = reachable(**ON_SHEET)
    announce(for_sheet(sheet, "2025-07-15"))
    cycle("2025-07-15")
    record_return(delivery=Delivery.objects.get(notice__kind=Kind.PRICE_CHANGE), **on("2025-07-16"))
    assert october_bill(contract) == [OLD]
    assert "returned_late" in open_tasks()


@pytest.mark.both_databases
def test_a_withdrawn_change_is_retracted(sheet):
    contract = reachable(**ON_SHEET)
    change = announce(for_sheet(sheet, "2025-07-15"))
    with pytest.raises(Refusal, match="began on 2025-07-15"):
        withdraw_price_change(change=change, **on("2025-07-15"))
    withdraw_price_change(change=change, **on("2025-07-14"))
    assert "2025年7月15日からの変更は行いません" in told(Kind.RETRACTION)
    assert october_bill(contract, reachable(2, **ON_SHEET)) == [OLD, OLD]


def test_energy_prices_follow_the_incumbent_on_notice_alone(rehearsal):
    contract, other = reachable(**HIGH_VOLTAGE), reachable(2, **HIGH_VOLTAGE | IWAMI)
    with pytest.raises(Refusal, match="Only energy prices"):
        for_contract(contract, "2025-06-05", parts={"basic": 1}, follows_incumbent=True)
    with pytest.raises(Refusal, match="do not let prices follow"):
        for_contract(other, "2025-06-05", follows_incumbent=True)
    announce(for_contract(contract, "2025-06-05", follows_incumbent=True))
    with pytest.raises(Refusal, match="no such right"):
        opt_out(contract=contract, received_on=day("2025-06-02"), **on("2025-06-02"))
    cycle("2025-06-05")
    assert contract.repricings.get().state == "applied"


def test_no_other_road_changes_prices_without_notice_or_agreement(sheet):
    contract = accept(apply(**ON_SHEET))
    new = {"prices": Prices(basic=300, energy=25), "start_date": day("2025-06-08"), **on("2025-06-01")}
    with pytest.raises(Refusal, match="need a notice"):
        record_sheet_prices(sheet=sheet, **new)
    with pytest.raises(Refusal, match="need a notice"):
        record_contract_prices(contract=contract, **new)
    record_contract_prices(contract=contract, agreed=True, **new)
    assert "25円" in told(Kind.CHANGED)


def test_a_new_edition_with_new_prices_can_be_opted_out_of_and_rates_later_cycles(rehearsal, retailer):
    since = {"entry": {"billed_until": None}, "wanted_day": day("2026-02-08")}
    reached, bounced = reachable(**since), reachable(2, bounces=True, **since)
    change = revise(retailer, "renewable-trade-lv", "40 = 1373.00", "40 = 1473.00", "2026-05-01")
    assert {(row.right, row.answer_by) for row in change.repricings.all()} == {("opt_out", day("2026-04-01"))}
    for window in ("2025-07", "2025-10"):
        spot(window, "10.00")
    for contract in (reached, bounced):
        for month in (3, 4, 5, 6):
            read(contract, f"2026-{month:02}-08", 0)
    cycle("2026-06-08")
    assert [amounts(row)[2:] for row in (reached, bounced)] == [[1373, 1473], [1373, 1373]]
    assert [row.terms.edition.year for row in reached.invoices.order_by("first_day")] == [
        2025,
        2025,
        2025,
        2026,
    ]


def test_an_objection_keeps_the_old_edition(rehearsal, retailer):
    objector, silent = (reachable(serial, **HIGH_VOLTAGE | IWAMI) for serial in (1, 2))
    revise(retailer, "iwami-hv", "debit_day = 27", "debit_day = 25")
    object_to_revision(contract=objector, received_on=day("2026-05-31"), **on("2026-05-31"))
    cycle("2026-06-01")
    assert [fresh(row).terms.rules.due.debit_day for row in (objector, silent)] == [27, 25]
    assert "objection" in open_tasks()


def prices_of(contract, on_day):
    return particulars(fresh(contract), day(on_day)).prices_on(day(on_day))


def for_plan(retailer, energy):
    change = draft_plan_prices(
        retailer=retailer,
        terms="renewable-trade-lv",
        plan="lighting-b",
        parts={"energy": energy},
        start_date=day("2025-08-01"),
        explanation="改定",
        **on("2025-06-01"),
    )
    return announce(change)


@pytest.mark.parametrize("falls_away", ["withdrawn", "undelivered"])
def test_a_later_change_does_not_bring_in_one_that_fell_away(falls_away, rehearsal):
    contract = reachable(bounces=falls_away == "undelivered", **UNDER["furunavi-hv"])
    first = announce(for_contract(contract, "2025-08-01", parts={"energy": 25}))
    announce(for_contract(contract, "2025-10-01", "2025-06-02", parts={"basic": 1100}), "2025-06-02")
    if falls_away == "withdrawn":
        withdraw_price_change(change=first, **on("2025-06-10"))
    else:
        notice = Notice.objects.filter(kind=Kind.PRICE_CHANGE).latest("pk")
        record_receipt(notice=notice, received_on=day("2025-06-03"), **on("2025-06-03"))
    cycle("2025-08-01")
    cycle("2025-10-01")
    assert prices_of(contract, "2025-10-15") == Prices(basic=1100, energy=20)


def test_a_tracked_day_of_delivery_replaces_the_presumed_one(rehearsal):
    contract = reachable(entry={"electronic": False}, **UNDER["furunavi-hv"])
    with time_machine.travel("2025-06-25 03:00Z"):
        announce(for_contract(contract, "2025-08-01", "2025-06-25"), "2025-06-25")
        record_posting(
            batch=make_print_batch(**on("2025-06-25")), posted_on=day("2025-06-25"), **on("2025-06-25")
        )
    cycle("2025-07-03")
    record_tracking(
        notice=Notice.objects.get(kind=Kind.PRICE_CHANGE), received_on=day("2025-07-10"), **on("2025-07-10")
    )
    cycles("2025-07-10", "2025-07-11")
    cycle("2025-08-01")
    assert contract.repricings.get().state == "kept"
    assert not contract.notices.filter(kind=Kind.OPT_OUT_REMINDER).exists()


def test_the_switch_that_follows_an_opt_out_stays_free(rehearsal):
    contract = reachable(**UNDER["furunavi-hv"])
    announce(for_contract(contract, "2025-08-01"))
    opt_out(contract=contract, received_on=day("2025-06-10"), **on("2025-06-10"))
    record_switch_out(
        contract=contract, received_on=day("2025-07-05"), last_day=day("2025-07-31"), **on("2025-07-05")
    )
    assert contract.endings.get(state="standing").ground == "opt_out"


@pytest.mark.both_databases
def test_a_contract_imported_after_the_announcement_gets_its_own_notice(retailer, rehearsal):
    reachable()
    for_plan(retailer, 50)
    only(register_contracts(entries=[BookEntry(order=order(2))], **on("2025-06-10")))
    contract = Contract.objects.latest("pk")
    cycle("2025-08-01")
    assert contract.notices.filter(kind=Kind.PRICE_CHANGE).exists()
    assert prices_of(contract, "2025-09-01").tiers[0].price == Decimal("24.80")  # it was never delivered


def test_a_cut_that_a_newcomer_signed_for_cannot_be_withdrawn(retailer, rehearsal):
    reachable()
    change = for_plan(retailer, 10)
    accept(apply("2025-06-05", serial=2, wanted_day=day("2025-08-08")), "2025-06-05")
    with pytest.raises(Refusal):
        withdraw_price_change(change=change, **on("2025-06-10"))
    assert fresh(change).state == "announced"


@pytest.mark.both_databases
def test_the_plan_stays_while_a_revision_is_pending(retailer, rehearsal):
    contract = reachable()
    revise(retailer, "renewable-trade-lv", "basic = 343.00", "basic = 500.00")
    with pytest.raises(Refusal, match="can be changed from 2026-06-01"):
        change_subscription(
            contract=contract,
            start_date=day("2026-04-08"),
            plan="lighting-c",
            size=Decimal(8),
            price_sheet=None,
            **on("2026-03-20"),
        )
