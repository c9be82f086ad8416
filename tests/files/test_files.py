import io
import re
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook, load_workbook

from billing.zengin import writing
from billing.zengin.reading import read_groups
from contracts.models import Contract
from contracts.operations.results import Change
from contracts.refusals import Refusal
from contracts.terms.files import parse_terms
from office.comparison import compare_bills
from office.files import cells, limits
from office.files.tables import Column, read_table
from office.files.writing import csv_lines, write_workbook
from office.imports.keeping import kept_blocks
from office.imports.run import IMPORTERS
from office.links import url_of
from office.models import ImportedFile
from office.scenarios.schema import parse_scenario
from tests.helpers.admin import do, page
from tests.helpers.money import answered, balance, bill, items
from tests.helpers.operations import (
    SHEET_PLAN,
    cycle,
    day,
    fresh,
    load,
    register,
)
from tests.helpers.workbooks import workbook

pytestmark = pytest.mark.usefixtures("sound_books")


POINT = "0300000000000000000001"
BOOK = (
    "supply_point,customer_number,name,terms,plan,reading_day,first_day,size,basic_price,energy_price,opening_balance\n"
    f"{POINT},1,髙﨑,kyuden-next-lv,custom,8,2025-05-08,4,300,20,-1500\n"
)
READINGS = f"supply_point,read_on,kwh\n{POINT},2025-06-08,1100\n"
ADD = "/admin/office/importedfile/add/"


def typed(text):
    """As a Japanese office would have it."""
    for plain, own in {
        "supply_point": "供給地点特定番号",
        "read_on": "検針日",
        "kwh": "使用量（ｋＷｈ）",
        "first_day": "ＦＩＲＳＴ＿ＤＡＹ",
        POINT: '"=""03-0000-0000-0000-0000-0001"""',
        "2025-05-08": "令和７年５月８日",
        "2025-06-08": "R070608",
        "1100": '"１，１００"',
        "-1500": '"▲1,500円"',
        ",300,": ",¥300,",
    }.items():
        text = text.replace(plain, own)
    return "検針データ\r\n\r\n" + text.replace("\n", ",,\r\n,,,\r\n")


def as_workbook(text):
    def cell(value):
        return (
            day(value)
            if re.fullmatch(r"\d{4}-.*", value)
            else int(value)
            if re.fullmatch(r"-?\d{1,9}", value)
            else value
        )

    return workbook([], [None, "一覧"], *([None, *map(cell, line.split(","))] for line in text.splitlines()))


@pytest.mark.parametrize(
    "form",
    [
        str.encode,
        lambda text: typed(text).replace("¥", "\\").encode("cp932"),
        lambda text: typed(text).encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace("\n", "\r").replace("2025-0", "2025/").replace("-08", "/8").encode(),
        as_workbook,
    ],
)
def test_each_form_gives_the_bill_of_the_clean_file(form):
    assert load("contracts", form(BOOK)).problems == load("readings", form(READINGS)).problems == []
    cycle("2025-06-08")
    contract = Contract.objects.get()
    assert (contract.customer.details.name, balance(contract)) == ("髙﨑", 1200 + 22_000 + 4378 - 1500)


def test_a_workbooks_rows_are_numbered_as_excel_shows_them():
    assert load("readings", as_workbook(READINGS)).problems[0].row == 4


def test_half_width_kana_alone_is_not_taken_for_another_encoding():
    load("contracts", BOOK.replace("髙﨑", "ﾔﾏﾀﾞﾀﾛｳﾏ").encode("cp932"))
    assert Contract.objects.get().customer.details.name == "ﾔﾏﾀﾞﾀﾛｳﾏ"


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(
            st.text('あ髙ｶ a,";=-+@', min_size=1).map(str.strip).filter(bool),
            st.integers(-(10**11), 10**11),
            st.dates(date(2013, 1, 1), date(2040, 1, 1)),
        ),
        max_size=5,
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp932", "xlsx"]),
)
def test_what_is_written_reads_back(rows, form):
    table, stream = [("名前", "yen", "day"), *rows], io.BytesIO()
    if form == "xlsx":
        write_workbook(stream, table)
    else:
        stream.write("".join(csv_lines(table)).encode(form))
    columns = [
        Column("name", cells.text, "名前", True),
        Column("yen", cells.whole(), "", True),
        Column("day", cells.day, "", True),
    ]
    assert [tuple(record.values.values()) for record in read_table(stream, columns)] == rows


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.text("ｱｶﾞﾝA1()", max_size=30), st.integers(1, 10**10 - 1), st.sampled_from("0123489")),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from([b"\r\n", b"\n", b"\r", b""]),
)
def test_a_zengin_file_reads_back(rows, line_end):
    request = writing.file_of(
        writing.group("91", {}, [{"holder": name, "yen": yen} for name, yen, _code in rows])
    )
    (group,) = read_groups(answered(request, *(code for *_rest, code in rows)).replace(b"\r\n", line_end))
    assert [(row["holder"], row.whole("yen"), row["result"]) for row in group.rows] == rows


def test_control_totals_must_agree():
    assert "total is -1499, but" in str(load("contracts", BOOK + "合計,,,,,,,,,,-1499\n").problems[0])
    assert "control total is 2, but" in str(
        load("contracts", BOOK, expected={"rows": Decimal(2)}, partial=True).problems[0]
    )
    assert not Contract.objects.exists()
    report = load("contracts", BOOK + "合計,,,,,,,,,,-1500\n", expected={"opening_balance": Decimal(-1500)})
    assert list(report.notes()) == ["Control totals: rows=1, opening_balance=-1500, deposit=0, mandates=0."]


def test_the_comparison_lists_each_difference():
    contracts = [register(serial, **SHEET_PLAN) for serial in (1, 2, 3)]
    for contract in contracts:
        bill(contract, "2025-06-08")
    one, two, three = (contract.supply_point.number for contract in contracts)
    old = f'供給地点特定番号,請求月,使用量,請求額\n{one},2025年6月,100,"3,598"\n'
    old += f"{two},2025/6,101,3600\n{one},2025/7,5,99\n"
    comparison = compare_bills("old.csv", io.BytesIO(old.encode("cp932")))
    assert comparison.differences == [
        (two, "2025-06", "EX-00000002", "amount", 3600, 3598, -2),
        (two, "2025-06", "EX-00000002", "kwh", 101, 100, -1),
        (one, "2025-07", "", "only_old", 99, None, -99),
        (three, "2025-06-07", "EX-00000003", "only_ours", None, 3598, 3598),
    ]
    with pytest.raises(Refusal, match="row 2, column read_on"):
        compare_bills("old.csv", io.BytesIO(f"supply_point,read_on,amount\n{one},x,1".encode()))


def test_a_file_past_a_limit_is_refused(monkeypatch):
    far = Workbook()
    far.active["XFD1048576"] = far.active["A1"] = 1
    far.save(saved := io.BytesIO())
    assert "more than 20 million cells" in str(load("readings", saved.getvalue()).problems[0])
    assert "longer than a million" in str(load("readings", "x" * 2_000_000).problems[0])
    for limit, content, cause in (
        ("WORKBOOK_UNPACKED_BYTES", as_workbook(READINGS), "unpacks to"),
        ("BAD_ROWS", READINGS, "bad ones"),
        ("FILE_BYTES", READINGS, "larger than"),
    ):
        monkeypatch.setattr(limits, limit, 0)
        assert cause in str(load("readings", content).problems[-1])


@pytest.mark.parametrize("text", ["a = " + "[" * 51 + "]" * 51, "a." * 100_000 + "a = 1"], ids=range(2))
def test_deep_toml_is_refused(text):
    with pytest.raises(Refusal, match="more than 50 deep"):
        parse_terms(text)


@pytest.mark.parametrize(
    "text",
    [
        "[" * 51 + "]" * 51,
        "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)),
        "a: &a [*a]",
    ],
    ids=range(3),
)
def test_deep_or_expanding_yaml_is_refused(text):
    with pytest.raises(Refusal, match="more than 50 deep, or expands"):
        parse_scenario(text.encode(), Path("s.yaml"))


def upload(client, kind, content, name="in.csv", **data):
    shown = page(client, ADD, {"kind": kind, "file": SimpleUploadedFile(name, content.encode()), **data})
    return ImportedFile.objects.latest("pk"), shown


def fetched(client, row, what):
    return b"".join(client.get(url_of(row).replace("change", what)).streaming_content).decode("utf-8-sig")


def test_an_upload_is_previewed_confirmed_and_kept(staff):
    bad = BOOK + f"{POINT[:-1]}2,2,<i>,kyuden-next-lv,custom,8,<i>,4,300,20,0\n"
    refused, shown = upload(staff, "contracts", bad)
    assert (refused.state, "“&lt;i&gt;” is not a date" in shown) == ("refused", True)
    row, shown = upload(staff, "contracts", bad, partial="on", expected="rows=1")
    assert ("髙﨑" in shown, row.added, Contract.objects.count()) == (True, 1, 0)
    assert "contract.registered" in do(staff, row, "confirm")
    assert "cannot be done in the state" in do(staff, row, "confirm")
    assert url_of(Contract.objects.get()) in page(staff, f"/admin/audit/event/?import_id={row.pk}")
    assert (fetched(staff, row, "file"), fresh(row).imported_by) == (bad, "admin")
    mended = fetched(staff, row, "rejected").replace(",8,<i>,", ",8,2025-05-08,")
    assert load("contracts", mended).files[0].counts == {Change.ADDED: 1}
    assert b"".join(kept_blocks(ImportedFile.objects.latest("pk"))).decode() == mended


@pytest.mark.both_databases
def test_the_preview_tells_of_corrections_and_a_kept_file_has_no_card_number(staff):
    contract = register(**SHEET_PLAN)
    bill(contract, "2025-06-08")
    assert "1 bills are corrected, by 23,980 yen" in upload(staff, "readings", READINGS)[1]
    assert items(contract, "correction") == []
    content = "date,customer_number,yen,method,card,reference\n2025-06-20,C1,598,card,1234,4111111111111111\n"
    row, _shown = upload(staff, "collections", content)
    do(staff, row, "confirm")
    assert (fetched(staff, row, "file").splitlines()[1], balance(contract)) == (
        "2025-06-20,C1,598,card,,****1111",
        3000,
    )


@pytest.mark.parametrize("language", ["ja", "en"])
def test_each_blank_template_is_a_file_that_its_import_reads(staff, settings, language):
    staff.cookies[settings.LANGUAGE_COOKIE_NAME] = language
    kinds = re.findall(r"template/([\w-]+)/", page(staff, ADD))
    assert set(IMPORTERS) - set(kinds) == {"bounces", "usage-xml", "zengin"}
    for kind in kinds:
        report = load(kind, b"".join(staff.get(ADD.replace("add", f"template/{kind}")).streaming_content))
        assert (report.problems, len(report.warnings)) == ([], 1), kind


def test_a_workbook_keeps_long_numbers_and_formulas_as_text(staff):
    bill(register(person={"name": "=1+1"}, **SHEET_PLAN), "2025-06-08")

    def first_row(listing):
        content = b"".join(staff.get(f"/admin/{listing}/export/?xlsx").streaming_content)
        return [(cell.value, cell.data_type) for cell in load_workbook(io.BytesIO(content)).active[2]]

    assert first_row("contracts/customer") == [("C1", "s"), ("=1+1", "s"), (3598, "n")]
    assert (POINT, "s") in first_row("billing/invoice")


def test_a_held_reading_is_confirmed_from_the_review_queue(staff):
    contract = register(**SHEET_PLAN)
    bill(contract, "2025-06-08")
    bill(contract, "2025-07-08", 9000)
    link = re.search(r'href="([^"]+/do/confirm/)"', page(staff, "/admin/billing/heldbill/?cause=reading"))[1]
    page(staff, link, {"note": "確認"})
    cycle("2025-07-09")
    assert contract.invoices.count() == 2
