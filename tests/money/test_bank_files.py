import re

import pytest

from billing.models import (
    BankOrder,
    Payment,
)
from billing.operations.bank_orders import cancel_order, file_of
from billing.operations.matching import suggestions
from billing.zengin.names import bank_kana, fitted, name_key
from contracts.models import PaymentMethod
from contracts.operations.results import Change
from contracts.refusals import Refusal
from office.imports.run import import_files
from tests.helpers.built_once import built_once
from tests.helpers.money import ACCOUNT, answered, balance, bill, pay, stray, transfers
from tests.helpers.operations import (
    NOW,
    SHEET_PLAN,
    day,
    fresh,
    load,
    on,
    open_tasks,
    reachable,
)
from workflows.money.debits import request_debits
from workflows.money.debts import write_off
from workflows.money.payments import match_payment, reverse_payment
from workflows.money.refunds import cancel_refund, order_refunds, record_refunds_paid, refund_credit

pytestmark = pytest.mark.usefixtures("sound_books")


@built_once
def debtors(count=3):
    """Each owes 3,598 yen, due on 8 July 2025."""
    contracts = [
        reachable(
            serial,
            customer_number=f"100{serial}",
            payment=PaymentMethod.DEBIT,
            bank_account=ACCOUNT | {"account_number": f"000000{serial}"},
            **SHEET_PLAN,
        )
        for serial in range(1, count + 1)
    ]
    for contract in contracts:
        bill(contract, "2025-06-08")
    return contracts


def request(retailer, bank_day="2025-07-08"):
    order, _left_out = request_debits(retailer=retailer, day=day(bank_day), **on("2025-07-01"))
    return order and file_of([order])


def named(serial, kana):
    contract = reachable(
        serial, customer_number=f"100{serial}", person={"name": "見本", "name_kana": kana}, **SHEET_PLAN
    )
    bill(contract, "2025-06-08")
    return contract


@pytest.mark.parametrize(
    ("name", "kana"),
    [
        ("きょうこ　ガーデン", "ｷﾖｳｺ ｶﾞ-ﾃﾞﾝ"),
        ("株式会社ミホン", "ｶ)ﾐﾎﾝ"),
        ("ミホン有限会社", "ﾐﾎﾝ(ﾕ"),
        ("ヲノ・ａｂ", "ｵﾉ AB"),
    ],
)
def test_names_are_folded_as_banks_take_them(name, kana):
    assert bank_kana(name) == kana


def test_a_voicing_mark_is_not_cut_from_its_letter():
    assert (fitted("ｱｶﾞ", 2), name_key("ｶ)ﾐﾎﾝ ｼﾖｳｼﾞ")) == ("ｱ ", name_key("みほんしょうじ株式会社"))


def test_the_request_follows_the_layout(retailer):
    debtors(1)
    assert request(retailer).decode("cp932").split("\r\n") == [
        f"19101234567890{'ﾐﾎﾝﾃﾞﾝﾘﾖｸ(ｶ':40}07089999{'':15}001{'':15}11234567{'':17}",
        f"20005{'':15}123{'':19}10000001{'ﾐﾎﾝ ｷﾖｳｺ':30}00000035980{1001:020}0{'':8}",
        f"8000001{3598:012}{0:036}{'':65}",
        "9".ljust(120),
        "",
    ]


@pytest.mark.parametrize(
    ("code", "presented_again"),
    [("1", True), ("2", False), ("3", False), ("4", False), ("8", True), ("9", True)],
)
def test_one_failure_leaves_exactly_that_customer_owing(retailer, code, presented_again):
    contracts = debtors()
    result = answered(request(retailer), "0", code, "0")
    assert request(retailer, "2025-07-09") is None
    assert not load("zengin", result).refused
    assert [balance(contract) for contract in contracts] == [0, 3598, 0]
    assert request(retailer) is None
    assert (bool(request(retailer, "2025-07-22")), "mandate" in open_tasks()) == (
        presented_again,
        not presented_again,
    )


def test_a_request_of_several_chunks_collects_from_everyone(retailer, settings):
    contracts = debtors(3)
    settings.YAKKAN_CHUNK_SIZE = 2
    assert not load("zengin", answered(request(retailer), "1", "0", "0")).refused
    assert [balance(contract) for contract in contracts] == [3598, 0, 0]


def test_a_result_before_its_bank_day_is_refused_and_taken_on_that_day(retailer):
    (contract,) = debtors(1)
    files = [("result.txt", answered(request(retailer), "0"))]
    (problem,) = import_files(kind="zengin", files=files, **on("2025-07-07")).problems
    assert ("debits on 2025-07-08" in problem.reason, balance(contract)) == (True, 3598)
    assert not import_files(kind="zengin", files=files, **on("2025-07-08")).problems
    assert balance(contract) == 0


def test_a_result_that_was_saved_again_adds_nothing(retailer):
    debtors(2)
    result = answered(request(retailer), "0", "1")
    load("zengin", result)
    text = result.decode("cp932")
    for again in (
        result.replace(b"\r\n", b""),
        result.replace(b"\r\n", b"\r") + b"\x1a",
        re.sub(rb" +\r\n", b"\n", result),
        text.encode("utf-8-sig"),
        text.encode("utf-16"),
    ):
        assert load("zengin", again).files[0].counts == {Change.UNCHANGED: 2}
    assert Payment.objects.count() == 1


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda _request, result: result[:300], "Record 3: The record is cut short"),
        (lambda _request, result: result[:366], "Record 3: The file is cut short"),
        (
            lambda _request, result: result.replace(b"8000002", b"8000003"),
            "Record 4: The trailer says 3 records",
        ),
        (
            lambda _request, result: result.replace(b"1234567890", b"1234567899"),
            "Record 1: The client code 1234567899",
        ),
        (lambda _request, result: result.replace(b"0708", b"0709"), "Record 1: No request"),
        (lambda _request, result: result.replace(b"10000002", b"10000009"), "Record 3: This debit is not in"),
        (lambda asked, _result: asked, "Record 4: This is a request and no result"),
        (lambda _request, _result: b"date,yen\n", "Record 1: This is not a Zengin file"),
    ],
)
def test_a_bad_result_is_refused_whole(retailer, spoil, message):
    debtors(2)
    asked = request(retailer)
    report = load("zengin", spoil(asked, answered(asked, "0", "1")), partial=True)
    assert (report.refused, Payment.objects.count()) == (True, 0)
    assert message in str(report.problems[0])


def test_a_debit_that_the_retailer_collects_late_bears_no_interest_unless_it_failed_before(retailer):
    untried, failed = debtors(2)
    order, _left_out = request_debits(retailer=retailer, day=day("2025-07-08"), **NOW)
    load("zengin", answered(file_of([order]), "8", "1"))
    load("zengin", answered(request(retailer, "2025-08-07"), "0", "0"))
    # 3,598 − 398 − (327 − 36) = 2,909; × 10% × 30 / 365 = 23.9
    assert (balance(untried), balance(failed)) == (0, 23)


@pytest.mark.both_databases
def test_a_cancelled_request_frees_its_debts_and_banks_must_be_open(retailer):
    debtors(1)
    with pytest.raises(Refusal, match="next bank day is 2025-07-22"):
        request(retailer, "2025-07-19")
    first = request(retailer)
    cancel_order(order=BankOrder.objects.get(), **NOW)
    assert request(retailer) == first


def test_transfers_match_by_code_or_by_name_and_amount_and_the_rest_wait():
    by_code, by_name, by_number, short = (
        named(serial, kana)
        for serial, kana in enumerate(["アオキ", "いとう　しょう", "ウノ", "エノモト ケン"], start=1)
    )
    twins = [named(serial, "オノ") for serial in (5, 6)]
    content = transfers(
        (1000, "ｱｵｷ ﾊﾅ", "0000001001"), (3598, "ｲﾄｳ ｼﾖｳ"), (3598, "1003 ｳﾉ"), (3000, "ｴﾉﾓﾄ ｹﾝ"), (3598, "ｵﾉ")
    )
    load("zengin", content)
    assert [balance(each) for each in (by_code, by_name, by_number, short, *twins)] == [
        2598,
        0,
        0,
        3598,
        3598,
        3598,
    ]
    doubtful, _twin = Payment.objects.filter(state="unmatched").order_by("pk")
    assert suggestions(doubtful) == [(short.customer, ["the name"])]
    match_payment(payment=doubtful, customer=short.customer, **NOW)
    load("zengin", transfers((500, "ｴﾉﾓﾄ ｹﾝ"), booked="070621"))
    assert balance(short) == 98
    assert load("zengin", content.replace(b"\r\n", b"")).files[0].counts == {Change.UNCHANGED: 5}


@pytest.mark.both_databases
def test_equal_transfers_both_count_and_a_cancellation_takes_one_back():
    contract = named(1, "アオキ")
    load("zengin", transfers((1000, "ｱｵｷ", "1001"), (1000, "ｱｵｷ", "1001")))
    assert balance(contract) == 1598
    cancellation = transfers((1000, "ｱｵｷ", "1001", "1"), booked="070623")
    for _time in range(2):
        load("zengin", cancellation)
    assert balance(contract) == 2598
    assert "Record 1: The account" in str(load("zengin", transfers((1, "ｱ"), account="7654321")).problems[0])


@pytest.mark.both_databases
def test_a_refund_goes_out_once_as_type_21_and_may_come_back(retailer):
    (contract,) = debtors(1)
    pay(contract, "2025-06-10", 5000)
    with pytest.raises(Refusal, match="1403 is more than 1402"):
        refund_credit(contract=contract, yen=1403, bank_account={}, **NOW)
    refund = refund_credit(contract=contract, yen=1402, bank_account={}, **NOW)
    order, _left_out = order_refunds(retailer=retailer, day=day("2026-06-30"), **NOW)
    header, row, trailer, _end = file_of([order]).decode("cp932").splitlines()
    assert (header[:4], row[42:50], row[80:90], trailer[:19]) == (
        "1210",
        "10000001",
        "0000001402",
        "8000001000000001402",
    )
    assert order_refunds(retailer=retailer, day=day("2026-06-30"), **NOW)[0] is None
    record_refunds_paid(order=order, **NOW)
    assert (balance(contract), fresh(refund).state) == (0, "paid")
    cancel_refund(refund=refund, **NOW)
    assert balance(contract) == -1402


def test_a_list_of_payments_counts_equal_rows_and_not_the_same_file_twice():
    contract = reachable(customer_number="00123", **SHEET_PLAN)
    bill(contract, "2025-06-08")
    load("payments", "date,customer_number,yen,reference\n" + "2025-06-20,00123,1000,007\n" * 2)
    saved_by_excel = "入金日,お客さま番号,入金額,摘要\r\n" + '2025/6/20,123,"1,000",7\r\n' * 2
    assert load("payments", saved_by_excel.encode("cp932")).files[0].counts == {Change.UNCHANGED: 2}
    report = load(
        "payments",
        "date,customer_number,yen\n2025-06-21,00123,5\n2025-06-21,9,5\n2025-06-21,00123,-5\n2099-01-01,00123,5\n2025-06-21,00123,0\n",
    )
    assert [(problem.row, problem.column) for problem in report.problems] == [
        (3, "customer_number"),
        (4, "yen"),
        (5, "date"),
        (6, "yen"),
    ]
    assert balance(contract) == 1598


@pytest.mark.both_databases
def test_a_providers_file_never_leaves_a_card_number():
    contract = named(1, "アオキ")
    header = "収納日,お客さま番号,収納金額,収納方法,取引番号,カード番号\n"
    rows = (
        "2025-08-01,1001,3598,カード,4111 1111 1111 "
        "1111,4111111111111111\n2025-08-01,77,500,コンビニ,1,\n2025-08-01,1001,4111111111111111,カード,2,5555-5555-5555-4444\n"
    )
    report = load("collections", header + rows, partial=True)
    assert list(Payment.objects.order_by("pk").values_list("reference", "state")) == [
        ("****1111", "matched"),
        ("1", "unmatched"),
    ]
    assert not re.search("4111|5555", str([report.problems, report.files[0].rejected]))
    assert balance(contract) == 0  # the day of a card's charge is not the customer's doing
    load("collections", header + "2025-08-05,1001,-3598,カード,,\n")
    assert balance(contract) == 3598


@pytest.mark.parametrize(("code", "balances"), [("1001", [3598, 0]), ("", [0, 0])])
def test_a_cancellation_never_guesses_between_namesakes(code, balances):
    namesakes = [named(serial, "サトウ") for serial in (1, 2)]
    load("zengin", transfers((3598, "ｻﾄｳ", "1001"), (3598, "ｻﾄｳ", "1002"), (3598, "ｻﾄｳ", code, "1")))
    assert [balance(each) for each in namesakes] == balances
    assert Payment.objects.filter(state="unmatched").count() == (not code)


def test_a_remembered_name_does_not_take_a_namesakes_money():
    first, _second = (named(serial, "サトウ") for serial in (1, 2))
    stray("2025-06-20", 3598, "ｻﾄｳ")
    match_payment(payment=Payment.objects.get(), customer=first.customer, **NOW)
    load("zengin", transfers((3600, "ｻﾄｳ")))
    assert Payment.objects.latest("pk").state == "unmatched"


def test_transfers_saved_in_another_encoding_and_rounded_references_add_nothing():
    named(1, "サトウ")
    content = transfers((100, "ｻﾄｳ XX", "1001")).replace(b"XX", "高".encode("cp932"))
    for encoding in ("cp932", "euc_jp", "utf-8", "utf-8-sig"):
        assert load("zengin", content.decode("cp932").encode(encoding)).problems == []
    assert "lost its digits" in str(
        load("payments", "date,customer_number,yen,reference\n2025-06-20,1001,5,2.02506E+14").problems[0]
    )
    assert Payment.objects.count() == 1


def test_a_customer_is_debited_once_a_day_and_a_debt_that_is_out_is_not_given_up(retailer):
    (contract,) = debtors(1)
    request(retailer, "2025-08-07")
    bill(contract, "2025-07-08")
    assert request(retailer, "2025-08-07") is None
    with pytest.raises(Refusal, match="with the bank"):
        write_off(contract=contract, **NOW)
    with pytest.raises(Refusal, match="six months"):
        request(retailer, "2026-07-08")


@pytest.mark.both_databases
def test_interest_runs_from_the_first_try(retailer):
    (contract,) = debtors(1)
    load("zengin", answered(request(retailer, "2025-09-01"), "1"))
    pay(contract, "2025-09-11")
    assert balance(contract) == 7  # 2,909 × 10% × 10 / 365


def test_a_refund_whose_money_was_taken_back_stays_out_of_the_file(retailer):
    (contract,) = debtors(1)
    pay(contract, "2025-06-10", 53_598)
    refund_credit(contract=contract, yen=50_000, bank_account={}, **NOW)
    reverse_payment(payment=Payment.objects.get(), **NOW)
    order, left_out = order_refunds(retailer=retailer, day=day("2026-06-30"), **NOW)
    assert (order, len(left_out), "refund_uncovered" in open_tasks()) == (None, 1, True)
