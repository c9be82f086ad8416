import pytest

from billing.ledger import account_total
from billing.models import Account
from contracts.models import Application, Consent, Customer, PaymentMethod
from contracts.operations.consents import change_consents
from contracts.operations.payment import change_payment
from contracts.refusals import Refusal
from notices.models import Delivery, Kind, Notice
from notices.periods import cooling_off_until
from notices.receipts import record_receipt
from office.auditing.verification import breaches
from tests.helpers.operations import (
    HIGH_VOLTAGE,
    SHEET_PLAN,
    accept,
    amounts,
    apply,
    cycle,
    day,
    fresh,
    on,
    reachable,
    read,
    register,
    told,
)
from workflows.cancelling import cancel_contract, cool_off, restart_cooling_off
from workflows.supply.applications import REQUIRED_CONSENTS, reject_application, withdraw_application
from workflows.supply.endings import withdraw_ending
from workflows.supply.switching import lodge_request

pytestmark = pytest.mark.usefixtures("rehearsal")
DOOR = {"channel": Application.Channel.DOOR, "salesperson": "例田 営一"}
PERSON = {"name": "見本 1郎", "email": "a@mail.example", "phone": "03-1111-2222", "address": "東京都見本町1"}


def test_consents_are_kept_with_the_edition_and_the_time():
    application = apply()
    assert [(row.kind, row.terms.edition) for row in application.consents.all()] == [
        ("antisocial", day("2025-03-01")),
        ("terms", day("2025-03-01")),
    ]
    assert all(row.given_at >= application.taken_at for row in application.consents.all())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sale": {"consents": frozenset({Consent.Kind.ANTISOCIAL})}}, r"agree to the terms. \[第7条\]"),
        ({"sale": {"consents": frozenset({Consent.Kind.TERMS})}}, r"anti-social forces. \[第26条\]"),
        ({"sale": {"channel": Application.Channel.PHONE}}, "name the salesperson"),
        ({"paperless": True}, "Paperless needs"),
    ],
)
def test_an_application_without_what_the_law_needs_is_refused(changes, message):
    with pytest.raises(Refusal, match=message):
        apply(**changes)
    assert not Customer.objects.exists()


def test_arrears_under_another_number_are_found_and_need_a_reason():
    owing = register(2, person=PERSON, **SHEET_PLAN)
    read(owing, "2025-06-08", 100)
    cycle("2025-06-08")  # 1,200 + 2,000 + 398, due on 8 July
    alike = {"name": "見本１郎", "phone": "0311112222"}
    assert accept(apply("2025-07-08", person=alike), "2025-07-08")
    application = apply("2025-07-09", serial=3, person=alike)
    with pytest.raises(Refusal, match=r"(?s)C2 is 3,598 yen in arrears.*第7条\(3\)"):
        accept(application, "2025-07-09")
    accept(application, "2025-07-09", despite="入金を確認済み")
    assert fresh(application).screening_note == "入金を確認済み"
    assert accept(apply("2025-07-09", serial=4, person=alike | {"name": "別人"}), "2025-07-09")


def test_the_document_before_contract_comes_first_except_by_telephone():
    with pytest.raises(Refusal, match="has not reached the applicant"):
        accept(apply(sale={"handed_over": False}))
    assert accept(apply(serial=2, sale=DOOR | {"channel": Application.Channel.PHONE, "handed_over": False}))


def test_a_refusal_and_a_withdrawal_are_told_and_final():
    refused, withdrawn = apply(), apply(serial=2)
    reject_application(application=refused, reason="与信の基準によるため", **on("2025-04-03"))
    withdraw_application(application=withdrawn, **on("2025-04-03"))
    assert "与信の基準によるため" in told(Kind.REJECTION)
    with pytest.raises(Refusal, match="already decided on 2025-04-03: Withdrawn"):
        accept(withdrawn)


def test_cancelling_before_supply_frees_the_supply_point():
    contract = accept(apply())
    lodge_request(request=contract.requests.get(), lodged_on=day("2025-04-03"), **on("2025-04-03"))
    with pytest.raises(Refusal, match="Supply began on 2025-05-08"):
        cancel_contract(contract=contract, **on("2025-05-08"))
    cancel_contract(contract=contract, **on("2025-05-07"))
    following = accept(apply(customer_number="NEXT"))
    cycle("2025-05-08")
    assert [fresh(row).state for row in (contract, following)] == ["cancelled", "supplying"]
    assert contract.requests.get().state == "to_cancel"


@pytest.mark.parametrize(("sent", "allowed"), [("2025-04-08", True), ("2025-04-09", False)])
def test_cooling_off_counts_eight_days_from_receipt_to_dispatch(sent, allowed):
    application = apply("2025-04-01", Application.Kind.SWITCH, sale=DOOR)
    contract = accept(application)
    assert contract.deadlines.get(kind="cooling_off").due_on == day("2025-04-08")
    if allowed:
        cool_off(application=application, dispatched_on=day(sent), **on("2025-04-12"))
    else:
        with pytest.raises(Refusal, match=r"was 2025-04-08.*特定商取引法"):
            cool_off(application=application, dispatched_on=day(sent), **on("2025-04-12"))
    assert (fresh(contract).state, contract.requests.get().state) == (
        ("cancelled", "cancelled") if allowed else ("accepted", "to_lodge")
    )


@pytest.mark.parametrize(
    "changes", [{}, {"sale": DOOR | {"for_business": True}}, {"sale": DOOR, **HIGH_VOLTAGE}]
)
def test_only_households_sold_to_at_the_door_or_by_phone_can_cool_off(changes):
    with pytest.raises(Refusal, match="covers only"):
        cool_off(application=apply(**changes), dispatched_on=day("2025-04-02"), **on("2025-04-02"))


def test_cooling_off_after_supply_reverses_every_bill_and_charges_no_more():
    consents = REQUIRED_CONSENTS | {Consent.Kind.ELECTRONIC}
    application = apply(sale=DOOR | {"handed_over": False, "consents": consents}, person=PERSON, **SHEET_PLAN)
    contract = accept(application, despite="書面は郵送")
    read(contract, "2025-06-08", 100)
    cycle("2025-06-08")
    # A tick box is not enough for these documents, so they wait for the post and the period has not begun.
    assert {row.channel for row in Delivery.objects.filter(notice__application=application)} == {"post"}
    assert cooling_off_until(application) is None
    cool_off(
        application=application,
        dispatched_on=day("2025-06-18"),
        last_day=day("2025-07-10"),
        **on("2025-06-20"),
    )
    read(contract, "2025-07-08", 100)
    cycle("2025-07-12")
    assert (fresh(contract).state, amounts(contract)) == ("ended", [3598])
    assert [account_total(contract, account) for account in Account] == [0] * len(Account)
    assert "−3,598円（うち消費税等 −327円）" in told(Kind.CANCELLATION)
    with pytest.raises(Refusal, match="cannot be taken back"):
        withdraw_ending(contract=contract, **on("2025-07-01"))
    assert list(breaches()) == []


def test_a_new_notice_starts_cooling_off_again():
    application = apply("2025-04-01", sale=DOOR)
    restart_cooling_off(application=application, **on("2025-04-20"))
    assert cooling_off_until(fresh(application)) is None
    record_receipt(notice=Notice.objects.latest("pk"), received_on=day("2025-04-22"), **on("2025-04-22"))
    cool_off(application=application, dispatched_on=day("2025-04-29"), **on("2025-04-30"))
    assert fresh(application).state == "cooled_off"


def test_withdrawing_the_consent_ends_paperless_and_a_book_cannot_bring_it_back():
    contract = reachable(paperless=True)
    change_consents(customer=contract.customer, kinds=[], **on("2025-06-01"))
    assert not fresh(contract).paperless
    reachable(2, customer_number="C1", person={"name": "見本 1郎"})
    with pytest.raises(Refusal, match="Paperless needs"):
        change_payment(
            contract=contract,
            payment=PaymentMethod.TRANSFER,
            paperless=True,
            bank_account={},
            **on("2025-06-02"),
        )
