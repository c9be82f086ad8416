from decimal import Decimal

import pytest
from django.db import IntegrityError, transaction

from audit.models import Event
from contracts.grid import Area, Voltage
from contracts.models import Contract, Customer
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from tests.helpers.operations import (
    HIGH_VOLTAGE,
    KANSAI,
    NOW,
    SHEET_PLAN,
    amounts,
    apply,
    cycle,
    day,
    read,
    register,
)
from workflows.supply.applications import accept_application, reject_application
from workflows.supply.endings import fix_last_day

pytestmark = [pytest.mark.both_databases, pytest.mark.usefixtures("retailer")]


def state(contract):
    return Contract.objects.get(pk=contract.pk).state


def test_the_straight_path_leaves_history_and_events():
    application = apply(**SHEET_PLAN)
    contract = accept_application(application=application, **NOW)
    fix_last_day(contract=contract, last_day=day("2025-05-22"), **NOW)
    states = []
    for today in ("2025-05-07", "2025-05-08", "2025-05-22", "2025-05-23"):
        cycle(today)
        states.append(state(contract))
    assert states == ["accepted", "supplying", "supplying", "ended"]
    read(contract, "2025-05-23", 100)
    cycle("2025-05-24")
    assert amounts(contract) == [2580 + 398]  # 1,200 × 15/31 + 2,000

    assert [row.state for row in application.history.order_by("history_id")] == ["applied", "accepted"]
    assert [row.state for row in contract.history.order_by("history_id")] == [
        "accepted",
        "accepted",
        "supplying",
        "ended",
    ]
    events = (
        Event.objects.filter(contract_id=contract.pk)
        .exclude(code__regex="^(notice|deadline|record)")
        .order_by("pk")
    )
    assert [(event.code, event.article) for event in events] == [
        ("application.accepted", "第6条、第7条(1)"),
        ("ending.recorded", "第30条"),
        ("contract.last_day_fixed", "第30条"),
        ("contract.started", "第10条"),
        ("contract.ended", "第30条"),
        ("bill.held", ""),
        ("reading.recorded", ""),
        ("invoice.issued", ""),
    ]
    assert "見本" not in str(list(Event.objects.values()))


def test_a_decision_is_made_once_even_from_a_stale_copy():
    application = apply()
    reject_application(application=application, reason="与信", **NOW)
    with pytest.raises(Refusal, match="already decided"):
        accept_application(application=application, **NOW)
    assert not Contract.objects.exists()


def test_a_state_cannot_be_assigned():
    with pytest.raises(AttributeError):
        register().state = "ended"


@pytest.mark.parametrize(
    ("changes", "field", "message"),
    [
        ({"terms": "nobody"}, "terms", "Unknown terms"),
        ({"plan": "lighting-z"}, "plan", "lighting-b, lighting-c, power"),
        ({"size": Decimal(20)}, "size", "It offers 30, 40, 50, 60 A. [別表1(1)]"),
        ({"size": Decimal("39.6")}, "size", "does not offer 39.6 A"),
        ({"size": None}, "size", "needs a size in A"),
        ({"plan": "lighting-c", "size": Decimal("0.4")}, "size", "does not offer"),
        ({"plan": "lighting-c", "size_unit": "A"}, "size", "needs a size in kVA"),
        ({**KANSAI, "size": Decimal("5.4")}, "size", "It offers 6–49 kVA"),
        ({**KANSAI, "size": Decimal("49.5")}, "size", "It offers 6–49 kVA"),
        ({**KANSAI, "plan": "lighting-a", "size": Decimal(6)}, "size", "It offers 1–5 kVA"),
        ({**HIGH_VOLTAGE, "size": Decimal(499)}, "size", "is measured"),
        (
            {**HIGH_VOLTAGE, "terms": "iwami-hv", "area": Area.CHUGOKU, "voltage": Voltage.EXTRA_HIGH},
            "size",
            "needs a size",
        ),
        ({"area": Area.OKINAWA}, "supply_point", "Okinawa"),
        ({"voltage": Voltage.HIGH}, "voltage", "does not offer"),
        ({"schedule": Schedule(32)}, "reading_day", "1 to 31"),
        ({"person": {"name": "甲", "email": "no"}}, "email", "valid email"),
        ({"price_sheet": "NONE"}, "price_sheet", "no price sheet"),
        ({"bank_account": {"bank_code": "0001"}}, "branch_code", "blank"),
    ],
)
def test_what_the_terms_do_not_offer_is_refused(changes, field, message):
    with pytest.raises(Refusal) as refusal:
        apply(**changes)
    assert refusal.value.field == field
    assert message in str(refusal.value)
    assert not Customer.objects.exists()


@pytest.mark.parametrize(("given", "kept"), [("0.3", "0.5"), ("0.5", "0.5"), ("0.6", "1"), ("4.5", "5")])
def test_sizes_are_rounded_as_the_terms_say(given, kept):
    assert apply(**SHEET_PLAN | {"size": Decimal(given)}).size == Decimal(kept)


def test_a_supply_point_has_one_live_contract_on_any_day():
    first = register()
    tenant = apply(customer_number="", wanted_day=day("2025-08-01"))
    assert tenant.customer.number == "9000000001"
    for last_day in (None, "2025-08-01"):
        if last_day:
            fix_last_day(contract=first, last_day=day(last_day), **NOW)
        with pytest.raises(Refusal, match=r"already has a live contract .*第8条"):
            accept_application(application=tenant, **NOW)
    fix_last_day(contract=first, last_day=day("2025-07-31"), **NOW)
    assert accept_application(application=tenant, **NOW).first_day == day("2025-08-01")
    with pytest.raises(Refusal, match="already has a live contract"):
        fix_last_day(contract=first, last_day=day("2025-08-01"), **NOW)
    with pytest.raises(IntegrityError, match="one_live_contract"), transaction.atomic():
        Contract.objects.filter(pk=first.pk).update(last_day=None)
