"""Facts about the time before a contract was imported."""

from dataclasses import replace
from decimal import Decimal

import pytest

from contracts.models import Contract
from contracts.operations.results import Change, only
from contracts.refusals import Refusal
from contracts.terms.prices import Prices
from tests.helpers.admin import do
from tests.helpers.money import bill, items, neutral_indices
from tests.helpers.operations import HIGH_VOLTAGE, IWAMI, NOW, cycle, day, fresh, on, order, reachable, read
from workflows.money.deposits import demand_deposit
from workflows.supply.existing_contracts import BookEntry, register_contracts

pytestmark = pytest.mark.usefixtures("sound_books")


def book(*demands, today="2025-05-01", **changes):
    """In supply since 2023, and billed by the old system up to April 2025."""
    site = order(**HIGH_VOLTAGE | {"wanted_day": day("2023-04-01")} | changes)
    entry = BookEntry(order=replace(site, demand_history=demands), billed_until=day("2025-04-30"))
    return only(register_contracts(entries=[entry], **on(today)))


@pytest.fixture
def contract():
    """May is billed at April's 480 kW, at 1,000 yen each. Its own demand is 250 kW."""
    neutral_indices()
    book(200, 480)
    contract = Contract.objects.get()
    assert bill(contract, "2025-06-01", max_kw=250).contract_kw == 480
    return contract


@pytest.mark.parametrize(
    ("read_on", "kw", "history", "corrections"),
    [
        ("2025-05-01", "279.5", [200, 280], [-200_000]),
        ("2025-04-01", 490, [490, 480], [10_000]),
        ("2025-02-01", 495, [495, 0, 200, 480], [15_000]),
        ("2025-04-01", 100, [100, 480], []),
        ("2024-06-01", 499, [200, 480], []),  # May 2024 is not among the 11 periods before May 2025
    ],
)
def test_a_reading_of_a_month_of_the_old_system_mends_the_history(
    contract, read_on, kw, history, corrections
):
    read(contract, read_on, 100, max_kw=kw)
    cycle("2025-06-02")
    assert (fresh(contract).demand_history, items(contract, "correction")) == (history, corrections)


def test_the_book_can_be_imported_again_with_other_demands_after_bills(contract):
    read(contract, "2025-05-01", 100, max_kw=480)
    assert book(200, 280, today="2025-06-02") == Change.REVISED
    read(contract, "2025-05-01", 110)  # says nothing new of the demand
    assert bill(contract, "2025-07-01", max_kw=250).contract_kw == 280
    assert (items(contract, "correction"), contract.invoices.bills().count()) == ([-200_000], 2)


def test_the_same_book_again_undoes_no_reading(contract):
    read(contract, "2025-05-01", 100, max_kw=280)
    assert book(200, 480, today="2025-06-02") == Change.UNCHANGED
    assert book(210, 480, today="2025-06-02") == Change.REVISED
    assert fresh(contract).demand_history == [210, 280]


def test_staff_can_mend_the_history_after_bills(contract, staff):
    do(staff, contract, "takeover", demand_history="200;300")
    cycle("2025-06-02")
    assert (items(contract, "correction"), fresh(contract).account.billed_until) == (
        [-180_000],
        day("2025-05-31"),
    )


def test_a_demand_metered_at_another_voltage_is_corrected():
    book(200, **IWAMI, prices=Prices(basic=1000, energy=20, other_voltage=True))
    read(Contract.objects.get(), "2025-05-01", 100, max_kw=Decimal(300))
    assert Contract.objects.get().demand_history == [309]


def test_no_deposit_at_signing_is_asked_of_a_contract_imported_in_supply():
    book()
    with pytest.raises(Refusal, match="only once a bill has gone past due"):
        demand_deposit(contract=Contract.objects.get(), yen=1000, expected_monthly=1000, **NOW)
    about_to_start = reachable(2, **HIGH_VOLTAGE)
    assert demand_deposit(contract=about_to_start, yen=1000, expected_monthly=1000, **on("2025-05-01"))
