import re
from datetime import timedelta

import pytest
import time_machine

from billing.models import (
    BankOrder,
    Deposit,
    Dispute,
    Payment,
    Refund,
)
from billing.operations.bank_orders import file_of
from contracts.models import PaymentMethod, Retailer
from office.links import operation_url, url_of
from tests.helpers.admin import do, page
from tests.helpers.built_once import built_once
from tests.helpers.money import ACCOUNT, balance, bill, lodge, neutral_indices, stray
from tests.helpers.operations import (
    UNDER,
    fresh,
    on,
    reachable,
)
from workflows.arrears.stops import order_stop

pytestmark = pytest.mark.usefixtures("sound_books")


@pytest.fixture(autouse=True)
def clock(rehearsal):
    with time_machine.travel("2025-07-10 03:00Z") as traveller:
        yield traveller


@built_once
def works(**changes):
    neutral_indices(months=7)
    contract = reachable(**UNDER["furunavi-hv"] | changes)
    bill(contract, "2025-06-01")  # 102,398 yen
    return contract


def test_a_payment_sent_twice_counts_once_and_a_stray_one_is_matched(staff):
    contract, add = works(), "/admin/billing/payment/add/"
    token = re.search(r'name="token" value="(\w+)"', page(staff, add))[1]
    form = {
        "customer_number": "C1",
        "paid_on": "2025-07-01",
        "yen": "２，３９８",
        "method": "cash",
        "token": token,
    }
    assert "has not come yet" in page(staff, add, form | {"paid_on": "2025-07-11"})
    page(staff, add, form)
    assert "already been sent" in page(staff, add, form)
    stray("2025-07-01", 100_000, "<b>ﾀﾞﾚｶ")
    payment = Payment.objects.get(state="unmatched")
    shown = page(staff, operation_url(payment, "match"))
    assert ("?customer_number=C1" in shown, "<b>ﾀﾞﾚｶ" in shown) == (True, False)
    do(staff, payment, "match", customer_number="C1")
    assert balance(contract) == 0
    do(staff, payment, "unmatch")
    do(staff, payment, "reverse")
    assert (balance(contract), fresh(payment).state) == (100_000, "reversed")


def test_from_the_demand_to_the_stop_and_back(staff, clock):
    contract = works()
    do(staff, contract, "demand")
    do(staff, contract, "warn", ground="arrears")
    assert "earliest day for this stop is 2025-07-15" in do(staff, contract, "stop")
    clock.shift(timedelta(5))
    do(staff, contract.customer, "care", vulnerable="on")
    assert "second person" in do(staff, contract, "stop")
    do(staff, contract, "review", note="確認")
    order_stop(contract=contract, **on("2025-07-15"))
    lodge(contract, "2025-07-15")
    assert "102,398 yen must be paid" in do(staff, contract, "resume")
    do(staff, contract, "due-dates", plan="2025/7/31 50,000\r\n2025/8/29")
    do(staff, contract, "resume")
    do(staff, contract, "stop-at-once", ground="urgent_danger", detail="漏電")
    assert list(contract.stops.values_list("state", flat=True)) == ["resumed", "stopped"]


@pytest.mark.both_databases
def test_bank_files_deposits_charges_and_the_quote(staff, retailer):
    contract = works(payment=PaymentMethod.DEBIT, bank_account=ACCOUNT)
    make = {"kind": "debits", "retailer": retailer.pk, "day": "2025-07-10"}
    page(staff, "/admin/billing/bankorder/add/", make)
    order = BankOrder.objects.get()
    assert staff.get(url_of(order).replace("change", "file/crlf")).content == file_of([order])
    assert "C1" in page(staff, f"/admin/billing/debit/?order__id__exact={order.pk}")
    do(staff, order, "cancel")
    do(staff, contract, "debit-failed")
    do(staff, contract, "deposit", yen="300000")
    deposit = Deposit.objects.get()
    do(staff, deposit, "receive", yen="300000", received_on="2025-07-10")
    # 100 kW × 1,000 × 8 months + 100 / 31 × 20 × 242 days
    assert "815,612" in do(
        staff, contract, "quote", ground="customer_notice", notice_on="2025-07-10", last_day="2025-08-31"
    )
    Retailer.objects.update(approval_above=300_000)
    do(staff, deposit, "refund")
    page(staff, "/admin/billing/bankorder/add/", make | {"kind": "refunds"})
    do(staff, BankOrder.objects.get(kind="refunds"), "paid")
    assert Refund.objects.get().state == "paid"
    do(staff, contract, "cost", kind="works", yen="1100")
    do(staff, contract, "theft", yen="500")
    do(staff, contract.items.get(kind="theft"), "cancel")
    do(staff, contract, "write-off", yen="398")
    do(staff, contract, "assign")
    do(staff, contract.invoices.get(), "dispute", received_on="2025-07-10", complaint="高い")
    do(staff, Dispute.objects.get(), "answer", answer="正しい")
    assert (balance(contract), Dispute.objects.get().state) == (1100, "answered")
    for item in contract.items.all():
        assert item.get_kind_display() in page(staff, url_of(item))
    assert "1,100" in page(staff, "/admin/billing/ledgerentry/report/aged/")
    assert "102,398" in page(staff, "/admin/billing/ledgerentry/report/reconciliation/")
