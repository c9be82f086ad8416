"""Whatever in a file bears on a value is heeded, or the file is refused with the cause."""

import io
import zipfile
from datetime import date, datetime, time
from decimal import Decimal

import openpyxl
import pytest
import xlwt

from billing.models import FuelPrices, HalfHourMonth, Reading
from contracts.models import Contract, Customer
from office.files import workbooks
from office.files.limits import Unreadable
from office.files.sheets import readings_of
from tests.helpers.imports import POINT, POINT2, refusal, taken
from tests.helpers.operations import UNDER, register
from tests.helpers.workbooks import workbook

READING = ["供給地点特定番号", "検針日", "使用量"]
BOOK = ["供給地点特定番号", "お客さま番号", "契約者名", "約款", "料金プラン", "基本検針日", "供給開始日"]


def entry(point=POINT, plan="従量電灯B", number="7001"):
    return [point, number, "見本", "renewable-trade-lv", plan, 8, "2025/5/8"]


def text(*rows):
    return "\n".join(",".join("" if cell is None else str(cell) for cell in row) for row in rows)


@pytest.fixture
def home(retailer):
    return register(**UNDER["renewable-trade-lv"])


@pytest.mark.parametrize("make", [text, workbook])
@pytest.mark.parametrize(
    "rows",
    [
        [[*READING, None], [None, None, "前月", "当月"], [POINT, "2025/6/8", 999, 180]],
        [[*READING[:2], "前月", "当月"], [None, None, "使用量", "使用量"], [POINT, "2025/6/8", 999, 180]],
        [
            [None, None, "当月", None, "前回"],
            [*READING, "力率", "使用量"],
            [POINT, "2025/6/8", 180, None, 999],
        ],
        [READING, [None, None, "kWh"], [POINT, "2025/6/8 10:15", 180]],
        [["検針一覧(千葉)"], ["単位:kWh"], READING, [POINT, "2025/6/8", 180], ["合計（1件）", None, 180]],
        [[*READING, "単位", "状態"], ["6月合計", None, 180], [POINT, "2025/6/8", 180, "kWh", "確定"]],
        [[*READING[:2], "使用量kWh"], [POINT, "2025/6/8", 180]],
    ],
)
def test_headers_of_several_rows_and_notes_that_agree_are_read(home, make, rows):
    taken("readings", make(*rows))
    assert Reading.objects.get().kwh == 180


@pytest.mark.parametrize("make", [text, workbook])
@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[*READING[:2], "使用量(kW)"], [POINT, "2025/6/8", 1]], "must be in kWh, and the file says kW"),
        ([READING, [None, None, "MWh"], [POINT, "2025/6/8", 1]], "not in this unit"),
        ([["（単位：千kWh）"], [], READING, [POINT, "2025/6/8", 1]], "not in this unit"),
        ([[None, None, "kW"], READING, [POINT, "2025/6/8", 1]], "the file says kW"),
        ([[*READING, "単位"], [POINT, "2025/6/8", 1, "kW"]], "the file says kW"),
        ([READING, [None, None, "前月"], [POINT, "2025/6/8", 1]], "columns are missing: kwh"),
        ([[*READING, "状態"], [POINT, "2025/6/8", 1, "推定"]], "status “推定” cannot be taken"),
        ([[*READING, "メモ"], [POINT, "2025/6/8", 1, "取消"]], "looks like the row's status"),
        (
            [READING, [POINT, "2025/6/8", "#N/A"]],
            "row 2, column 使用量 (kwh): The cell holds the spreadsheet error #N/A",
        ),
        ([READING, [POINT, "2025/6/8", 5], ["合計(2件)", None, 5]], "counts 2 rows, but there are 1"),
        ([READING, [POINT, "2025/6/8", 5], ["合 計", None, "#REF!"]], "“#REF!” is not a number"),
        (
            [[*READING, "売電量"], [POINT, "2025/6/8", 5, 7], ["総計", None, 5, 8]],
            "total is 8, but the rows above add up to 7",
        ),
    ],
)
def test_what_would_change_a_reading_is_refused(home, make, rows, cause):
    assert cause in refusal("readings", make(*rows))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (
            [[*BOOK, "契約電流(A)"], [*entry(plan="従量電灯C"), 40]],
            "契約電流(A) (amperes): This plan needs a size in kVA",
        ),
        ([[*BOOK, "契約容量(kVA)"], [*entry(), 10]], "needs a size in A"),
        ([[*BOOK, "契約容量", "単位"], [*entry(), 10, "kVA"]], "needs a size in A"),
        ([[*BOOK, "契約電流", "契約容量"], [*entry(), None, 10]], "needs a size in A"),
        ([[*BOOK, "契約電流", "契約容量"], [*entry(), 30, 6]], "gives two"),
        (
            [[*[None] * 8, "税抜"], [*BOOK, "契約容量", "基本料金単価"], [*entry(), 30, 300]],
            "must include tax",
        ),
        (
            [["単価はすべて税別"], [*BOOK, "契約容量", "基本料金単価"], [*entry(), 30, 300]],
            "must include tax",
        ),
        ([["単位:千円"], [*BOOK, "契約容量", "保証金"], [*entry(), 30, 10]], "not in this unit"),
        ([[*BOOK, "契約容量", "減免率(%)"], [*entry(), 30, 0.8]], "may be a fraction"),
        ([[*BOOK, "契約容量", "住所"], [*entry(), 30, "#REF!"]], "spreadsheet error #REF!"),
        ([[*BOOK, "契約容量", "保証金"], [*entry(), 30, "=5000*2"]], "has not been calculated"),
    ],
)
def test_what_would_change_a_contract_is_refused(retailer, rows, cause):
    assert cause in refusal("contracts", workbook(*rows))


def test_each_size_has_its_column_and_a_merged_value_fills_its_rows_but_an_amount_does_not(retailer):
    rows = [
        [*BOOK, "契約電流", "契約容量", "減免率", "保証金"],
        [*entry(), 30, None, 0.8, 5000],
        [*entry(POINT2, "従量電灯C"), 0, 8],
    ]
    formats = {"J2": "0.0%"}
    assert "row 3, column 保証金 (deposit): This amount is merged" in refusal(
        "contracts", workbook(*rows, merged="J2:J3 K2:K3", formats=formats)
    )
    taken("contracts", workbook(*rows, merged="J2:J3", formats=formats))
    assert [(row.versions.get().size, row.reliefs.get().rate) for row in Contract.objects.order_by("pk")] == [
        (30, Decimal("0.8")),
        (8, Decimal("0.8")),
    ]


def test_a_merged_header_and_a_percent_cell_are_read_beyond_the_first_rows_too(home):
    rows = [
        [*READING[:2], "当月"],
        [None, None, "使用量", "力率"],
        *[[]] * 50,
        [POINT, date(2025, 6, 8), 292, 0.95],
    ]
    taken("readings", workbook(*rows, merged="A1:A2 B1:B2 C1:D1", formats={"D53": "0%"}, other_sheets=2))
    assert (Reading.objects.get().kwh, Reading.objects.get().power_factor) == (292, 95)


def test_a_workbook_of_before_2007_shows_its_errors_and_percents(home):
    def old(is_broken):
        sheet = (book := xlwt.Workbook()).add_sheet("a")
        for column, (heading, value) in enumerate(zip(READING, (POINT, "2025/6/8", 292), strict=True)):
            sheet.write(0, column, heading), sheet.write(1, column, value)
        sheet.write(0, 3, "力率")
        sheet.row(1).set_cell_error(3, "#DIV/0!") if is_broken else sheet.write(
            1, 3, 0.95, xlwt.easyxf(num_format_str="0%")
        )
        book.save(saved := io.BytesIO())
        return saved.getvalue()

    assert "#DIV/0!" in refusal("readings", old(True))
    taken("readings", old(False))
    assert Reading.objects.get().power_factor == 95


def test_a_workbook_is_limited_as_a_whole_and_only_the_needed_sheet_is_loaded(home, monkeypatch):
    book = openpyxl.load_workbook(io.BytesIO(workbook(READING, [POINT, "2025/6/8", 1], other_sheets=2)))
    for sheet in book.worksheets[1:]:
        sheet["ALL15000"] = 1  # 15 million cells
    book.save(saved := io.BytesIO())
    assert "more than 20 million cells" in refusal("readings", saved.getvalue())
    book.remove(book.worksheets[2])
    book.save(saved := io.BytesIO())
    heights, rows_of = [], workbooks._rows_of
    monkeypatch.setattr(
        workbooks, "_rows_of", lambda sheet, most: heights.append(sheet.height) or rows_of(sheet, most)
    )
    taken("readings", saved.getvalue())
    assert max(heights) == 2


def test_errors_that_another_format_would_hide_are_refused():
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", '<table:table-cell calcext:value-type="error"/>')
    with pytest.raises(Unreadable, match="Save it as"):
        readings_of(saved)


def day_of_half_hours(label, header="日付,時刻"):
    """Each half hour of 1 June has its number, from 1, as its kWh."""
    return "\n".join(
        [f"供給地点特定番号,{header},使用量", *(f"{POINT},{label(n)},{n}" for n in range(1, 49))]
    )


def clock(half_hours):
    return f"{half_hours // 2}:{half_hours % 2 * 30:02}"


@pytest.mark.parametrize(
    "content",
    [
        day_of_half_hours(lambda n: f"2025/6/1,{clock(n - 1)}"),
        day_of_half_hours(lambda n: f"2025/6/1,{clock(n)}"),
        day_of_half_hours(lambda n: f"2025/6/1,{clock(n % 48)}"),
        day_of_half_hours(lambda n: f"2025/6/{1 + n // 48},{clock(n % 48)}"),
        day_of_half_hours(lambda n: f"2025/6/{1 + n // 48} {clock(n % 48)}", "日時"),
        day_of_half_hours(lambda n: f"2025/6/1 {clock(n % 48)}", "終了日時") + "\n合計,,1176",
    ],
    ids=["starts", "to 24:00", "to 0:00", "to the next day", "in one column", "stated"],
)
def test_half_hours_are_placed_by_their_starts_or_their_ends(home, content):
    taken("half-hours", content)
    assert HalfHourMonth.objects.get().slot_values()[:49] == [*range(1000, 49000, 1000), -1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            day_of_half_hours(lambda n: f"2025/6/1,{clock(n)}").rpartition("\n")[0],
            "may be the half hours' ends",
        ),
        (
            day_of_half_hours(lambda n: f"2025/6/1,{clock(n % 48)}", "日付,開始時刻"),
            "may be the half hours' ends",
        ),
        (day_of_half_hours(lambda n: f"2025/6/1,{n - 1}"), "numbered from 1 to 48"),
        (day_of_half_hours(lambda n: f"2025/6/1,{n}").replace("使用量", "使用量(kW)"), "says kW"),
        (day_of_half_hours(lambda n: f"2025/6/1,{n}") + "\n合計,,,99", "add up to 1176"),
        (
            text(["30分値(kW)"], [READING[0], "日付", *range(1, 49)], [POINT, "2025/6/1", *[1] * 48]),
            "says kW",
        ),
        (
            text([READING[0], "日付", *range(1, 49), "合計"], [POINT, "2025/6/1", *[1] * 48, 50]),
            "add up to 48",
        ),
        (
            text([READING[0], "日付", "時刻", "使用量"], [POINT, "2025/6/1 9:00", "0:30", 1]),
            "not that of the row's",
        ),
    ],
    ids=range(8),
)
def test_half_hours_that_could_be_misplaced_are_refused(home, content, cause):
    assert cause in refusal("half-hours", content)


def test_a_date_cell_may_repeat_its_rows_time(home):
    rows = (
        [READING[0], "日付", "時刻", "使用量"],
        [POINT, datetime.fromisoformat("2025-06-01 00:30"), time(0, 30), 0.4],
    )
    taken("half-hours", workbook(*rows))
    assert HalfHourMonth.objects.get().slot_values()[:3] == [-1, 400, -1]


def test_fuel_prices_are_read_as_published(retailer):
    header = "算定期間,平均原油価格,平均LNG価格,平均石炭価格\n"
    row = ',"70,000円/kl","90,000円/t","20,000円/t"'
    assert "not three months" in refusal("fuel", f"{header}2024年11月～2025年2月{row}")
    taken("fuel", f"{header}2024年11月～2025年1月{row}")
    assert [(str(row.window), row.crude) for row in FuelPrices.objects.all()] == [("2024-11", 70000)]


def test_columns_that_are_not_read_are_named_with_or_without_a_heading(home):
    report = taken(
        "readings", text([READING[0], None, "担当", *READING[1:]], [POINT, "x", "y", "2025/6/8", 1])
    )
    assert report.warnings == ["in.csv: These columns are unknown and were ignored: 担当, #2."]


def test_a_number_that_differs_only_by_zeros_is_no_new_customer_unless_confirmed(retailer):
    first, second = [*entry(number="007001"), 30], [*entry(POINT2), 30]
    assert "7001 differs from the customer number 007001" in refusal(
        "contracts", text([*BOOK, "size"], first, second)
    )
    taken("contracts", text([*BOOK, "size"], first))
    assert "write 007001" in refusal("contracts", text([*BOOK, "size"], second))
    taken("contracts", text([*BOOK, "size", "確認済"], [*second, "yes"]))
    assert Customer.objects.count() == 2
