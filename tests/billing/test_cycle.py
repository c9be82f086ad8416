import gc
import weakref
from datetime import UTC, datetime
from decimal import Decimal

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext

from audit.models import Event
from billing import drafts, issuing
from billing.accounts import mark_for_recheck
from billing.ledger import invoice_entries
from billing.models import BillingAccount, Invoice, LedgerEntry, ProcurementCost, SurchargeUnit
from billing.rating.facts import FIRST_RULES
from billing.recomputing import differences
from billing.series import record_half_hours
from contracts.calendar import Month
from contracts.grid import Area
from contracts.operations.results import Change
from contracts.operations.setup import example_retailer
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from contracts.terms.prices import Prices
from office.cycle import request_cycle
from office.models import CycleRun
from office.tasks import keep_cycle_going
from tests.helpers.money import items, neutral_indices
from tests.helpers.operations import (
    HIGH_VOLTAGE,
    NOW,
    SHEET_PLAN,
    UNDER,
    amounts,
    cycle,
    day,
    held,
    index,
    read,
    register,
    spot,
)

pytestmark = [pytest.mark.both_databases, pytest.mark.usefixtures("retailer")]


def ready(serials, **changes):
    contracts = [register(serial, **SHEET_PLAN | changes) for serial in serials]
    for contract in contracts:
        read(contract, "2025-06-08", 100)
    return contracts


def neutral_costs(retailer):
    for offset in range(18):
        index(
            ProcurementCost, window=Month(2024, 11).plus(offset), retailer=retailer, cost=12, low=10, high=14
        )


def test_a_bill_is_held_with_its_reason_and_goes_out_once_that_is_gone():
    contract = register()
    assert (cycle("2025-06-07").held, cycle("2025-06-08").held) == (0, 1)
    assert held(contract) == "The reading of 2025-06-08 is missing."
    read(contract, "2025-06-08", 292)
    cycle("2025-06-09")
    cycle("2025-06-09")
    assert (
        held(contract)
        == "JEPX spot prices of Tokyo for the window 2024-10 to 2024-12 are missing, the first on 2024-10-01."
    )
    assert Event.objects.filter(code="bill.held").count() == 2
    spot("2024-10", 12)
    run = cycle("2025-06-09")
    assert (run.invoices, run.yen, run.held, held(contract)) == (1, 10911, 0, None)
    assert cycle("2025-06-09").invoices == 0


def test_a_missing_surcharge_is_never_taken_as_zero():
    (contract,) = ready([1])
    SurchargeUnit.objects.filter(fiscal_year=2025).delete()
    cycle("2025-06-09")
    assert held(contract) == "The renewable surcharge unit for fiscal 2025 is missing."


def test_the_cycle_catches_up_in_order_and_never_bills_past_a_gap_or_its_own_day():
    contract = register(**SHEET_PLAN)
    for read_on in ("2025-06-08", "2025-08-08", "2025-09-08"):
        read(contract, read_on, 100)
    cycle("2025-09-07")
    assert (len(amounts(contract)), held(contract)) == (1, "The reading of 2025-07-08 is missing.")
    read(contract, "2025-07-08", 100)
    cycle("2025-09-07")
    assert amounts(contract) == [3598, 3598, 3398]  # 1,200 + 2,000 + 398, less August's subsidy of 200


def test_the_ledger_splits_an_invoice_into_sales_surcharge_and_tax():
    ready([1])
    cycle("2025-06-09")
    # Tax is 3,598/11 = 327, of which 36 is inside the surcharge of 398.
    assert dict(LedgerEntry.objects.values_list("account", "yen")) == {
        "receivable": 3598,
        "sales": -2909,
        "surcharge": -362,
        "tax": -327,
    }


def test_each_retailer_numbers_without_gaps_across_chunks_and_failures(settings, monkeypatch):
    def fail_on_the_third(invoice):
        if invoice.serial == 3:
            raise OSError("disk full")
        return invoice_entries(invoice)

    settings.YAKKAN_CHUNK_SIZE = 2
    ready([1, 2, 3])
    ready([4, 5], retailer=example_retailer(code="TWO", **NOW))
    with monkeypatch.context() as patch:
        patch.setattr(issuing, "invoice_entries", fail_on_the_third)
        with pytest.raises(OSError, match="disk full"):
            cycle("2025-06-09")
    assert Invoice.objects.count() == 2
    cycle("2025-06-09")
    numbers = ["EX-00000001", "EX-00000002", "EX-00000003", "TWO-00000001", "TWO-00000002"]
    assert sorted(Invoice.objects.values_list("number", flat=True)) == numbers


def test_one_broken_contract_does_not_stop_the_others(monkeypatch):
    broken, sound = ready([1], size=Decimal(13)) + ready([2])
    real = drafts.rate_remembering
    monkeypatch.setattr(
        drafts,
        "rate_remembering",
        lambda terms, facts, lookup: {4: real}[facts.segments[0].size](terms, facts, lookup),
    )
    cycle("2025-06-09")
    assert (held(broken), amounts(sound)) == ("Rating failed (KeyError). The log has the details.", [3598])


def test_the_number_of_queries_does_not_grow_with_the_chunk():
    def queries(serials):
        ready(serials)
        with CaptureQueriesContext(connection) as captured:
            assert cycle("2025-06-09").invoices == len(serials)
        return len(captured)

    queries([1])
    assert queries([2, 3]) == queries(range(4, 30))


@pytest.mark.parametrize("terms", ["furunavi-hv", "iwami-hv"])
@pytest.mark.parametrize("size", [None, Decimal(600)])
def test_nor_does_it_grow_at_high_voltage(terms, size):
    """Each has its own prices and half hours, and the negotiated ones exceed their contract kW."""
    prices = Prices(basic=1000, energy={"peak": 30, "day_summer": 25, "day_other": 22, "night": 15})
    may = {(each, slot): 350_000 if size else 1000 for each in Month(2025, 5).period for slot in range(48)}

    def queries(serials):
        for serial in serials:
            contract = register(
                serial, **UNDER[terms] | {"size": size, "prices": prices}, demand_history=(9,)
            )
            record_half_hours(supply_point=contract.supply_point, series=may, **NOW)
            read(contract, "2025-06-01", power_factor=85)
        with CaptureQueriesContext(connection) as captured:
            assert cycle("2025-06-02").invoices == len(serials)
        return len(captured)

    neutral_indices("2024-10", 6, UNDER[terms].get("area", Area.TOKYO))
    queries([1])
    assert queries([2, 3]) == queries(range(4, 12))


def test_the_cycle_never_runs_ahead_of_today():
    with pytest.raises(Refusal, match="today in Japan is 2026-06-30"):
        cycle("2026-07-01")


def test_beat_starts_the_cycle_once_per_japanese_day():
    def tick(utc):
        with time_machine.travel(datetime.fromisoformat(utc).replace(tzinfo=UTC)):
            keep_cycle_going()
        return [str(run.business_date) for run in CycleRun.objects.exclude(finished_at=None).order_by("pk")]

    assert tick("2025-06-08 20:55") == []  # 05:55 in Japan
    assert tick("2025-06-08 21:00") == tick("2025-06-09 00:05") == tick("2025-06-09 15:05") == ["2025-06-09"]
    assert tick("2025-06-09 21:05") == ["2025-06-09", "2025-06-10"]


def test_beat_takes_up_a_run_whose_task_was_lost():
    (contract,) = ready([1])
    request_cycle(day=day("2025-06-09"), **NOW)
    with time_machine.travel(datetime(2025, 6, 9, 16, tzinfo=UTC)):
        keep_cycle_going()
    assert contract.invoices.get().issued_on == day("2025-06-09")


def test_measured_kw_forgets_a_peak_after_twelve_periods(retailer):
    neutral_costs(retailer)
    contract = register(**HIGH_VOLTAGE | {"wanted_day": day("2025-04-01")}, demand_history=(300, *[100] * 9))
    for offset, kw in enumerate([110, 250, *[120] * 12], start=1):
        read_on = str(Month(2025, 4).plus(offset).day(1))
        read(contract, read_on, 1000, max_kw=kw, power_factor=85)
        if offset in (1, 3, 13, 14):
            cycle(read_on)
    assert list(contract.invoices.order_by("first_day").values_list("contract_kw", flat=True)) == [
        300,
        300,
        *[250] * 11,
        120,
    ]


def test_missing_or_contradicted_half_hours_hold_a_time_of_use_bill(retailer):
    neutral_costs(retailer)
    prices = Prices(basic=1000, energy={"peak": 30, "day_summer": 25, "day_other": 22, "night": 15})
    contract = register(**HIGH_VOLTAGE | {"prices": prices})
    may = {(each, slot): 1000 for each in Month(2025, 5).period for slot in range(48)}
    record_half_hours(
        supply_point=contract.supply_point,
        series={key: wh for key, wh in may.items() if key != (day("2025-05-20"), 7)},
        **NOW,
    )
    read(contract, "2025-06-01", 1500, power_factor=85)
    cycle("2025-06-02")
    assert held(contract) == "1 of 1488 half-hour values are missing, the first on 2025-05-20."
    record_half_hours(supply_point=contract.supply_point, series=may, **NOW)
    cycle("2025-06-02")
    assert held(contract) == "The reading says 1,500 kWh, but its half hours add up to 1,488 kWh."
    assert read(contract, "2025-06-01", 1488, power_factor=85) == Change.REVISED
    cycle("2025-06-02")
    # Off: 1–6 May and three more Sundays. 22 days × 28 = 616 kWh by day, and 872 by night; 2 kW.
    assert amounts(contract) == [2000 + 616 * 22 + 872 * 15 + 5922]
    (change,) = record_half_hours(
        supply_point=contract.supply_point, series={(day("2025-05-20"), 7): 5}, **NOW
    ).values()
    assert change == Change.REVISED


def test_band_totals_do_instead_of_half_hours(retailer):
    neutral_costs(retailer)
    prices = Prices(basic=1000, energy={"peak": 30, "day_summer": 25, "day_other": 22, "night": 15})
    contract = register(**HIGH_VOLTAGE | {"prices": prices})
    bands = {"day_other": Decimal(600), "night": Decimal(400)}
    with pytest.raises(Refusal, match="add up to 1000"):
        read(contract, "2025-06-01", 1100, band_kwh=bands)
    read(contract, "2025-06-01", 1000, band_kwh=bands, max_kw=10, power_factor=85)
    cycle("2025-06-02")
    assert amounts(contract) == [10000 + 13200 + 6000 + 3980]


def test_a_correction_uses_the_current_rules_and_the_invoice_keeps_its_own(monkeypatch):
    schedule = Schedule(1, (day("2025-10-31"),))
    contract = register(**SHEET_PLAN, wanted_day=day("2025-10-01"), schedule=schedule)
    read(contract, "2025-10-31", 100)
    with monkeypatch.context() as patch:
        patch.setattr(drafts, "CURRENT_RULES", FIRST_RULES)
        cycle("2025-10-31")
    invoice = contract.invoices.get()
    assert invoice.amount == 1200 + 2000 - 200 + 398  # with October's subsidy
    mark_for_recheck(BillingAccount.objects.all(), invoice.first_day)
    cycle("2025-11-01")
    assert (items(contract, "correction"), differences(invoice)) == ([200], [])  # November has none


def test_a_billed_chunk_is_freed_without_the_garbage_collector(monkeypatch):
    read(register(**SHEET_PLAN), "2025-06-08", 100)
    loaded = []

    def note(billed, *_rest):
        contract = billed.issued[0][1].contract
        loaded.extend(map(weakref.ref, (contract, contract.all_versions[0].price_sheet)))

    monkeypatch.setattr("office.cycle.follow_up", note)
    gc.disable()
    try:
        cycle("2025-06-08")
        assert [each() for each in loaded] == [None, None]
    finally:
        gc.enable()
