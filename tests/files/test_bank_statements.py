"""The statements that banks' own sites give, and Zengin's type 03."""

import itertools

import pytest

from billing.models import Payment
from billing.operations.bank_orders import file_of
from contracts.models import PaymentMethod, Retailer
from tests.helpers.admin import do
from tests.helpers.imports import refusal, taken
from tests.helpers.money import ACCOUNT, answered, balance, bill, transfers
from tests.helpers.operations import SHEET_PLAN, day, on, register
from workflows.money.debits import request_debits

BILL = 3598
HEADER = "日付,お引出金額,お預入金額,残高,お取引内容\n"
PAID = f"2025.06.20,,{BILL},13598,振込 ﾐﾎﾝ ﾀﾛｳ\n"
FEE = "2025.06.21,440,,13158,手数料\n"


@pytest.fixture
def contract(sound_books):
    contract = register(person={"name": "見本 太郎", "name_kana": "ミホン タロウ"}, **SHEET_PLAN)
    bill(contract, "2025-06-08")
    return contract


def movements(*rows, opening=10000, closing=None, booked="070620"):
    """A type 03 file. Each row is the yen, negative if it went out, the kind of movement, and the payer."""
    records = [f"1030{booked * 3}9999{'':15}001{'':15}0001{1234567:010}{'':40}11{opening:014}"]
    for number, (yen, how, payer) in enumerate(rows, start=1):
        records.append(
            f"2{number:08}{booked * 2}{1 + (yen < 0)}{how}{abs(yen):012}{0:012}{'':23}{0:010}{payer:48}"
        )
    sides = [row[0] for row in rows if row[0] > 0], [-row[0] for row in rows if row[0] < 0]
    closing = closing or opening + sum(row[0] for row in rows)
    records += ["8" + "".join(f"{len(side):06}{sum(side):013}" for side in sides) + f"1{closing:014}", "9"]
    return "".join(text.ljust(200) + "\r\n" for text in records).encode("cp932")


def payments():
    return list(Payment.objects.order_by("pk").values_list("yen", "state"))


@pytest.mark.parametrize(
    "content",
    [
        HEADER + PAID + FEE,
        '"日付","摘要","摘要内容","支払い金額","預かり金額","差引残高",'
        '"メモ","未資金化区分","入払区分"\n'
        '"2025/6/20","振込２","ミホン　タロウ","","3,598","13,598","","","振替入金"\n'
        '"2025/6/21","振込１","ミホン　タロウ","3,598","","10,000","","","振替支払い"',
        "年月日,お引出し,お預入れ,お取り扱い内容,残高\n"
        "R07.06.21,440,,ﾃｽｳﾘｮｳ,13158\nR07.06.20,,3598,振込　ﾐﾎﾝ "
        ""
        "ﾀﾛｳ,13598",
        'お客さま口座情報\n現在高：,"13,158"\n\n'
        "取引日,入出金明細ＩＤ,受入金額（円）,払出金額（円）,詳細１,詳細２,現在（貸付）高,\n"
        "20250620,1,3598,,送金,ﾐﾎﾝ ﾀﾛｳ,,\n20250620,2,,440,料金,,13158,\n20250621,3,2,,受取利子,,13160,",
        "取引日,入出金(円),取引後残高(円),入出金内容\n"
        "20250620,-440,13158,手数料\n20250620,3598,13598,ミホン　タロウ"
        ""
        "",
        "操作日(年),操作日(月),操作日(日),摘要,お支払金額,お預り金額,残高\n2025,6,20,振込 ミホン "
        "タロウ,,3598,13598",
        "取引日,入払区分,金額,摘要\n2025/6/20,入金,3598,ﾌﾘｺﾐ ﾐﾎﾝﾀﾛｳ\n2025/6/20,出金,3598,ﾐﾎﾝﾀﾛｳ",
    ],
    ids=["mizuho", "mufg", "smbc", "yucho", "rakuten", "day in parts", "direction"],
)
def test_each_banks_statement_pays_the_bill_once_and_a_withdrawal_is_no_payment(contract, content):
    for _twice in range(2):
        taken("statement", content.encode("cp932"))
    assert (balance(contract), payments()) == (0, [(BILL, "matched")])


def test_a_broken_balance_refuses_the_file(contract):
    problem = refusal("statement", HEADER + PAID + FEE.replace("13158", "14158"), partial=True)
    assert "row 3, column 残高 (balance): The balance is 14,158, but the movements lead to 13,158" in problem
    assert "Record 3: The balance is 5" in refusal("zengin", movements((BILL, 11, "ｱ"), closing=5))


@pytest.mark.both_databases
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))), ids=str)
def test_one_transfer_in_three_kinds_of_file_counts_once_and_two_count_twice(contract, order):
    files = [
        ("statement", f"{HEADER}2025.06.20,,1000,11000,振込 ﾐﾎﾝ ﾀﾛｳ\n2025.06.20,,1000,12000,振込 ﾐﾎﾝ ﾀﾛｳ"),
        ("zengin", transfers((1000, "ﾐﾎﾝ ﾀﾛｳ"), (1000, "ﾐﾎﾝ ﾀﾛｳ"))),
        ("zengin", movements((-7, 14, ""), (1000, 11, "ﾐﾎﾝ ﾀﾛｳ"), (1000, 11, "ﾐﾎﾝ ﾀﾛｳ"))),
    ]
    for at in order * 2:
        taken(*files[at])
    assert [yen for yen, _state in payments()] == [1000, 1000]


def test_overlapping_downloads_count_once_and_what_was_typed_before_is_a_doubt(contract):
    taken("payments", f"date,customer_number,yen\n2025-06-19,C1,{BILL}")
    Payment.objects.update(payer="ﾐﾎﾝ ﾀﾛｳ")
    taken("statement", HEADER + PAID)
    taken("statement", HEADER + PAID + FEE + "2025.06.23,,500,13658,振込 ﾀﾞﾚｶ")
    assert (balance(contract), payments()) == (
        0,
        [(BILL, "matched"), (BILL, "unmatched"), (500, "unmatched")],
    )
    assert Payment.objects.filter(may_repeat__isnull=False).count() == 1


def test_the_banks_credit_of_a_debit_run_is_no_payment(sound_books, retailer):
    contract = register(payment=PaymentMethod.DEBIT, bank_account=ACCOUNT, **SHEET_PLAN)
    due_on = bill(contract, "2025-06-08").due_on
    order, _left_out = request_debits(retailer=retailer, day=due_on, **on("2025-06-30"))
    report = taken("statement", f"{HEADER}{due_on},,{BILL},13598,ﾃﾞﾝｷﾀﾞｲ\n{due_on},,99,13697,口座振替")
    assert (report.warnings[0].count("debit run"), payments()) == (2, [])
    taken("zengin", answered(file_of([order]), "0"))
    assert (balance(contract), due_on > day("2025-06-08")) == (0, True)


@pytest.mark.parametrize("is_noticed", [False, True])
def test_a_banks_correction_takes_the_transfer_back_once(contract, is_noticed):
    if is_noticed:
        taken("zengin", transfers((BILL, "ﾐﾎﾝ ﾀﾛｳ"), (BILL, "ﾐﾎﾝ ﾀﾛｳ", "", "1")))
    taken("zengin", movements((BILL, 11, "ﾐﾎﾝ ﾀﾛｳ"), (-BILL, 19, "ﾐﾎﾝ ﾀﾛｳ")))
    assert (balance(contract), payments()) == (BILL, [(BILL, "reversed")])


def test_other_money_is_set_aside_by_staff_and_stays_so(contract, staff):
    loan = f"{HEADER}2025.06.20,,5000000,5010000,ご融資"
    taken("statement", loan)
    do(staff, Payment.objects.get(), "other-money")
    taken("statement", loan)
    assert payments() == [(5000000, "reversed")]


def test_with_several_accounts_the_retailer_is_named(contract, retailer):
    other = Retailer.objects.get()
    other.pk, other.code, other.name, other.account_number = None, "B", "別", "7654321"
    other._state.adding = True
    Retailer.objects.bulk_create([other])
    assert "B" in refusal("statement", HEADER + PAID)
    taken("statement", HEADER + PAID, retailer="EX")
    assert balance(contract) == 0
    other.delete()


def test_a_zengin_file_may_count_years_the_western_way(contract):
    taken("zengin", transfers((BILL, "ﾐﾎﾝ ﾀﾛｳ"), booked="250620"))
    assert Payment.objects.get().paid_on == day("2025-06-20")


@pytest.mark.parametrize(
    ("row", "left"),
    [
        (f"{BILL},,10000,振込取消", [(BILL, "matched"), (-BILL, "unmatched")]),
        (f"{BILL},,10000,ｸﾐﾓﾄﾞｼ ﾐﾎﾝ ﾀﾛｳ", [(BILL, "reversed")]),
        (f",-{BILL},10000,振込 ﾐﾎﾝ ﾀﾛｳ", [(BILL, "reversed")]),
        ("880,,12718,組戻手数料", [(BILL, "matched")]),
    ],
)
def test_a_statements_correction_reverses_its_transfer_or_waits(contract, row, left):
    taken("statement", f"{HEADER},,,10000,繰越残高\n{PAID}2025.06.20,{row}")
    assert payments() == left
