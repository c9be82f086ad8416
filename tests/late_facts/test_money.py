"""Interest on what was truly owed, and payments that are hard to believe."""

from contextlib import suppress

import pytest

from billing.models import Item, Payment
from billing.readings import NewReading, record_reading
from billing.reports import reconciliation
from contracts.grid import Area
from contracts.models import PaymentMethod, Retailer
from contracts.operations.results import Change
from contracts.refusals import Refusal
from tests.helpers.admin import page
from tests.helpers.money import ACCOUNT, balance, bill, items, neutral_indices, pay, stray, transfers
from tests.helpers.operations import SHEET_PLAN, UNDER, cycles, day, load, on, open_tasks, reachable, read
from workflows.money.charges import cancel_item, pass_through
from workflows.money.corrections import correct_marked_bills
from workflows.money.debits import record_failed_debit
from workflows.money.debts import agree_due_dates, record_insolvency, write_off
from workflows.money.payments import NewPayment, match_payment, record_payment, reverse_payment
from workflows.money.settlements import invoice_now
from workflows.succession import change_name

# The household's June bill is due on 8 July. Of its 3,598 yen, 2,909 bear interest.


def interest(contract):
    return sum(items(contract, "late_interest"))


def revise(contract, kwh, today):
    read(contract, "2025-06-08", kwh)
    correct_marked_bills(**on(today))


@pytest.mark.both_databases
def test_a_correction_downward_gives_back_interest_that_was_invoiced_and_paid(home):
    bill(home, "2025-06-08", 1000)  # 25,180 yen, of which 19,272 bear interest
    pay(home, "2025-08-07")
    assert interest(home) == 158  # × 10% × 30 / 365
    bill(home, "2025-07-08", today="2025-08-08")
    pay(home, "2025-08-08")
    revise(home, 100, "2025-08-09")
    assert (interest(home), balance(home)) == (23, 3598 + 23 - 25_180 - 158)


def test_a_correction_upward_bears_interest_from_its_own_invoice(home):
    bill(home, "2025-06-08")
    pay(home, "2025-07-01")
    revise(home, 1100, "2025-07-02")  # 23,980 more, of which 18,181 bear interest
    bill(home, "2025-07-08")  # due on 7 August
    pay(home, "2025-09-06")
    assert sorted(items(home, "late_interest")) == [23, 149]


def test_an_earlier_payment_recorded_later_takes_the_interest_back_before_it_is_invoiced(home):
    bill(home, "2025-06-08")
    pay(home, "2025-08-07")
    pay(home, "2025-07-08", 3598, "2025-08-07")
    invoice = bill(home, "2025-07-08", today="2025-08-08")
    assert (interest(home), invoice.total, invoice.to_pay) == (0, 3598, 0)


def test_a_reversed_payment_leaves_no_interest_until_the_bill_is_really_paid(home):
    bill(home, "2025-06-08")
    pay(home, "2025-08-07")
    reverse_payment(payment=Payment.objects.get(), **on("2025-08-08"))
    assert (interest(home), balance(home)) == (0, 3598)


@pytest.mark.parametrize("way", ["file", "typed", "matched"])
@pytest.mark.parametrize(("declined", "yen"), [(False, 0), (True, 23)])
def test_a_card_bears_interest_only_after_a_charge_failed_however_it_is_recorded(home, way, declined, yen):
    bill(home, "2025-06-08")
    if way == "typed":
        pay(home, "2025-08-07", method=Payment.Method.CARD)
    else:
        number = "C1" if way == "file" else "C9"
        assert not load(
            "collections", f"date,customer_number,yen,method\n2025-08-07,{number},3598,card\n"
        ).problems
    if way == "matched":
        match_payment(payment=Payment.objects.get(), customer=home.customer, **on("2025-08-10"))
    if declined:
        record_failed_debit(contract=home, failed_on=day("2025-07-08"), by_card=True, **on("2025-08-11"))
    assert interest(home) == yen


def test_a_debit_customers_transfer_bears_none_until_a_debit_has_failed(sound_books):
    home = reachable(**SHEET_PLAN, payment=PaymentMethod.DEBIT, bank_account=ACCOUNT)
    bill(home, "2025-06-08")
    pay(home, "2025-08-07")
    assert interest(home) == 0
    record_failed_debit(contract=home, failed_on=day("2025-07-28"), **on("2025-08-08"))
    assert interest(home) == 7  # 2,909 × 10% × 10 / 365


@pytest.mark.parametrize("failures", [("2025-07-18", "2025-07-28"), ("2025-07-28", "2025-07-18")])
def test_interest_runs_from_the_first_failed_debit_whichever_is_recorded_first(sound_books, failures):
    home = reachable(**SHEET_PLAN, payment=PaymentMethod.DEBIT, bank_account=ACCOUNT)
    bill(home, "2025-06-08")
    for failed_on in failures:
        record_failed_debit(contract=home, failed_on=day(failed_on), **on("2025-07-30"))
    pay(home, "2025-08-07")
    assert interest(home) == 15  # 2,909 × 10% × 20 / 365


@pytest.mark.parametrize("failures", [("2025-06-27", "2025-07-03"), ("2025-07-03", "2025-06-27")])
def test_the_first_failed_debit_moves_the_due_date_whichever_is_recorded_first(sound_books, failures):
    neutral_indices(area=Area.CHUGOKU)
    works = reachable(**UNDER["iwami-hv"], payment=PaymentMethod.DEBIT, bank_account=ACCOUNT)
    bill(works, "2025-06-01")
    record_failed_debit(contract=works, failed_on=day(failures[0]), **on("2025-07-05"))
    with suppress(Refusal):  # in the true order, nothing is due on the second day
        record_failed_debit(contract=works, failed_on=day(failures[1]), **on("2025-07-05"))
    assert works.items.get(kind="bill").due_on == day("2025-07-14")  # 15 days after 27 June is a Saturday


@pytest.mark.both_databases
def test_an_agreement_recorded_late_moves_the_money_that_came_meanwhile(home):
    bill(home, "2025-06-08")
    bill(home, "2025-07-08")
    pay(home, "2025-08-07", 3598)
    plan = [(day("2025-12-01"), None)]
    agree_due_dates(contract=home, plan=plan, agreed_on=day("2025-07-01"), **on("2025-08-10"))
    assert [(str(debt.due_on), debt.open_yen) for debt in home.items.filter(kind="bill")] == [
        ("2025-12-01", 3598),
        ("2025-08-07", 0),
    ]


def test_an_insolvency_recorded_after_the_payment_still_brings_the_due_date_forward(home):
    bill(home, "2025-06-08")
    pay(home, "2025-07-05")
    record_insolvency(customer=home.customer, since=day("2025-06-20"), **on("2025-07-06"))
    assert interest(home) == 11  # 2,909 × 10% × 15 / 365


def test_a_late_reading_leaves_seven_days_to_pay(home):
    assert bill(home, "2025-06-08", today="2025-07-10").due_on == day("2025-07-17")


def test_other_debts_bear_late_charges_under_furunavi_hv_and_those_bear_none(works):
    pass_through(contract=works, kind=Item.Kind.WORKS, yen=365_000, **on("2025-05-03"))
    invoice_now([works.pk], **on("2025-05-03"))  # due on 2 June
    pay(works, "2025-06-13")
    invoice_now([works.pk], **on("2025-06-14"))
    pay(works, "2025-12-01")
    assert (items(works, "late_interest"), items(works, "late_fee")) == ([1000], [330])


def test_a_reading_does_not_undo_a_revision_that_arrived_after_it(home):
    for received_on, kwh, change in (
        ("2025-06-12", 100, Change.ADDED),
        ("2025-06-08", 900, Change.SUPERSEDED),
    ):
        point = home.supply_point.number
        reading = NewReading(
            supply_point=point, read_on=day("2025-06-08"), received_on=day(received_on), kwh=kwh
        )
        assert record_reading(reading=reading, **on("2025-06-15")) == change
    cycles("2025-06-15", "2025-06-15")
    assert balance(home) == 3598


@pytest.mark.both_databases
def test_a_day_before_the_customer_was_known_is_refused_until_it_is_confirmed(home):
    for record in (lambda: pay(home, "2016-07-01", 3598, "2025-07-01"), lambda: stray("2016-07-01", 100)):
        with pytest.raises(Refusal, match="2016-07-01 is from before"):
            record()
    assert not load("payments", "date,customer_number,yen,confirmed\n2016-07-01,C1,3598,yes\n").problems
    reverse_payment(payment=Payment.objects.get(), never_came=True, **on("2025-07-02"))
    assert {row["closing"] for _code, _month, row in reconciliation()} == {0}


def test_a_sum_far_above_anything_owed_is_queried(home, staff):
    bill(home, "2025-06-08")
    form = {"customer_number": "C1", "paid_on": "2025-07-01", "yen": "35980", "method": "transfer"}
    assert "far above anything" in page(staff, "/admin/billing/payment/add/", form)
    assert balance(home) == 3598
    load("payments", "date,customer_number,yen\n2025-07-01,C1,35980\n")
    assert (balance(home), "large_payment" in open_tasks()) == (3598 - 35_980, True)


def test_a_banks_transfer_from_before_the_customer_was_known_waits_among_the_unmatched(sound_books):
    reachable(customer_number="1001", **SHEET_PLAN)
    account = Retailer.objects.get().account_number
    file = transfers((3598, "ﾐﾎﾝ", "1001"), account=account, booked="070106")
    assert not load("zengin", file).problems
    assert Payment.objects.get().state == "unmatched"


@pytest.mark.both_databases
@pytest.mark.parametrize("sites", [1, 2])
def test_a_predecessors_payment_recorded_after_the_name_change_settles_what_they_owed(home, sites):
    payer, person = home.customer, home.customer.details.text()
    own = [
        home,
        *(reachable(2, customer_number="C1", person=person, **SHEET_PLAN) for _site in range(1, sites)),
    ]
    for contract in own:
        bill(contract, "2025-06-08")
    change_name(contract=home, person={"name": "後継 次郎"}, **on("2025-07-05"))
    payment = NewPayment(
        customer=payer, retailer_id=payer.retailer_id, paid_on=day("2025-07-01"), yen=3598 * sites
    )
    record_payment(payment=payment, **on("2025-07-20"))
    assert [balance(contract) for contract in own] == [0] * sites


@pytest.mark.both_databases
def test_what_was_written_off_and_never_owed_is_not_refunded(home):
    bill(home, "2025-06-08", 1000)
    write_off(contract=home, **on("2025-12-01"))
    revise(home, 100, "2025-12-02")
    assert (balance(home), sum(items(home, "write_off"))) == (0, -3598)
    pay(home, "2025-07-01", 598, "2025-12-03")
    assert (balance(home), sum(items(home, "write_off"))) == (0, -3000)
    cancel_item(item=home.items.get(kind="write_off", yen__lt=0), **on("2025-12-04"))
    assert balance(home) == 3000


@pytest.mark.both_databases
def test_an_invoice_does_not_ask_for_what_another_sites_credit_pays(home):
    other = reachable(2, customer_number="C1", person=home.customer.details.text(), **SHEET_PLAN)
    bill(home, "2025-06-08")
    pay(home, "2025-06-08", 3598 + 1000)
    assert (bill(other, "2025-06-08", today="2025-06-09").to_pay, balance(other)) == (2598, 2598)


@pytest.mark.parametrize(
    ("mended", "yen"), [({"since": day("2025-06-30")}, 3), ({"since": None, "in_error": True}, 0)]
)
def test_a_wrong_day_of_insolvency_can_be_mended(home, mended, yen):
    bill(home, "2025-06-08")
    record_insolvency(customer=home.customer, since=day("2025-06-20"), **on("2025-07-01"))
    pay(home, "2025-07-05")
    record_insolvency(customer=home.customer, **mended, **on("2025-07-06"))
    assert interest(home) == yen  # 2,909 × 10% × 5 / 365
