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
    [("erex-kinki-lv", Item.Kind.WORKS, 1100, "第40条(2)"), ("iwami-hv", Item.Kind.DAMAGE, 0, "第20条(1)ロ")],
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


@pytest.mark.parametrize(
    ("terms", "kind", "reason"),
    [("erex-kinki-lv", Item.Kind.DAMAGE, "no such charge"), ("kyuden-next-lv", Item.Kind.WORKS, "cancelled")],
)
def test_nothing_else_can_be_charged(terms, kind, reason):
    contract = _cancelled(terms)
    with pytest.raises(Refusal, match=reason):
        pass_through(contract=contract, kind=kind, yen=1000, **on("2025-04-20"))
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
