from decimal import Decimal

import pytest

from billing.models import ProcurementCost, PublishedUnit, Reading
from billing.operations.relief import grant_relief, revoke_relief
from billing.operations.schedules import change_schedule
from contracts.models import TermsEdition
from contracts.operations.prices import create_price_sheet
from contracts.operations.results import Change
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from contracts.terms.prices import Prices
from tests.helpers.money import items
from tests.helpers.operations import (
    ACTOR,
    HIGH_VOLTAGE,
    NOW,
    SHEET_PLAN,
    amounts,
    cycle,
    day,
    held,
    index,
    read,
    register,
    spot,
)
from workflows.prices.agreed_prices import record_contract_prices, record_sheet_prices
from workflows.supply.changes import (
    change_subscription,
    withdraw_change,
)
from workflows.supply.endings import fix_last_day

pytestmark = pytest.mark.usefixtures("retailer")


def bill_months(contract, *read_days, **values):
    for read_on in read_days:
        read(contract, read_on, 100, **values)
    cycle(read_days[-1])


def test_a_price_sheet_is_versioned_by_date_and_publishes_its_units(retailer):
    sheet = create_price_sheet(
        retailer=retailer,
        terms=TermsEdition.objects.get(slug="kyuden-next-lv"),
        plan="custom",
        prices=Prices(basic=300, energy=20),
        start_date=day("2025-01-01"),
        code="S",
        publishes_adjustment=True,
        **NOW,
    )
    contract = register(**SHEET_PLAN | {"prices": None, "price_sheet": "S"})
    for energy in (99, 30):  # the later of two for one day wins
        record_sheet_prices(
            sheet=sheet, prices=Prices(basic=300, energy=energy), start_date=day("2025-05-20"), **NOW
        )
    index(PublishedUnit, sheet=sheet, bill_month="2025-06", unit=-1)
    bill_months(contract, "2025-06-08", "2025-07-08")
    assert held(contract) == "The price sheet's adjustment unit for the 2025-07 bill is missing."
    index(PublishedUnit, sheet=sheet, bill_month="2025-07", unit=0)
    cycle("2025-07-09")
    assert amounts(contract) == [3498, 4598]  # the new price waits for the next cycle
    with pytest.raises(Refusal, match="need a notice"):
        record_sheet_prices(
            sheet=sheet, prices=Prices(basic=1, energy=1), start_date=day("2025-06-08"), **NOW
        )


def test_a_contracts_own_prices_replace_the_printed_ones_from_the_next_cycle():
    spot("2024-10", 12)
    spot("2025-01", 12)
    contract = register()
    record_contract_prices(
        agreed=True,
        contract=contract,
        prices=Prices(basic_by_size={40: 1000}, energy=10),
        start_date=day("2025-05-09"),
        **NOW,
    )
    bill_months(contract, "2025-06-08", "2025-07-08")
    assert amounts(contract) == [1373 + 2480 + 398, 1000 + 1000 + 398]


def test_high_voltage_prices_apply_from_their_own_day_and_release_a_held_bill(retailer):
    index(ProcurementCost, window="2024-12", retailer=retailer, cost=12, low=10, high=14)
    contract = register(**HIGH_VOLTAGE | {"prices": None})
    bill_months(contract, "2025-06-01", max_kw=31, power_factor=85)
    assert held(contract) == "The contract has no prices for its size on 2025-05-01."
    record_contract_prices(
        agreed=True,
        contract=contract,
        prices=Prices(basic=1000, energy=20),
        start_date=day("2025-05-01"),
        **NOW,
    )
    record_contract_prices(
        agreed=True,
        contract=contract,
        prices=Prices(basic=2000, energy=20),
        start_date=day("2025-05-22"),
        **NOW,
    )
    cycle("2025-06-02")
    assert amounts(contract) == [21_000 + 20_000 + 2000 + 398]


def test_a_change_of_size_splits_the_bill_and_corrects_it_when_recorded_late():
    contract = register(**SHEET_PLAN)
    change = {
        "contract": contract,
        "plan": "custom",
        "size": Decimal(35),
        "price_sheet": contract.versions.get().price_sheet,
        **NOW,
    }
    change_subscription(start_date=day("2025-05-29"), **change)
    bill_months(contract, "2025-06-08")
    assert amounts(contract) == [6199 + 398]  # 1,200 × 21/31 = 812.90; 10,500 × 10/31 = 3,387.09; 2,000
    change_subscription(start_date=day("2025-06-07"), **change | {"size": Decimal(4)})
    # 812.90; 10,500 × 9/31 = 3,048.38; 1,200 × 1/31 = 38.70; 2,000: 5,899 in place of 6,199
    assert items(contract, "correction") == [-300]


@pytest.mark.both_databases
def test_relief_from_the_may_bill_until_it_is_revoked():
    contract = register(**SHEET_PLAN, wanted_day=day("2025-03-08"))
    grant_relief(contract=contract, rate=Decimal("0.8"), told_on=day("2025-03-10"), **NOW)
    revoke_relief(contract=contract, revoked_on=day("2025-05-10"), **NOW)
    bill_months(contract, "2025-04-08", "2025-05-08", "2025-06-08", "2025-07-08")
    assert list(contract.invoices.order_by("first_day").values_list("surcharge", flat=True)) == [
        349,
        80,
        80,
        398,
    ]


def test_a_moved_reading_day_is_recorded_first_and_billed_cycles_stay():
    contract = register(**SHEET_PLAN)
    point = {"point": contract.supply_point, "smart_meter": False, **NOW}
    with pytest.raises(Refusal, match="2025-06-10 is not a reading day"):
        read(contract, "2025-06-10", 100)
    change_schedule(schedule=Schedule(8, (day("2025-06-10"),)), **point)
    bill_months(contract, "2025-06-10", "2025-07-08")
    with pytest.raises(Refusal, match="billed until"):
        change_schedule(schedule=Schedule(8), **point)
    change_schedule(schedule=Schedule(12, (day("2025-06-10"),)), **point)
    bill_months(contract, "2025-08-12")
    periods = [
        (str(invoice.first_day), str(invoice.last_day)) for invoice in contract.invoices.order_by("first_day")
    ]
    assert periods == [
        ("2025-05-08", "2025-06-09"),
        ("2025-06-10", "2025-07-07"),
        ("2025-07-08", "2025-08-11"),
    ]
    assert read(contract, "2025-07-08", 100) == Change.UNCHANGED


def test_a_reading_is_not_billed_for_a_period_that_has_since_changed():
    contract = register(**SHEET_PLAN)
    read(contract, "2025-07-08", 100)
    change_schedule(
        point=contract.supply_point, schedule=Schedule(8, (day("2025-06-12"),)), smart_meter=False, **NOW
    )
    read(contract, "2025-06-12", 100)
    cycle("2025-07-09")
    assert held(contract) == "The reading of 2025-07-08 was recorded for another period. Enter it again."


def test_a_reading_can_be_revised_before_it_is_billed():
    contract = register(**SHEET_PLAN)
    assert [read(contract, "2025-06-08", kwh) for kwh in (900, 100, "100.0")] == [
        Change.ADDED,
        Change.REVISED,
        Change.UNCHANGED,
    ]
    cycle("2025-06-09")
    assert amounts(contract) == [3598]


def test_a_billed_period_becomes_the_final_one_and_is_corrected_where_that_changes_its_bill():
    spot("2024-10", 12)
    prorated = register(1, entry={"billed_until": day("2025-02-07")}, wanted_day=day("2025-01-08"))
    unchanged = register(2, **SHEET_PLAN)
    spot("2024-07", 12)
    bill_months(prorated, "2025-03-08")
    fix_last_day(contract=prorated, last_day=day("2025-03-07"), **NOW)
    assert items(prorated, "correction") == [-133]  # 1,373 × 28 / 31 = 1,240.12
    bill_months(unchanged, "2025-06-08")
    fix_last_day(contract=unchanged, last_day=day("2025-06-07"), **NOW)
    run = cycle("2025-07-08")
    assert (run.ended, run.invoices, held(unchanged), items(unchanged, "correction")) == (1, 0, None, [])


@pytest.mark.both_databases
def test_earlier_prices_can_be_recorded_after_later_ones():
    contract = register(**SHEET_PLAN | {"prices": None})
    for start, energy in (("2025-06-08", 30), ("2025-05-08", 20)):
        record_contract_prices(
            agreed=True,
            contract=contract,
            prices=Prices(basic=300, energy=energy),
            start_date=day(start),
            **NOW,
        )
    bill_months(contract, "2025-06-08", "2025-07-08")
    assert amounts(contract) == [3598, 4598]


@pytest.mark.both_databases
def test_a_mistyped_change_can_be_withdrawn():
    contract = register()
    change = {"contract": contract, "plan": "lighting-b", "size": Decimal(60), "price_sheet": None, **NOW}
    change_subscription(start_date=day("2052-07-01"), **change)
    with pytest.raises(Refusal, match="A later change"):
        change_subscription(start_date=day("2025-07-01"), **change)
    withdraw_change(contract=contract, start_date=day("2052-07-01"), **NOW)
    change_subscription(start_date=day("2025-07-01"), **change)
    assert [version.start_date for version in contract.versions.all()] == [None, day("2025-07-01")]


def test_a_wrong_last_day_can_be_mended_even_after_the_final_bill():
    contract = register(**SHEET_PLAN)
    fix_last_day(contract=contract, last_day=day("2025-06-03"), **NOW)
    cycle("2025-06-05")
    fix_last_day(contract=contract, last_day=day("2025-06-07"), actor=ACTOR, today=day("2025-06-05"))
    bill_months(contract, "2025-06-08")
    states = [row.state for row in contract.history.order_by("history_id")]
    assert (states[-3:], amounts(contract)) == (["ended", "supplying", "ended"], [3598])
    fix_last_day(contract=contract, last_day=day("2025-07-07"), **NOW)
    bill_months(contract, "2025-07-08")
    assert (amounts(contract), contract.settlement.invoice.last_day) == ([3598, 3598], day("2025-07-07"))


def test_a_reading_that_leaves_values_out_erases_none():
    contract = register(**HIGH_VOLTAGE)
    read(contract, "2025-06-01", 100)
    assert read(contract, "2025-06-01", 100, max_kw=30, power_factor=90) == Change.REVISED
    assert read(contract, "2025-06-01", 100) == Change.UNCHANGED
    assert Reading.objects.values_list("max_kw", "power_factor").get() == (30, 90)
