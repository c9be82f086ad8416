import csv
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from audit.models import Event
from billing.models import FuelPrices, HalfHourMonth, Reading, SpotMonth, SubsidyUnit, SurchargeUnit
from contracts.calendar import Month
from contracts.grid import Area
from contracts.models import Contract, Customer
from contracts.operations.results import Change
from office.exports import EXPORTS
from office.files import cells
from office.files.writing import csv_lines
from tests.helpers.operations import amounts, cycle, day, held, jepx_file, load, read, register, window_days
from tests.helpers.workbooks import workbook

pytestmark = pytest.mark.both_databases

POINT = "0300000000000000000001"
HEADER = "supply_point,customer_number,name,terms,plan,reading_day,first_day,size"
ROW = f"{POINT},C1,髙橋 一郎,renewable-trade-lv,lighting-b,8,2025-05-08,40"
SECOND = ROW.replace("01,C1", "02,C2")
BOOK = f"{HEADER}\n{ROW}\n"
JAPANESE = (
    "契約一覧\r\n\r\n供給地点特定番号,お客さま番号,契約者名,約款,料金プラン,基本検針日,供給開始日,契約容量（A）,,\r\n"
    "03-0000-0000-0000-0000-0001,Ｃ１,髙橋 "
    "一郎,renewable-trade-lv,従量電灯Ｂ,８日,令和7年5月8日,４０Ａ,,\r\n,,,\r\n"
)


def problems(report):
    assert report.refused
    return "\n".join(map(str, report.problems))


def exported(kind):
    return list(csv.reader(csv_lines(EXPORTS[kind]())))[1:]


@pytest.mark.parametrize(
    "content",
    [
        BOOK,
        BOOK.encode("utf-8-sig"),
        BOOK.replace(",", "\t").encode("utf-16"),
        BOOK.replace(",", ";").replace("\n", "\r"),
        JAPANESE.encode("cp932"),
        workbook(HEADER.upper().split(","), [*ROW.split(",")[:5], 8, date(2025, 5, 8), 40]),
    ],
    ids=["plain", "mark", "utf-16", "semicolons", "japanese", "xlsx"],
)
def test_each_usual_form_of_a_file_gives_the_same_contract(retailer, content):
    assert load("contracts", content).files[0].counts == {Change.ADDED: 1}
    assert Customer.objects.get().details.name == "髙橋 一郎"
    events = Event.objects.count()
    assert load("contracts", BOOK).files[0].counts == {Change.UNCHANGED: 1}
    assert Event.objects.count() == events


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lighting-b", "lighting-z", "column plan: Unknown plan “lighting-z”"),
        (",40", ",45", "column size: The plan does not offer 45 A"),
        ("02,C2", "01,C2", "column supply_point: This supply point already has a live contract"),
        ("C2,髙橋", "C1,佐藤", "column name: Customer C1 is already recorded as “髙橋 一郎”"),
        ("2025-05-08", "2025-02-30", "column first_day: “2025-02-30” is not a date"),
        ("2025-05-08", "5/8/2025", "column first_day: “5/8/2025” is not a date"),
        ("0300000000000000000002", "3.00E+20", "column supply_point: Excel turned this long number"),
        ("0300000000000000000002", "300000000000000000002", "dropped the first 0"),
        ("髙橋 一郎", "", "column name: This is blank"),
        (",40", ",4,0", "more cells than the header"),
    ],
)
def test_a_bad_contract_row_is_named_and_nothing_is_imported(retailer, old, new, message):
    found = problems(load("contracts", f"{BOOK}{SECOND.replace(old, new)}\n", name="book.csv"))
    assert found.startswith("book.csv, row 3")
    assert message in found
    assert not Customer.objects.exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "No header row was found"),
        (BOOK.replace("plan,", "plam,"), "row 1: These columns are missing: plan (料金プラン)"),
        (BOOK.replace(",size", ",契約者名"), "Two columns both mean name"),
        (BOOK + '"open', "row 3: The row is damaged"),
        (BOOK.replace("髙", "高").encode("euc_jp"), "Save the file as CSV UTF-8"),
        (b"PK\x03\x04broken", "not a workbook"),
        (workbook(HEADER.split(","), [3e20, *ROW.split(",")[1:]]), "Excel turned this long number"),
    ],
    ids=range(7),
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(retailer, content, message):
    assert message in problems(load("contracts", content))


@settings(max_examples=60)
@given(st.integers(0, len(BOOK)), st.binary(max_size=6), st.integers(0, 9))
def test_a_damaged_file_never_crashes_or_half_imports(retailer, position, junk, lost):
    content = BOOK.encode()
    report = load("contracts", content[:position] + junk + content[position + lost :], dry_run=True)
    assert report.refused == bool(report.problems)
    assert not Contract.objects.exists()


def test_an_import_never_changes_a_contract(retailer):
    load("contracts", BOOK)
    assert "column size: This supply point's live contract is already recorded" in problems(
        load("contracts", BOOK.replace(",40", ",50"))
    )


def test_partial_takes_the_good_rows_and_keeps_the_others_to_mend(retailer):
    report = load("contracts", f"{HEADER},memo\n{ROW.replace(',40', ',45')},x\n{SECOND},y\n", partial=True)
    assert not report.refused
    assert "in.csv: These columns are unknown and were ignored: memo." in report.warnings
    assert [contract.customer.number for contract in Contract.objects.all()] == ["C2"]
    mended = "".join(csv_lines(report.files[0].rejected)).replace(",45,", ",40,")
    assert load("contracts", mended).files[0].counts == {Change.ADDED: 1}


def test_a_book_brings_its_balances_prices_bank_account_and_billed_days(retailer):
    content = (
        "supply_point,customer_number,name,terms,plan,reading_day,first_day,size,basic_price,energy_price,billed_until,"
        "opening_balance,deposit,payment,bank_code,branch_code,account_type,account_number,account_name\n"
        f'{POINT},7,=SUM(A1),kyuden-next-lv,custom,8,2020-01-20,4,300,20,2025-05-07,"△1,500円",9000,口座振替,1,23,普通,456,ｲﾁﾛｳ\n'
    )
    assert "the day before a reading day: 2025-05-07 or 2025-06-07" in problems(
        load("contracts", content.replace("05-07", "05-08"))
    )
    load("contracts", content)
    assert load("contracts", content).files[0].counts == {Change.UNCHANGED: 1}
    contract = Contract.objects.get()
    assert (contract.payment, contract.bank_account.bank_code, contract.bank_account.account_number) == (
        "debit",
        "0001",
        "0000456",
    )
    load("readings", f"supply_point,read_on,kwh\n{POINT},2025-05-08,999\n{POINT},2025-06-08,100\n")
    cycle("2025-06-09")
    assert amounts(contract) == [3598]
    assert exported("balances") == [["7", "'=SUM(A1)", "2098"]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (f"{POINT},2025-07-08,-5,", "row 3, column 使用量 (kwh): This cannot be negative: -5"),
        (f"{POINT},2025-07-08,,", "The use is blank"),
        (f"{POINT},2025-07-08,1.2.3,", "is not a number"),
        (f"{POINT},2025-07-08,1.23E+05,", "may have rounded"),
        (f"{POINT},2025-07-08,5,0.97", "column 力率 (power_factor): Give the power factor in percent"),
        (f"{POINT},2025-07-08,5,101", "101 is more than 100"),
        (f"{POINT},2025-06-08,293,", "Row 2 gives another value"),
        (f"{POINT},2025-07-09,5,", "is not a reading day"),
        (f"{POINT},2025-05-08,5,", "when no contract supplied this point"),
        (f"{POINT},2026-07-08,5,", "has not come yet"),
        (f"{POINT[:-1]}9,2025-07-08,5,", "No contract has the supply point"),
    ],
)
def test_a_bad_reading_is_named_and_nothing_is_imported(retailer, row, message):
    register()
    assert message in problems(
        load("readings", f"供給地点特定番号,検針日,使用量,力率\n{POINT},2025-06-08,292,\n{row}\n")
    )
    assert not Reading.objects.exists()


def test_a_heading_in_another_unit_is_refused(retailer):
    assert "not in this unit" in problems(
        load("readings", f"supply_point,read_on,使用量(MWh)\n{POINT},2025-06-08,1\n")
    )


@pytest.mark.parametrize("old_layout", [False, True])
def test_jepx_prices_come_from_the_sites_own_area(retailer, old_layout):
    contract = register()
    content = jepx_file(
        window_days("2024-10"),
        lambda _day, slot, area: f"{18 + slot % 2}.00" if area == "東京" else "9.00",
        old_layout=old_layout,
    )
    assert load("jepx", content).files[0].counts == {Change.ADDED: 92 * 48}
    read(contract, "2025-06-08", 100)
    cycle("2025-06-09")
    assert amounts(contract) == [1373 + 2480 + 165 + 398]  # (18.50 − 17) × 1.1 = 1.65


def test_a_blank_market_price_holds_only_the_bills_that_need_it(retailer):
    north, tokyo = register(1, area=Area.HOKKAIDO), register(2)
    gap = day("2024-11-05")
    report = load(
        "jepx",
        jepx_file(
            window_days("2024-10"),
            lambda when, slot, area: "" if (when, slot, area) == (gap, 3, "北海道") else "9.00",
        ),
    )
    assert "Hokkaido has 1 blank prices" in report.warnings[0]
    for contract in (north, tokyo):
        read(contract, "2025-06-08", 100)
    cycle("2025-06-09")
    assert exported("held") == [[north.supply_point.number, held(north)]]
    assert "the first on 2024-11-05" in held(north)
    assert amounts(tokyo) == [4251]
    assert load("jepx", jepx_file([gap], lambda *_: "9.00")).files[0].counts == {
        Change.ADDED: 1,
        Change.UNCHANGED: 47,
    }
    load("jepx", jepx_file([gap], lambda *_: ""))  # a blank never erases a price
    cycle("2025-06-09")
    assert amounts(north) == [4251]


@pytest.mark.parametrize("price", ["0", "-1", "9.001", "n/a"])
def test_an_impossible_market_price_is_refused(retailer, price):
    assert "column エリアプライス北海道" in problems(
        load("jepx", jepx_file([day("2024-10-01")], lambda *_: price))
    )
    assert not SpotMonth.objects.exists()


def test_published_figures(retailer):
    load("fuel", "window_first,crude_yen_kl,lng_yen_t,coal_yen_t,source\n2025-01,71000,92000,23000,x\n")
    load(
        "surcharge",
        "fiscal_year,yen_per_kwh,first_bill_month,last_bill_month\n2012,0.22,2012-08,2013-04\n2030,5.01,2030-05,2031-04\n",
    )
    report = load("subsidy", "請求月,低圧,高圧\n2025年2月,2.50,1.30\n2025/03,9,1.30\n")
    assert report.files[0].counts == {Change.UNCHANGED: 1, Change.REVISED: 1}
    assert FuelPrices.objects.get(window=Month(2025, 1)).coal == 23000
    assert "thousands separator" in problems(
        load("fuel", "window,crude,lng,coal\n2025-02,71.000,92000,23000\n")
    )
    assert SurchargeUnit.objects.get(fiscal_year=2030).unit == Decimal("5.01")
    assert [row.low for row in SubsidyUnit.objects.get(bill_month="2025-03").history.all()] == [
        9,
        Decimal("2.50"),
    ]
    assert "column first_bill_month" in problems(
        load("surcharge", "fiscal_year,yen_per_kwh,first_bill_month\n2031,5,2031-04\n")
    )
    assert "column low_voltage (low)" in problems(
        load("subsidy", "bill_month,low_voltage,high_voltage\n2027-01,-2,1\n")
    )


def test_half_hours_are_kept_as_one_row_a_month(retailer):
    register()
    load(
        "half-hours",
        f"supply_point,start,kwh\n{POINT},2025-05-31 23:30,0.25\n"
        f"{POINT},2025/6/1 0:00,0\n{POINT},2025-06-01T00:30:00+09:00,7\n",
    )
    may, june = (row.slot_values() for row in HalfHourMonth.objects.order_by("month"))
    assert (may[-2:], june[:3]) == ([-1, 250], [0, 7000, -1])
    assert "not the start of a half hour" in problems(
        load("half-hours", f"supply_point,start,kwh\n{POINT},2025-06-01 00:15,1\n")
    )


@pytest.mark.parametrize(
    "cell",
    [
        "2025/6/8",
        "20250608",
        "2025年6月8日",
        "R7.6.8",
        "２０２５－０６－０８",
        "2025-06-08 00:00:00",
        "2025/6/8(日)",
    ],
)
def test_dates(cell):
    assert cells.day(cell) == day("2025-06-08")


@pytest.mark.parametrize(
    ("cell", "value"),
    [("１，２３４．５", "1234.5"), ("¥1,000", "1000"), ("▲12円", "-12"), ("(3)", "-3"), ("−0.5", "-0.5")],
)
def test_numbers(cell, value):
    assert cells.number("円")(cell) == Decimal(value)


@pytest.mark.parametrize("cell", ["1,5", "12,34", "1e3", "NaN", "1 2", "--1", "0,123"])
def test_an_ambiguous_number_is_refused(cell):
    with pytest.raises(ValueError, match="not a number"):
        cells.number()(cell)


@pytest.mark.parametrize(
    ("cell", "values"),
    [
        ("410;385", (410, 385)),
        ("410 385", (410, 385)),
        ("410,385,402", (410, 385, 402)),
        ("1,200;980", (1200, 980)),
    ],
)
def test_demand_history(cell, values):
    assert cells.demands(cell) == values


def test_a_forgotten_billed_until_can_be_added_until_the_first_invoice(retailer):
    book = f"{HEADER},basic_price,energy_price,billed_until\n"
    book += f"{POINT},1,甲,kyuden-next-lv,custom,8,2023-04-08,4,300,20,"
    assert "billed from their first day" in load("contracts", book).warnings[0]
    contract = Contract.objects.get()
    read(contract, "2025-06-08", 100)
    assert cycle("2025-06-09").held == 1
    assert load("contracts", book + "2025-05-07").files[0].counts == {Change.REVISED: 1}
    cycle("2025-06-09")
    assert (amounts(contract), held(contract)) == ([3598], None)
    assert load("contracts", book).files[0].counts == {Change.UNCHANGED: 1}
    assert "the first invoice" in problems(load("contracts", book + "2025-04-07"))


def test_moved_reading_days_come_by_file(retailer):
    contract = register()
    days = f"supply_point,read_on\n{POINT},2025-06-06\n{POINT},2025-07-08\n"
    assert load("reading-days", days).files[0].counts == {Change.ADDED: 1, Change.UNCHANGED: 1}
    assert read(contract, "2025-06-06", 100) == Change.ADDED
    assert "row 4, column read_on" in problems(load("reading-days", f"{days}{POINT},2025-06-07\n"))
