"""The monthly charge of a saved card, through Stripe's own library."""

import json
import time
from datetime import timedelta
from random import Random

import pytest
from django.db import connection

from billing.models import CardCharge, Payment
from contracts.models import PaymentMethod
from contracts.refusals import Refusal
from notices.models import Kind
from office.admin.queues import QUEUES
from office.tasks import follow_cards
from tests.helpers.money import balance, bill, items, pay
from tests.helpers.operations import day, fresh, on, reachable, read, told
from tests.helpers.paying import BILL, CARD, billed
from tests.helpers.portal import customer, visitor, words
from tests.helpers.stripe import deliver
from workflows.arrears.stops import order_stop, warn_of_stop
from workflows.arrears.terminations import end_for_cause
from workflows.succession import change_name

NO_FUNDS = {"decline_code": "insufficient_funds"}


def states():
    return list(CardCharge.objects.order_by("pk").values_list("state", flat=True))


@pytest.mark.both_databases
def test_it_is_charged_once_on_its_due_date_and_outside_any_transaction(stripe, daily):
    home, depths = billed("card"), []
    assert "2025年7月8日にご登録のクレジットカードで決済します" in told(Kind.INVOICE)
    blocks = connection.atomic_blocks
    stripe.on_request = lambda *_request: depths.append(sum(not each._from_testcase for each in blocks))
    daily("2025-07-07")
    assert stripe.requests == []
    daily("2025-07-08", "2025-07-08", "2025-07-09")
    assert (stripe.charged, balance(home), set(depths)) == ([BILL], 0, {0})
    assert list(Payment.objects.values_list("method", "paid_on")) == [("card", day("2025-07-08"))]


def test_only_what_is_open_is_charged_and_sites_on_one_card_are_charged_together(stripe, daily):
    home = billed("card")
    person = home.customer.details.text()
    bill(
        reachable(2, customer_number="C1", person=person, payment=PaymentMethod.CARD, card=CARD), "2025-06-08"
    )
    pay(home, "2025-07-01", 1000)
    daily("2025-07-08")
    assert stripe.charged == [2 * BILL - 1000]


def test_less_than_the_provider_takes_waits_for_the_next_bill(stripe, daily):
    home = billed("card")
    pay(home, "2025-07-01", BILL - 49)
    read(home, "2025-07-08", 100)
    daily("2025-07-08", "2025-08-07")
    assert (stripe.charged, items(home, "late_interest")) == ([49 + BILL], [])


@pytest.mark.both_databases
@pytest.mark.parametrize("mishap", ["lose", "drop", 500, 429])
@pytest.mark.parametrize("next_day", ["2025-07-08", "2025-07-12"])
def test_without_an_answer_it_is_still_charged_just_once(stripe, daily, mishap, next_day):
    home, stripe.mishaps = billed("card"), [mishap]
    daily("2025-07-08")
    assert (states(), balance(home)) == (["open"], BILL)
    if next_day != "2025-07-08":
        stripe.forget_keys()
    daily(next_day, "2025-07-13")
    assert (stripe.charged, balance(home), items(home, "late_interest")) == ([BILL], 0, [])
    assert not home.notices.filter(kind=Kind.CARD_FAILED).exists()


def test_a_charge_that_never_arrived_is_not_sent_again_once_the_bill_is_paid(stripe, daily, time_machine):
    home, stripe.mishaps = billed("card"), ["drop"]
    daily("2025-07-08")
    pay(home, "2025-07-08")
    for expected in ("open", "dropped"):  # at first it may still be on its way
        time_machine.shift(timedelta(minutes=6))
        follow_cards()
        assert (states(), stripe.charged) == ([expected], [])


def test_a_provider_that_is_down_delays_charges_and_nothing_else(stripe, daily):
    homes = [billed("card")]
    for serial in range(2, 6):
        homes.append(
            reachable(serial, payment=PaymentMethod.CARD, card=CARD | {"method_ref": f"pm_{serial}"})
        )
        read(homes[-1], "2025-06-08", 100)
    daily("2025-06-08")
    read(homes[0], "2025-07-08", 100)
    stripe.is_down = True
    daily("2025-07-08")
    assert (len(stripe.requests), homes[0].invoices.count()) == (3, 2)
    daily("2025-07-20")
    assert QUEUES["cards"].rows(day("2025-07-20")).count() == 5
    stripe.is_down = False
    daily("2025-07-21")
    assert (stripe.charged, [items(home, "late_interest") for home in homes]) == ([BILL] * 5, [[]] * 5)
    assert not any(home.notices.filter(kind=Kind.PAYMENT_REMINDER).exists() for home in homes)


def test_a_request_that_the_provider_refuses_is_not_the_customers_default(stripe, daily):
    home, stripe.mishaps = billed("card"), [400]
    daily("2025-07-08", "2025-07-10", "2025-07-11")
    assert (states(), items(home, "late_interest"), home.notices.count()) == (["refused", "paid"], [], 1)


def test_a_decline_is_told_with_a_link_tried_three_times_more_and_bears_interest(stripe, daily):
    home, stripe.declines["pm_old"] = billed("card"), NO_FUNDS
    daily("2025-07-08")
    text = told(Kind.CARD_FAILED)
    assert "2025年7月11日にもう一度決済します" in text
    assert f"http://testserver/my/contracts/{home.pk}/card/" in text
    assert "We try your card again on July 11, 2025" in words(customer(home).get("/my/"))
    daily("2025-07-10", "2025-07-11", "2025-07-15", "2025-07-22", "2025-07-27")
    assert [row.tried_on.day for row in CardCharge.objects.order_by("pk")] == [8, 11, 15, 22]
    assert home.notices.filter(kind=Kind.CARD_FAILED).count() == 2
    assert home.notices.filter(kind=Kind.PAYMENT_REMINDER).count() == 1
    assert "もう一度" not in told(Kind.CARD_FAILED)
    pay(home, "2025-07-28")
    assert items(home, "late_interest") == [19]  # (4,251 − 398 − (386 − 36)) × 10% × 20 / 365


@pytest.mark.parametrize(
    ("decline", "requests", "sentence"),
    [
        ({"advice_code": "do_not_try_again"}, 1, "ご登録がないため"),
        ({"decline_code": "stolen_card"}, 1, "ご登録がないため"),
        ({"code": "authentication_required"}, 2, "本人認証が必要なため"),
    ],
)
def test_some_declines_are_never_repeated(stripe, daily, decline, requests, sentence):
    home, stripe.declines["pm_old"] = billed("card"), decline
    read(home, "2025-07-08", 100)
    daily("2025-07-08", "2025-07-20", "2025-08-07")
    assert (len(stripe.all("payment_intents")), states()) == (requests, ["declined"] * 2)
    assert sentence in told(Kind.CARD_FAILED)


def test_an_unknown_result_is_no_ground_for_a_warning_a_stop_or_a_termination(stripe, daily):
    home, stripe.declines["pm_old"] = billed("card"), NO_FUNDS
    daily("2025-07-08")
    warn_of_stop(contract=home, **on("2025-08-09"))
    end_for_cause(contract=home, ground="arrears", **on("2025-08-09"))
    stripe.declines, stripe.mishaps = {}, ["lose"]
    daily("2025-08-09")
    stripe.is_down = True
    daily("2025-08-30")
    with pytest.raises(Refusal, match="has no result yet"):
        order_stop(contract=home, **on("2025-08-30"))
    assert fresh(home).last_day is None
    stripe.is_down = False
    daily("2025-08-31")
    assert (home.stops.get().state, home.terminations.get().state) == ("void", "void")
    assert Payment.objects.get().paid_on == day("2025-08-09")


@pytest.mark.parametrize("seed", range(2))
def test_webhooks_may_be_repeated_and_come_in_any_order(stripe, daily, seed):
    home, stripe.mishaps = billed("card"), ["lose"]
    daily("2025-07-08")
    dispute = stripe.dispute()
    stripe.change(dispute, "charge.dispute.closed", status="won")
    events = stripe.events * 2
    Random(seed).shuffle(events)
    assert {deliver(visitor(), event) for event in events} == {200}
    assert (stripe.charged, balance(home), Payment.objects.count()) == ([BILL], 0, 1)


def test_a_false_webhook_changes_nothing(stripe, daily):
    _home, stripe.mishaps = billed("card"), ["lose"]
    daily("2025-07-08")
    (event,), client, asked = stripe.events, visitor(enforce_csrf_checks=True), len(stripe.requests)

    def altered(**fields):
        body = json.loads(event)
        body["data"]["object"] |= fields
        return json.dumps(body)

    assert deliver(client, event, secret="whsec_other") == 400
    assert deliver(client, event, at=int(time.time()) - 301) == 400
    assert client.post("/webhooks/cards/", event, "application/json").status_code == 400
    assert [deliver(client, body) for body in ("[]", "{", '{"object": "event", "data": 1}')] == [400] * 3
    for fields in ({"amount": BILL + 1}, {"currency": "usd"}, {"id": "pi_other", "metadata": {}}):
        assert deliver(client, altered(**fields)) == 200
    assert (states(), len(stripe.requests)) == (["open"], asked)
    assert (deliver(client, event), states()) == (200, ["paid"])


def test_without_keys_nothing_is_charged_or_chased_and_staff_see_it(daily):
    home = billed("card")
    daily("2025-07-20")
    assert (states(), home.notices.count(), QUEUES["cards"].rows(day("2025-07-20")).count()) == ([], 1, 1)
    assert visitor().post("/webhooks/cards/").status_code == 404


def test_the_payment_stays_the_cardholders_if_the_contract_passes_on_meanwhile(stripe, daily):
    home, stripe.mishaps = billed("card"), ["lose"]
    daily("2025-07-08")
    change_name(contract=home, person={"name": "後継 太郎"}, **on("2025-07-08"))
    daily("2025-07-09")
    assert (Payment.objects.get().customer.number, balance(home), stripe.charged) == ("C1", 0, [BILL])
