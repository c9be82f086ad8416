"""Costs that are due although supply never began."""

import pytest

from billing.models import Item
from contracts.models import Application
from contracts.refusals import Refusal
from notices.models import Kind
from tests.helpers.admin import page
from tests.helpers.money import balance, pay
from tests.helpers.operations import UNDER, accept, apply, cycles, day, on, told
from workflows.cancelling import cancel_contract, cool_off
from workflows.money.charges import charge_theft, pass_through

pytestmark = pytest.mark.usefixtures("sound_books")


def _cancelled(terms):
    contract = accept(apply(**UNDER[terms]))
    cancel_contract(contract=contract, **on("2025-04-10"))
    return contract


@pytest.mark.parametrize(
    ("terms", "kind", "fee", "article"),
    [
        ("erex-kinki-lv", Item.Kind.WORKS, 1100, "第40条(2)"),
        ("iwami-hv", Item.Kind.DAMAGE, 0, "第20条(1)ロ"),
        ("iwami-hv", Item.Kind.WORKS, 0, "第19条(5)"),
        ("renewable-trade-lv", Item.Kind.WORKS, 0, "第16条(5)"),
        ("furunavi-hv", Item.Kind.WORKS, 0, "第32条"),
    ],
)
def test_the_cost_is_invoiced_at_once_and_can_be_paid(terms, kind, fee, article, staff):
    contract = _cancelled(terms)
    assert article in told(Kind.CANCELLATION)
    pass_through(contract=contract, kind=kind, yen=55_000, handling_fee=fee, **on("2025-04-20"))
    invoice = contract.invoices.get()
    assert (invoice.total, invoice.due_on) == (55_000 + fee, day("2025-05-20"))  # 30 days
    assert invoice.lines.first().article == article
    assert staff.get(f"/admin/billing/invoice/{invoice.pk}/pdf/").content.startswith(b"%PDF")
    cycles("2025-05-28", "2025-05-28")
    assert told(Kind.PAYMENT_REMINDER)
    page(staff, f"/admin/contracts/contract/{contract.pk}/change/")
    pay(contract, "2025-05-20", today="2025-05-29")
    assert balance(contract) == 0


def test_works_that_were_paid_in_advance_are_settled_after_a_cancellation():
    """kyuden-next-lv 35(2)."""
    contract = accept(apply(**UNDER["kyuden-next-lv"]))
    pass_through(contract=contract, kind=Item.Kind.WORKS, yen=55_000, **on("2025-04-04"))
    pay(contract, "2025-04-08")
    cancel_contract(contract=contract, **on("2025-04-10"))
    pass_through(contract=contract, kind=Item.Kind.WORKS, yen=-33_000, **on("2025-04-20"))
    cycles("2025-04-21", "2025-04-21")
    assert balance(contract) == -33_000  # the works came to 22,000


@pytest.mark.parametrize("terms", ["erex-kinki-lv", "kyuden-next-lv"])
def test_nothing_else_can_be_charged(terms):
    contract = _cancelled(terms)
    with pytest.raises(Refusal, match="no such charge"):
        pass_through(contract=contract, kind=Item.Kind.DAMAGE, yen=1000, **on("2025-04-20"))
    with pytest.raises(Refusal, match="cancelled"):
        charge_theft(contract=contract, yen=1000, **on("2025-04-20"))


def test_cooling_off_stays_free():
    application = apply(
        **UNDER["erex-kinki-lv"], sale={"channel": Application.Channel.DOOR, "salesperson": "甲"}
    )
    contract = accept(application)
    cool_off(application=application, dispatched_on=day("2025-04-04"), **on("2025-04-05"))
    with pytest.raises(Refusal, match="After cooling-off"):
        pass_through(contract=contract, kind=Item.Kind.WORKS, yen=1000, **on("2025-04-20"))
