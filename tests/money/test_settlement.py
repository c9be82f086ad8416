from decimal import Decimal

import pytest

from billing.leaving import Exit
from billing.models import Item, LedgerEntry, Payment, Settlement
from billing.quotes import quote
from billing.readings import NewReading, record_reading
from contracts.grid import Area
from contracts.refusals import Refusal
from notices.invoice import invoice_data
from notices.models import Kind
from office.links import url_of
from tests.helpers.built_once import built_once
from tests.helpers.money import ACCOUNT, balance, bill, items, neutral_indices, pay
from tests.helpers.operations import NOW, SHEET_PLAN, UNDER, cycles, day, fresh, on, reachable, told
from workflows.arrears.stops import warn_of_stop
from workflows.money.charges import cancel_item, charge_theft, pass_through
from workflows.money.deposits import demand_deposit, receive_deposit, refund_deposit, set_off_deposit
from workflows.money.payments import reverse_payment
from workflows.supply.changes import change_subscription
from workflows.supply.endings import fix_last_day, record_switch_out, take_notice

pytestmark = pytest.mark.usefixtures("sound_books")


@built_once
def works(terms="furunavi-hv", **changes):
    """600 kW at 1,000 yen and 20 yen a kWh, from 1 May 2025."""
    neutral_indices(area=UNDER[terms].get("area", Area.TOKYO))
    return reachable(**UNDER[terms] | {"size": Decimal(600)} | changes)


def secured(contract, yen, today="2025-05-01"):
    deposit = demand_deposit(contract=contract, yen=yen, expected_monthly=5_000_000, **on(today))
    receive_deposit(deposit=deposit, yen=yen, received_on=day(today), **on(today))
    return deposit


def test_leaving_furunavi_hv_early_from_quote_to_the_last_yen():
    contract = works()
    deposit = secured(contract, 12_000_000)
    bill(contract, "2025-06-01", 31_000)
    pay(contract, "2025-06-10")
    events = LedgerEntry.objects.count()
    quoted = quote(contract, Exit("customer_notice", day("2025-06-15"), day("2025-07-31")), day("2025-06-15"))
    # 600 × 1,000 × 9 months + 1,000 kWh a day × 20 × 273 days
    assert (quoted.fees[0].yen, LedgerEntry.objects.count()) == (10_860_000, events)
    take_notice(
        contract=contract, received_on=day("2025-06-15"), last_day=day("2025-07-31"), **on("2025-06-15")
    )
    bill(contract, "2025-07-01", 10_000)
    pay(contract, "2025-07-10")
    cycles("2025-08-01", "2025-08-01")
    assert Settlement.objects.get().state == "awaiting_reading"
    final = bill(contract, "2025-08-01", 10_000, today="2025-08-02")
    # 20% of 3 × 600,000 + 51,000 × 20
    assert (items(contract, "early_termination"), items(contract, "temporary_use")) == (
        [10_860_000],
        [564_000],
    )
    owed = final.amount + 11_424_000 - 12_000_000
    assert (balance(contract), final.to_pay, fresh(deposit).state) == (owed, owed, "closed")
    statement = told(Kind.SETTLEMENT)
    assert [
        part
        for part in ("10,860,000円", "564,000円", "−12,000,000円", f"{owed:,}円", "273")
        if part not in statement
    ] == []
    pay(contract, "2025-08-20")
    assert list(Settlement.history.order_by("history_id").values_list("state", flat=True)) == [
        "awaiting_reading",
        "assessed",
        "invoiced",
        "closed",
    ]


def test_the_rest_of_a_deposit_is_refunded_once_and_staff_are_reminded():
    contract = works(bank_account=ACCOUNT)
    deposit = secured(contract, 1_000_000)
    fix_last_day(contract=contract, last_day=day("2025-05-31"), **on("2025-05-10"))
    bill(contract, "2025-06-01", 1000)
    assert (fresh(deposit).state, fresh(deposit).held) == ("refund_due", 1_000_000 - 623_980)
    cycles("2025-08-16", "2025-08-17")
    assert contract.tasks.get(
        deadline__kind="deposit_refund", deadline__due_on="2025-08-31"
    ).raised_on == day("2025-08-17")
    assert refund_deposit(deposit=deposit, bank_account={}, **on("2025-08-18")).yen == 376_020
    with pytest.raises(Refusal, match="Nothing of this deposit is held"):
        refund_deposit(deposit=deposit, bank_account={}, **on("2025-08-18"))


def test_deposits_together_stay_within_three_bills_and_furunavi_hv_keeps_them_to_the_end():
    contract = works()
    deposit = secured(contract, 14_000_000)
    with pytest.raises(Refusal, match=r"At most 1,000,000 yen.*第7条"):
        secured(contract, 1_000_001)
    bill(contract, "2025-06-01")
    with pytest.raises(Refusal, match="only at the end"):
        set_off_deposit(deposit=deposit, **on("2025-08-01"))
    with pytest.raises(Refusal, match="take no deposit"):
        secured(reachable(2), 1)


def test_iwami_hv_takes_a_deposit_after_a_late_bill_for_two_years_and_may_use_it():
    contract = works("iwami-hv")
    invoice = bill(contract, "2025-06-01")
    with pytest.raises(Refusal, match="from 2025-07-02"):
        secured(contract, 1_000_000, "2025-07-01")
    deposit = secured(contract, 1_000_000, "2025-07-02")
    assert contract.deadlines.get(kind="deposit_limit").due_on == day("2027-07-01")
    warn_of_stop(contract=contract, **on("2025-07-02"))
    assert set_off_deposit(deposit=deposit, **on("2025-07-03")) == invoice.total
    assert contract.stops.get().state == "void"


def test_lowering_the_kw_in_the_first_year_costs_the_share_given_up():
    contract = works(size=Decimal(800))
    bill(contract, "2025-06-01", 10_000)
    sheet = contract.versions.get().price_sheet
    change_subscription(
        contract=contract,
        start_date=day("2025-06-01"),
        plan="custom",
        size=Decimal(600),
        price_sheet=sheet,
        **on("2025-06-01"),
    )
    bill(contract, "2025-07-01", 10_000)
    assert items(contract, "temporary_use") == [50_000]  # 20% × 1,000,000 × 200 / 800


@pytest.mark.parametrize(("terms", "uplift"), [("furunavi-hv", []), ("iwami-hv", [124_000])])
def test_only_furunavi_hv_spares_a_site_that_goes_on_being_used(terms, uplift):
    contract = works(terms)
    record_switch_out(
        contract=contract, received_on=day("2025-05-20"), last_day=day("2025-05-31"), **on("2025-05-20")
    )
    bill(contract, "2025-06-01", 1000)
    assert items(contract, "temporary_use") == uplift


def test_costs_pass_through_as_each_terms_say():
    contract, today = works(), on("2025-05-10")
    with pytest.raises(Refusal, match="waived"):
        pass_through(contract=contract, kind=Item.Kind.GRID_SETTLEMENT, yen=1, after_disaster=True, **today)
    pass_through(contract=contract, kind=Item.Kind.WORKS, yen=55_000, handling_fee=1100, **today)
    invoice = bill(contract, "2025-06-01", 1000)
    assert (invoice.total, invoice.tax + invoice.extras_tax) == (680_080, 61_825)
    home = reachable(2, **SHEET_PLAN)
    with pytest.raises(Refusal, match="no handling fee"):
        pass_through(contract=home, kind=Item.Kind.WORKS, yen=1, handling_fee=1, **today)
    pass_through(contract=home, kind=Item.Kind.WORKS, yen=11_000, **today)
    assert home.invoices.get().total == 11_000  # before the work
    pass_through(contract=home, kind=Item.Kind.WORKS, yen=-1100, **today)
    assert balance(home) == 9900


def test_theft_costs_three_times_and_an_unknown_period_is_capped():
    contract = reachable(**SHEET_PLAN)
    with pytest.raises(Refusal, match=r"1 to 6 months.*第25条"):
        charge_theft(contract=contract, yen=1000, assumed_months=7, **NOW)
    assert charge_theft(contract=contract, yen=1000, assumed_months=6, **NOW) == 18_000
    cancel_item(item=contract.items.get(), **NOW)
    assert bill(contract, "2025-06-08").total == 3598


def test_a_correction_after_the_final_bill_moves_the_fees():
    contract = works()
    bill(contract, "2025-06-01", 31_000)
    take_notice(
        contract=contract, received_on=day("2025-06-01"), last_day=day("2025-07-31"), **on("2025-06-01")
    )
    for read_on in ("2025-07-01", "2025-08-01"):
        bill(contract, read_on, 30_000)
    bill(contract, "2025-06-01", 27_900, today="2025-08-05")
    # 100 kWh a day less × 20 × 273 days; and 20% of 3,100 × 20
    assert (items(contract, "early_termination")[1], items(contract, "temporary_use")[1]) == (
        -546_000,
        -12_400,
    )
    assert "− 10,860,000" in str(invoice_data(contract.invoices.latest("pk"))["lines"])


@pytest.mark.both_databases
def test_a_deposit_waits_for_the_final_bill_and_covers_the_interest_that_its_set_off_brings():
    contract = works(bank_account=ACCOUNT)
    deposit = secured(contract, 3_000_000)
    bill(contract, "2025-06-01", 1000)
    fix_last_day(contract=contract, last_day=day("2025-06-30"), **on("2025-06-10"))
    cycles("2025-07-01", "2025-07-01")
    with pytest.raises(Refusal, match="waits for the final bill"):
        refund_deposit(deposit=deposit, bank_account={}, **on("2025-07-01"))
    bill(contract, "2025-07-01", 1000, today="2025-07-12")
    # 623,980 × 10% × 10 / 365 = 1,709, and the fee
    assert (balance(contract), fresh(deposit).held) == (0, 3_000_000 - 2 * 623_980 - 1709 - 330)


@pytest.mark.both_databases
def test_a_deposit_whose_payment_was_reversed_is_not_refunded():
    contract = works(bank_account=ACCOUNT)
    deposit = demand_deposit(contract=contract, yen=200_000, expected_monthly=100_000, **NOW)
    pay(contract, "2025-05-02", 200_000)
    receive_deposit(deposit=deposit, yen=200_000, received_on=day("2025-05-02"), from_credit=True, **NOW)
    reverse_payment(payment=Payment.objects.get(), **NOW)
    with pytest.raises(Refusal, match="set the deposit off"):
        refund_deposit(deposit=deposit, bank_account={}, **NOW)
    assert (set_off_deposit(deposit=deposit, **NOW), balance(contract)) == (200_000, 0)


def test_a_quote_starts_from_the_recorded_notice_and_the_fee_goes_on_the_final_bill(staff, today_is):
    contract = works()
    bill(contract, "2025-06-01", 31_000)
    take_notice(
        contract=contract, received_on=day("2025-06-15"), last_day=day("2025-07-31"), **on("2025-06-15")
    )
    today_is("2025-07-20")
    form = staff.get(url_of(contract).replace("change/", "do/quote/")).context["form"]
    assert form.initial["notice_on"] == day("2025-06-15")
    use = {"kwh": Decimal(10_000), "max_kw": Decimal(100), "power_factor": Decimal(85)}
    late = NewReading(supply_point=contract.supply_point.number, read_on=day("2025-07-01"), **use)
    record_reading(reading=late, **on("2025-08-02"))
    final = bill(contract, "2025-08-01", 10_000, today="2025-08-02")
    assert final.total - final.amount == 10_860_000 + 564_000  # as in the first test
