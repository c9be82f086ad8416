"""Buying exported power.

100 kWh at 30 A is 935.25 + 2,980 + 398 of surcharge = 4,313 yen, with 392 of tax.
"""

import pytest

from billing.ledger import account_total
from billing.models import Account
from billing.recomputing import differences
from billing.wording import explain
from notices.invoice import payment_lines, total_rows
from notices.models import Kind
from tests.helpers.money import balance, bill, items, pay
from tests.helpers.operations import cycle, day, held, load, on, read, told
from tests.helpers.plans import no_fuel_adjustment, on_starter
from workflows.supply.endings import record_switch_out


@pytest.fixture
def home(sound_books):
    no_fuel_adjustment()
    return on_starter("solar")


@pytest.mark.both_databases
def test_the_purchase_is_netted_in_an_account_of_its_own_and_outside_the_tax(home):
    invoice = bill(home, "2025-06-08", 100, export_kwh=207)
    assert (invoice.amount, invoice.tax + invoice.extras_tax, invoice.total, invoice.to_pay) == (
        4313,
        392,
        2554,
        2554,
    )
    assert (account_total(home, Account.PURCHASES), account_total(home, Account.TAX), balance(home)) == (
        1759,
        -392,
        2554,
    )
    assert [row[1] for row in total_rows(invoice)] == ["4,313", "392", "−1,759", "2,554"]
    assert explain(invoice.lines.last()).formula == "−(207 kWh × 8.50 yen)"
    assert differences(invoice) == []
    pay(home, "2025-07-08")
    assert (balance(home), items(home, "late_interest")) == (0, [])


def test_bills_issued_together_each_carry_their_own_purchase_and_a_surplus_goes_on(home):
    read(home, "2025-06-08", 100, export_kwh=600)
    read(home, "2025-07-08", 100, export_kwh=100)
    cycle("2025-07-08")
    assert list(home.invoices.order_by("pk").values_list("total", "to_pay")) == [(-787, 0), (3463, 2676)]
    assert list(home.items.exclude(open_yen=0).values_list("open_yen", flat=True)) == [2676]
    first = home.invoices.earliest("pk")
    assert ["差引残額（お客さまへのお戻し分）", "787"] in total_rows(first)
    assert "差引残額の787円" in payment_lines(first)[1]


def test_a_purchase_meets_its_own_bill_before_an_older_debt(home):
    bill(home, "2025-06-08", 100, export_kwh=0)
    bill(home, "2025-07-08", 100, export_kwh=100)
    assert list(home.items.filter(kind="bill").values_list("open_yen", flat=True)) == [4313, 3463]


def test_the_bill_waits_for_the_exported_kwh_which_may_come_in_a_file_of_their_own(home):
    read(home, "2025-06-08", 100)
    cycle("2025-06-08")
    assert "lacks the kWh sent to the grid" in held(home)
    assert not load(
        "readings", f"供給地点特定番号,検針日,使用量,逆潮流量\n{home.supply_point},2025/6/8,,207"
    ).problems
    cycle("2025-06-09")
    assert home.invoices.get().total == 2554


def test_revised_exports_correct_the_purchase_and_leave_the_bill_alone(home):
    bill(home, "2025-06-08", 100, export_kwh=207)
    for export, today in ((100, "2025-06-10"), (0, "2025-06-11"), (300, "2025-06-12")):
        read(home, "2025-06-08", 100, export_kwh=export)
        cycle(today)
    assert (items(home, "solar_purchase"), items(home, "correction")) == ([-1759, 909, 850, -2550], [])
    assert (account_total(home, Account.PURCHASES), balance(home)) == (2550, 1763)
    assert "の訂正（太陽光買取額）" in told(Kind.CORRECTION)
    following = bill(home, "2025-07-08", 100, export_kwh=0)
    assert [explain(line).formula for line in following.lines.filter(kind="extra")] == [
        "−(100 kWh × 8.50 yen) + 1,759",
        "0 + 850",
        "−(300 kWh × 8.50 yen)",
    ]
    assert (following.total, following.to_pay, following.extras_tax) == (3522, 4313, 0)


def test_a_period_that_proves_to_be_another_retailers_takes_its_purchase_with_it(home):
    bill(home, "2025-06-08", 100, export_kwh=207)
    bill(home, "2025-07-08", 100, export_kwh=100)
    record_switch_out(
        contract=home, received_on=day("2025-07-10"), last_day=day("2025-06-07"), **on("2025-07-10")
    )
    cycle("2025-07-10")
    assert (account_total(home, Account.PURCHASES), balance(home)) == (1759, 2554)
