"""Refunds to cards, chargebacks, and payouts."""

import time

import pytest

from billing.models import Account, LedgerEntry, Payment, Payout, Refund
from billing.operations.payouts import cancel_payout, held_by_others
from contracts.refusals import Refusal
from notices.models import Kind
from office.tasks import follow_cards
from tests.helpers.money import balance, items, pay, stray
from tests.helpers.operations import NOW, day, load, on, open_tasks, read, told
from tests.helpers.paying import BILL, billed
from tests.helpers.portal import visitor
from tests.helpers.stripe import deliver
from workflows.money.cards.reversals import refund_to_card
from workflows.money.payments import reverse_payment, take_as_payout


def ledger(account):
    return sum(LedgerEntry.objects.filter(account=account).values_list("yen", flat=True))


@pytest.fixture
def charged(stripe, daily):
    home = billed("card")
    daily("2025-07-08")
    return home


@pytest.mark.both_databases
def test_credit_goes_back_to_the_card_once_even_if_the_answer_is_lost(charged, stripe, daily):
    pay(charged, "2025-07-08", 5000)
    with pytest.raises(Refusal, match=f"more than {BILL}"):
        refund_to_card(contract=charged, yen=5000, **on("2025-07-08"))
    refund_to_card(contract=charged, yen=3000, **on("2025-07-08"))
    stripe.mishaps = ["lose"]
    follow_cards()
    stripe.forget_keys()
    daily("2025-07-10", "2025-07-11")
    assert [row["amount"] for row in stripe.all("refunds")] == [3000]
    assert (Refund.objects.get().state, balance(charged), ledger(Account.PROVIDER)) == (
        "paid",
        -2000,
        BILL - 3000,
    )

    stripe.change(stripe.all("refunds")[0], status="failed")  # and no webhook says so
    daily("2025-07-20")
    assert (Refund.objects.get().state, balance(charged), ledger(Account.PROVIDER)) == (
        "cancelled",
        -5000,
        BILL,
    )
    assert "card_refund" in open_tasks()


def test_a_refund_that_the_provider_refuses_is_credit_again(charged, stripe):
    pay(charged, "2025-07-08", 500)
    refund_to_card(contract=charged, yen=500, **on("2025-07-08"))
    stripe.mishaps = [400]
    follow_cards()
    assert (Refund.objects.get().state, balance(charged)) == ("cancelled", -500)


@pytest.mark.both_databases
def test_a_chargeback_opens_the_debt_without_a_new_charge_and_winning_closes_it(
    charged, stripe, daily, today_is
):
    today_is("2025-08-01")
    dispute = stripe.dispute()
    deliver(visitor(), stripe.events[-1])
    assert (balance(charged), ledger(Account.PROVIDER), "chargeback" in open_tasks()) == (BILL, 0, True)
    assert "取り消されたため" in told(Kind.CARD_FAILED)
    daily("2025-08-02")
    stripe.change(dispute, status="won")
    daily("2025-11-01")
    assert (stripe.charged, balance(charged), items(charged, "late_interest")) == ([BILL], 0, [])
    assert Payment.objects.get(state="matched").paid_on == day("2025-07-08")


def test_a_refund_that_was_paid_out_of_a_charged_back_payment_is_asked_for_and_not_charged(
    charged, stripe, daily
):
    read(charged, "2025-06-08", 50)  # 1,373 + 1,240 + 199, which is 1,439 less
    daily("2025-07-09")
    refund_to_card(contract=charged, yen=1439, **on("2025-07-09"))
    follow_cards()
    stripe.dispute()
    daily("2025-07-10")
    assert "合計：金額 4,251円" in told(Kind.CARD_FAILED)
    read(charged, "2025-07-08", 100)
    daily("2025-07-11", "2025-08-12")
    assert (stripe.charged, balance(charged)) == ([BILL, BILL], BILL)


def test_a_refund_made_on_the_providers_site_opens_just_that_part(charged, stripe, daily):
    intent = stripe.all("payment_intents")[0]["id"]
    stripe.add("refunds", payment_intent=intent, amount=1000, currency="jpy", status="succeeded")
    daily("2025-07-09", "2025-07-10")
    assert (balance(charged), ledger(Account.PROVIDER), stripe.charged) == (1000, BILL - 1000, [BILL])


def test_staff_cannot_reverse_what_the_provider_still_holds(charged):
    with pytest.raises(Refusal, match="refund or a chargeback"):
        reverse_payment(payment=Payment.objects.get(), **NOW)


def test_the_providers_payout_and_fees_bring_its_account_to_zero(charged, stripe, daily):
    fields = {"currency": "jpy", "automatic": True, "arrival_date": int(time.time()) + 86400}
    payout = stripe.add("payouts", amount=4048, status="paid", reconciliation_status="completed", **fields)
    for kind, yen, fee in (("charge", BILL, 153), ("stripe_fee", -50, 0), ("payout", -4048, 0)):
        stripe.add("balance_transactions", payout=payout["id"], type=kind, amount=yen, fee=fee)
    daily("2025-07-09", "2025-07-10")
    assert [ledger(each) for each in (Account.PROVIDER, Account.FEES, Account.BANK)] == [0, 203, 4048]
    stray("2025-07-10", 4048, "ｽﾄﾗｲﾌﾟｼﾞﾔﾊﾟﾝ(ｶ")  # the same money, in the bank's file
    take_as_payout(payment=Payment.objects.get(state="unmatched"), source=Payout.Source.CARD, fee=0, **NOW)
    assert [ledger(each) for each in (Account.PROVIDER, Account.SUSPENSE, Account.BANK)] == [0, 0, 4048]


def test_an_agents_payouts_are_imported_once_checked_and_can_be_mended():
    pay(billed(), "2025-07-01", method=Payment.Method.STORE)
    text = "入金日,入金元,入金額,手数料,収納額,精算番号\n2025/7/15,コンビニ,{},{},4251,007\n"
    assert "come to 4,250 yen" in load("payouts", text.format(4100, 150)).problems[0].reason
    assert not load("payouts", text.format(4101, 150)).problems
    assert not load("payouts", text.format(4101, 150).replace("007", "7")).problems
    assert "other sums" in load("payouts", text.format(4086, 165)).problems[0].reason
    cancel_payout(payout=Payout.objects.get(), **NOW)
    assert ledger(Account.PROVIDER) == BILL
    load("payouts", text.format(4086, 165))
    assert [(row.collected, row.fees, row.outstanding) for row in held_by_others()][1] == (BILL, 165, 0)
    assert ledger(Account.PROVIDER) == 0
