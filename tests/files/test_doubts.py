"""Statuses beside amounts, and what waits for a person because it can be read in two ways."""

import io
import itertools

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from openpyxl.styles import Font

from billing.models import Payment, Reading
from notices.models import StaffTask
from office.models import Heading, ImportedFile
from tests.helpers.admin import do, page
from tests.helpers.imports import POINT, refusal, taken
from tests.helpers.money import balance, bill, transfers
from tests.helpers.operations import SHEET_PLAN, fresh, register
from tests.helpers.workbooks import workbook

pytestmark = pytest.mark.usefixtures("sound_books")

BILL = 3598  # 4 × 300 + 100 × (20 + 3.98)
STORE = "データ種別,収納日,お客さま番号,収納金額,収納方法,受付番号\n"


def billed(serial=1, kana="ミホン タロウ", kwh=100, **order):
    contract = register(serial, person={"name": f"見本 {serial}郎", "name_kana": kana}, **SHEET_PLAN | order)
    bill(contract, "2025-06-08", kwh)
    return contract


def waiting():
    return list(Payment.objects.filter(state="unmatched"))


@pytest.mark.parametrize(
    ("kinds", "owed"),
    [
        *((order, BILL) for order in itertools.permutations(["速報", "速報取消"])),
        *((order, 0) for order in itertools.permutations(["速報", "確報"])),
        *((order, 0) for order in itertools.permutations(["速報", "速報取消", "確報"])),
        (["失敗"], BILL),
    ],
    ids=str,
)
@pytest.mark.parametrize("is_one_file", [True, False])
def test_a_stores_reports_count_by_their_status_in_any_order(kinds, owed, is_one_file):
    contract, rows = billed(), [f"{kind},20250610,C1,{BILL},コンビニ,A2" for kind in kinds]
    for _twice in range(2):
        for content in ["\n".join(rows)] if is_one_file else rows:
            taken("collections", STORE + content)
        assert balance(contract) == owed
    # A cancellation takes no confirmation back, so one that comes after it is left to staff.
    is_late = not is_one_file and len(kinds) == 3 and kinds[-1] == "速報取消"
    assert [row.yen for row in waiting()] in ([], [-BILL] * is_late)


def test_a_quick_reports_cancellation_leaves_an_earlier_months_payment_alone():
    contract = billed()
    taken(
        "collections", f"{STORE}確報,20250610,C1,{BILL},コンビニ,A1\n速報取消,20250710,C1,{BILL},コンビニ,A2"
    )
    assert (balance(contract), [row.yen for row in waiting()]) == (0, [-BILL])


@pytest.mark.parametrize(
    ("heading", "cell", "outcome"),
    [
        ("決済結果", "成功", 0),
        ("Status", "Failed", BILL),
        ("取消フラグ", "0", 0),
        ("状態", "要確認", "“要確認” is not known"),
        ("備考", "取消", "looks like the row's status"),
        ("区分2", "エラー", "looks like the row's status"),
        ("返金額", "100", "given back"),
        ("通貨", "usd", "must be in 円"),
    ],
)
def test_what_stands_beside_an_amount_is_heeded(heading, cell, outcome):
    contract = billed()
    content = f"決済日,お客さま番号,決済金額,決済手段,{heading}\n2025/6/12 13:45:10,C1,{BILL},カード,{cell}"
    if isinstance(outcome, str):
        assert outcome in refusal("collections", content)
    else:
        taken("collections", content)
        assert balance(contract) == outcome


def test_a_time_with_an_offset_gives_japans_day():
    billed()
    assert "not UTC" in refusal("payments", "入金日(UTC),お客さま番号,入金額\n2025-06-10 16:00,C1,1")
    taken("payments", "入金日,お客さま番号,入金額\n2025-06-10T16:00:00Z,C1,1")
    assert str(Payment.objects.get().paid_on) == "2025-06-11"


@pytest.mark.both_databases
@pytest.mark.parametrize(("is_repeat", "owed"), [("yes", 0), ("no", -BILL)])
def test_a_row_that_differs_only_by_its_remark_waits_beside_the_earlier_one(staff, is_repeat, owed):
    contract, rows = billed(), f"入金日,お客さま番号,入金額,備考\n2025/6/10,C1,{BILL},"
    taken("payments", rows)
    assert "may repeat" in taken("payments", rows + "電話で確認").warnings[0]
    (doubted,) = waiting()
    assert balance(contract) == 0
    assert "電話で確認" in page(staff, f"/admin/billing/payment/{doubted.pk}/do/repeat/")
    do(staff, doubted, "repeat", is_repeat=is_repeat)
    taken("payments", rows + "電話で確認")
    assert (balance(contract), waiting()) == (owed, [])


def test_a_second_equal_payment_counts_where_the_file_shows_both_or_gives_it_a_number():
    contract, header = billed(), "入金日,お客さま番号,入金額,摘要\n"
    taken("payments", f"{header}2025/6/10,C1,1000,A1")
    taken("payments", f"{header}2025/6/10,C1,1000,二回目\n2025/6/10,C1,1000,A1")
    taken("payments", f"{header}2025/6/11,C1,500,B1"), taken("payments", f"{header}2025/6/11,C1,500,B2")
    assert (balance(contract), waiting()) == (BILL - 3000, [])


@pytest.mark.parametrize(
    ("payer", "yen", "is_matched"),
    [("ﾐﾎﾝ ﾀﾛｳ", BILL, False), ("ﾀﾆﾝ ｼﾞﾛｳ", 77, False), ("ﾚｲﾀﾞ ﾊﾅｺ", 77, True), ("ﾀﾆﾝ ｼﾞﾛｳ", 1200 + 4796, True)],
)
def test_a_payer_code_pays_only_where_the_name_and_amount_do_not_speak_against_it(
    staff, payer, yen, is_matched
):
    billed(), billed(2, "レイダ ハナコ", 200, customer_number="1002")
    taken("zengin", transfers((yen, payer, "1002")))
    payment = Payment.objects.get()
    assert (payment.state == "matched") is is_matched
    if not is_matched:
        assert "the number in the file" in page(staff, f"/admin/billing/payment/{payment.pk}/do/match/")


def test_a_payment_whose_number_may_have_lost_its_zeros_waits():
    first = billed(customer_number="001001")
    billed(2, customer_number="1001", is_another_customer=True)
    report = taken("payments", f"入金日,お客さま番号,入金額\n2025/6/10,1001,{BILL}\n2025/6/11,001001,5")
    assert "1001 may be 001001" in report.warnings[0]
    assert (balance(first), [row.named.number for row in waiting()]) == (BILL - 5, ["1001"])


@pytest.mark.both_databases
def test_a_revision_that_would_have_been_held_waits_for_review(staff):
    contract = billed()
    bill(contract, "2025-07-08")
    report = taken("readings", f"supply_point,read_on,kwh\n{POINT},2025-07-08,1000")
    assert "billed as 100 kWh and is now given as 1,000 kWh" in report.warnings[0]
    assert (balance(contract), StaffTask.objects.filter(kind="stuck", done_on=None).count()) == (2 * BILL, 1)
    do(staff, contract, "confirm-revision")
    assert balance(contract) == 2 * BILL + 900 * 2398 // 100
    assert not StaffTask.objects.filter(kind="stuck", done_on=None).exists()


def upload(staff, kind, content):
    page(
        staff,
        "/admin/office/importedfile/add/",
        {"kind": kind, "file": SimpleUploadedFile("a.csv", content.encode())},
    )
    return ImportedFile.objects.latest("pk")


def test_a_refused_upload_says_one_thing_and_its_good_rows_can_be_taken(staff):
    billed()
    row = upload(staff, "readings", f"supply_point,read_on,kwh\n{POINT},2025-07-08,90\n{POINT},2025-08-08,x")
    shown = page(staff, f"/admin/office/importedfile/{row.pk}/change/")
    assert ("Nothing was imported" in shown, "rows added" in shown, "received" in shown) == (
        True,
        False,
        False,
    )
    assert "rows added" in do(staff, row, "good-rows")
    assert (fresh(row).state, fresh(row).rejected, Reading.objects.count()) == ("imported", 1, 2)


def test_a_heading_is_mapped_by_hand_and_remembered(staff):
    contract = billed()
    row = upload(staff, "payments", "着金,得意先CD,入金額,区分\n2025/6/10,C1,1000,取消")
    assert row.state == "refused"
    do(staff, row, "headings", heading0="date", heading1="customer_number", heading2="-")
    do(staff, row, "confirm")
    taken("payments", "着金,得意先CD,入金額\n2025/6/11,C1,500")
    assert balance(contract) == BILL - 1500
    do(staff, Heading.objects.get(text="着金"), "forget")
    assert "columns are missing: date" in refusal("payments", "着金,得意先CD,入金額\n2025/6/11,C1,500")


@pytest.mark.parametrize(
    ("kind", "second", "waits"),
    [
        ("collections", "2025/6/10,C1,1900,card,,T1", True),
        ("collections", "2025/6/12,C1,1000,card,,T1", True),
        ("collections", "2025/6/10,C1,1000,card,返金,T2", True),
        ("collections", "2025/6/15,C1,1000,card,確報,T1", False),
        ("collections", ",C1,,,未入金,", False),
        ("payments", "2025/6/10,C1,1000,,,", True),
    ],
)
def test_a_mended_or_related_row_changes_no_balance_by_itself(kind, second, waits):
    contract, header = billed(), "入金日,お客さま番号,入金額,収納方法,状態,摘要\n"
    taken("collections", f"{header}2025/6/10,C1,1000,card,速報,T1")
    taken(kind, header + second)
    assert (balance(contract), len(waiting())) == (BILL - 1000, waits)


def test_a_subtotal_beside_merged_cells_is_no_payment_and_a_split_sum_is_refused():
    contract, header = billed(), ["入金日", "お客さま番号", "摘要", "入金額"]
    rows = header, ["2025/6/10", "C1", "現金", 500], [None, None, "振込", 600], [None, None, "小計", 1100]
    taken("payments", workbook(*rows, merged="A2:A4 B2:B4"))
    assert balance(contract) == BILL - 1100
    assert "“3,598” may be one number" in refusal(
        "payments", "入金日,お客さま番号,入金額,備考\n2025/6/11,C1,3,598"
    )
    assert "“11千円” is not a number" in refusal(
        "payments", workbook(header, [*rows[1][:3], 11], formats={"D2": '#,##0"千円"'})
    )
    book = openpyxl.load_workbook(io.BytesIO(workbook(*rows[:2])))
    book.active["D2"].font = Font(strike=True)
    book.save(saved := io.BytesIO())
    assert "struck through" in refusal("payments", saved.getvalue())
