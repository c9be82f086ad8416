"""The way that an invoice keeps, the ways that terms allow, and bank accounts as people write them."""

import pytest

from billing.models import Debit
from contracts.banks import check_listed, read_account
from contracts.models import BankAccount, Contract, PaymentMethod
from contracts.operations.payment import change_payment
from contracts.refusals import Refusal
from notices.models import Kind
from tests.helpers.money import ACCOUNT, bill, neutral_indices
from tests.helpers.operations import HIGH_VOLTAGE, KANSAI, day, fresh, load, on, reachable
from tests.helpers.paying import BILL, billed
from tests.helpers.portal import act, customer, errors, propose, words
from workflows.money.debits import request_debits
from workflows.succession import change_name


def change(contract, way, **account):
    change_payment(
        contract=contract,
        payment=PaymentMethod(way),
        paperless=False,
        bank_account=account,
        **on("2025-06-10"),
    )


def debited(retailer, bank_day="2025-07-08"):
    request_debits(retailer=retailer, day=day(bank_day), **on(bank_day))
    return list(Debit.objects.values_list("yen", flat=True))


@pytest.mark.parametrize(
    ("before", "after", "debits"), [("transfer", "debit", []), ("debit", "transfer", [BILL])]
)
def test_a_change_leaves_an_issued_bill_as_it_was(retailer, daily, before, after, debits):
    home = billed(before)
    change(home, after, **ACCOUNT)
    daily("2025-07-01")
    assert ("Direct debit" in words(customer(home).get("/my/"))) == bool(debits)
    assert debited(retailer) == debits
    daily("2025-07-20")
    assert home.notices.filter(kind=Kind.PAYMENT_REMINDER).exists() != bool(debits)


@pytest.mark.parametrize("cause", ["refused", "successor"])
def test_a_bill_that_can_no_longer_be_debited_is_chased(retailer, daily, cause):
    home = billed("debit")
    if cause == "refused":
        BankAccount.objects.update(mandate="suspended")
        change(home, "transfer")
    else:
        change_name(contract=home, person={"name": "後継 太郎"}, **on("2025-06-10"))
    daily("2025-07-20")
    assert (debited(retailer, "2025-07-22"), home.notices.filter(kind=Kind.PAYMENT_REMINDER).count()) == (
        [],
        1,
    )


def test_a_small_bill_goes_by_the_way_of_the_invoice_that_collects_it(retailer):
    retailer.carries_small_bills = True
    retailer.save()
    neutral_indices(months=7, area=KANSAI["area"])
    home = reachable(**KANSAI, plan="lighting-a", size=None)
    small = bill(home, "2025-06-08", 10)
    change(home, "debit", **ACCOUNT)
    second = bill(home, "2025-07-08")
    assert (small.due_on, debited(retailer, "2025-08-07")) == (None, [small.total + second.total])


def test_the_terms_say_which_ways_there_are():
    with pytest.raises(
        Refusal, match=r"only these ways to pay: Bank transfer, Direct debit\. \[第16条第1項\]"
    ):
        reachable(**HIGH_VOLTAGE, payment=PaymentMethod.CARD)
    with pytest.raises(Refusal, match="第11条"):
        change(billed(), "slip")


@pytest.mark.parametrize(
    ("typed", "codes"),
    [
        (("みずほ銀行", "東京営業部", "1234"), ("0001", "001", "0001234")),
        (("三菱UFJ", "新宿支店", "１２３４５６７"), ("0005", "341", "1234567")),
        (("みついすみとも", "200", "1"), ("0009", "200", "0000001")),
        (("京都信用金庫", "本店", "1"), ("1610", "001", "0000001")),
        (("ゆうちょ銀行", "〇一八店", "1234567"), ("9900", "018", "1234567")),
        (("ゆうちょ", "14030", "12345671"), ("9900", "408", "1234567", 1)),
        (("", "10120-2", "1231"), ("9900", "018", "0000123", 1)),
        (("9900", "00190", "123456"), ("9900", "019", "0123456", 2)),
    ],
)
def test_an_account_is_read_as_people_write_it(typed, codes):
    names = ("bank_code", "branch_code", "account_number", "account_type")
    assert read_account(*typed) == dict(zip(names, codes, strict=False))
    check_listed(*codes[:2])


@pytest.mark.parametrize(
    ("typed", "field", "cause"),
    [
        (("架空銀行", "001", "1"), "bank_code", "is not known"),
        (("三菱", "001", "1"), "bank_code", r"三菱ＵＦＪ \(0005\)"),
        (("0001", "14030", "1"), "branch_code", "up to 3 digits"),
        (("ゆうちょ", "14030", "1234567"), "account_number", "ends in 1"),
        (("ゆうちょ", "408", "12345671"), "account_number", "up to 7 digits"),
    ],
)
def test_a_wrong_account_is_refused_at_its_field(typed, field, cause):
    with pytest.raises(Refusal, match=cause) as refused:
        read_account(*typed)
    assert refused.value.field == field


def test_a_form_shows_the_names_and_takes_an_unlisted_branch_only_when_told(today_is):
    home = billed()
    today_is("2025-06-10")
    client, typed = (
        customer(home),
        ACCOUNT | {"payment": "debit", "bank_code": "みずほ", "branch_code": "000"},
    )
    assert "no known branch 000" in errors(propose(client, home, "payment", **typed)[1])["branch_code"]
    assert "みずほ 0001" in act(client, home, "payment", unlisted="on", **typed)
    act(
        client,
        home,
        "payment",
        **typed | {"bank_code": "ゆうちょ", "branch_code": "14030", "account_number": "12345671"},
    )
    assert str(fresh(home).bank_account) == "ゆうちょ 四〇八 9900-408 ****567"


def test_a_book_brings_cards_and_accounts_by_name():
    head = "supply_point,customer_number,name,terms,plan,reading_day,first_day,size,支払方法,"
    head += "card_customer,card_method,銀行名,支店名,記号,番号,口座番号,預金種目,口座名義\n"

    def row(serial, rest):
        return f"03{serial:020},{serial},見本,starter-lv,ampere,8,2026-06-08,30,{rest}\n"

    text = (
        head + row(1, "カード,cus_1,pm_1,,,,,,,") + row(2, "口座振替,,,ゆうちょ銀行,,14030,12345671,,,ミホン")
    )
    text += row(3, "口座振替,,,9999,001,,,7,普通,ミホン") + row(4, "コンビニ,,,,,,,,,")
    report = load("contracts", text)
    assert (report.problems, len(report.warnings)) == ([], 2)
    assert [(each.payment, str(each.paying_with)) for each in Contract.objects.order_by("pk")] == [
        ("card", "****"),
        ("debit", "ゆうちょ 四〇八 9900-408 ****567"),
        ("debit", "9999-001 ****007"),
        ("slip", "None"),
    ]
    assert not load("contracts", text).problems
    (problem,) = load("contracts", head + row(5, "card,cus_1,4242424242424242,,,,,,,")).problems
    assert ("never a card's number" in problem.reason, "4242" in problem.reason) == (True, False)
