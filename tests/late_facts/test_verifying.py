"""`verify` and the compliance report work the consequences out again, and an upgrade lists what differs."""

from unittest.mock import patch

import pytest

from billing.models import BillingAccount, Inheritance
from contracts.models import Retailer
from office.auditing.compliance import findings
from office.auditing.verification import breaches
from tests.helpers.admin import do, page
from tests.helpers.money import balance, bill, items, lodge, pay
from tests.helpers.operations import cycles, day, fresh, on, open_tasks
from workflows.arrears.stops import order_stop, warn_of_stop
from workflows.consequences.step import follow_facts
from workflows.supply.endings import record_switch_out
from workflows.upgrading import keep_inheritance, list_inheritances

FEE = 6_196_129  # 600 kW × 1,000 × 10 months + 1,000 kWh / 31 days × 20 × 304 days


@pytest.fixture
def wronged(works):
    """A switch-out without its fee, and a late payment without its interest."""
    bill(works, "2025-06-01", 1000)
    bill(works, "2025-07-01", 1000)
    with (
        patch("workflows.consequences.fees.fee_differences", return_value=[]),
        patch("billing.allocation.late_differences", return_value=[]),
    ):
        days = {"received_on": day("2025-06-20"), "last_day": day("2025-06-30")}
        record_switch_out(contract=works, **days, **on("2025-07-02"))
        pay(works, "2025-07-12", 623_980)  # 623,980 × 10% × 10 / 365 = 1,709
    return works


def inherit():
    BillingAccount.objects.update(is_inherited=True)
    return list_inheritances(**on("2025-07-15"))


@pytest.mark.both_databases
def test_verify_and_the_report_name_a_fee_and_interest_that_disagree(wronged):
    assert [each.partition(": ")[2] for each in breaches()] == [
        "“Early-termination fee” is booked as 0 yen, and the facts come to 6,196,129 yen.",
        "“Late fee” is booked as 0 yen, and the facts come to 330 yen.",
        "“Late interest” is booked as 0 yen, and the facts come to 1,709 yen.",
    ]
    found = findings(day("2025-06-01"), day("2025-07-31"))
    assert [(each.act, each.result) for each in found] == [
        ("fee", "disagrees"),
        *[("interest", "disagrees")] * 2,
    ]
    follow_facts([wronged.pk], **on("2025-07-13"))


def test_verify_names_a_last_day_and_a_stop_that_disagree(works):
    bill(works, "2025-06-01", 1000)
    warn_of_stop(contract=works, **on("2025-07-05"))
    cycles("2025-07-05", "2025-07-05")
    order_stop(contract=works, **on("2025-07-10"))
    lodge(works, "2025-07-10")
    with patch("workflows.money.payments.follow_facts"), patch("workflows.supply.endings.follow_facts_of"):
        pay(works, "2025-07-01", 623_980, "2025-07-11")
        with patch("workflows.supply.endings.follow_ending"):
            days = {"received_on": day("2025-07-11"), "last_day": day("2025-07-31")}
            record_switch_out(contract=works, **days, **on("2025-07-11"))
    assert [each.partition(": ")[2] for each in breaches()] == [
        "Its last day is ―, and its endings come to 2025-07-31.",
        "Supply was stopped on 2025-07-10 for debts that were no ground by then.",
    ]
    assert (inherit(), "resume" in open_tasks()) == (1, True)
    follow_facts([works.pk], **on("2025-07-15"))


@pytest.mark.both_databases
def test_what_an_earlier_version_got_wrong_is_listed_and_billed_only_on_request(today_is, wronged, as_role):
    assert (inherit(), list(breaches())) == (1, [])
    row = Inheritance.objects.get()
    assert row.yen == FEE + 1709 + 330
    keep_inheritance(inheritance=row, **on("2025-07-15"))
    cycles("2025-07-15", "2025-07-15")
    pay(wronged, "2025-08-11", 623_980)  # a new fact still has its own consequences: 10 days again
    assert (items(wronged, "early_termination"), balance(wronged)) == ([], 1709 + 330)
    today_is("2025-08-12")
    staff = as_role("manager")
    assert "0 yen → 6,196,129 yen" in page(staff, f"/admin/billing/inheritance/{row.pk}/do/book/")
    Retailer.objects.update(approval_above=10**8)
    do(staff, row, "book")
    assert (fresh(row).state, balance(wronged)) == ("booked", FEE + 2 * (1709 + 330))
