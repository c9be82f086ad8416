"""Closing a month, aged receivables as of a day, and the journal."""

import csv
import io

import pytest

from billing.ageing import aged_receivables
from billing.operations.closing import close_month
from contracts.calendar import Month
from contracts.refusals import Refusal
from office import exports
from office.journals import LAYOUTS, journal_file
from tests.helpers.admin import page
from tests.helpers.money import bill, neutral_indices, pay, stray
from tests.helpers.operations import SHEET_PLAN, cycles, day, on, reachable, read
from tests.helpers.portal import words

pytestmark = pytest.mark.usefixtures("today_is", "sound_books")

JUNE, JULY = Month(2025, 6), Month(2025, 7)
BILL, TAX = 1200 + 100 * 20 + 398, 327  # 3,598 × 10 / 110


@pytest.fixture
def contract(retailer):
    neutral_indices()
    contract = reachable(**SHEET_PLAN)
    bill(contract, "2025-06-08")
    return contract


def aged(as_of):
    return [
        {age: yen for age, yen in ages.items() if yen}
        for _number, _name, ages in aged_receivables(day(as_of))
    ]


def rows(layout, month=JUNE, retailer=None, **options):
    content = b"".join(journal_file(LAYOUTS[layout], month, retailer, **options))
    return list(csv.reader(io.StringIO(content.decode(LAYOUTS[layout].encoding))))


def figures(month):
    return dict(zip(*exports.reconciliation(month), strict=True))


@pytest.mark.both_databases
def test_what_is_recorded_late_leaves_a_closed_month_as_it_was(contract):
    def june():
        return figures(JUNE), rows("plain"), list(exports.journal(JUNE)), aged("2025-06-30")

    close_month(month=JUNE, **on("2025-07-02"))
    before = june()
    pay(contract, "2025-06-25", 1000, today="2025-07-03")
    read(contract, "2025-06-08", 200)
    cycles("2025-07-04", "2025-07-04")
    assert june() == before
    assert (before[0]["billed"], before[0]["closing"]) == (BILL, BILL)
    july = figures(JULY)
    assert [july[name] for name in ("opening", "collected", "closing", "difference")] == [
        BILL,
        1000,
        BILL + 2000 + 398 - 1000,
        0,
    ]
    assert ["2025/07/01", "普通預金", "1000"] in [[row[0], row[2], row[5]] for row in rows("plain", JULY)]


def test_a_month_closes_only_once_it_has_ended(contract):
    with pytest.raises(Refusal, match="has not ended"):
        close_month(month=JUNE, **on("2025-06-30"))


@pytest.mark.both_databases
def test_receivables_are_aged_as_of_any_day(contract):
    due_on = contract.invoices.get().due_on
    pay(contract, "2025-06-20", 598)
    pay(contract, "2025-09-01", 3000)
    assert [aged(each) for each in ("2025-06-07", "2025-06-19", str(due_on), "2025-08-31")] == [
        [],
        [{"not_due": BILL}],
        [{"not_due": 3000}],
        [{"days_31_60": 3000}],
    ]


def test_each_layout_has_the_bill_with_its_tax_inside(contract):
    _header, *plain = rows("plain")
    assert {(row[7], row[9]) for row in plain} == {("売上高", "課税売上10%")}
    assert [sum(int(row[at] or 0) for row in plain) for at in (5, 10, 11)] == [BILL, BILL, TAX]
    yayoi = rows("yayoi", by_day=True)
    assert ({len(row) for row in yayoi}, [row[0] for row in yayoi]) == ({25}, ["2110", "2101"])
    assert (yayoi[0][3], yayoi[0][4], yayoi[0][13]) == ("2025/06/08", "売掛金", "課税売上込10%")
    for layout, first, width in (("freee", "[表題行]", 33), ("moneyforward", "取引No", 27)):
        found = rows(layout)
        assert (found[0][0], {len(row) for row in found}) == (first, {width})


def test_the_months_page_shows_what_is_open_and_closes_it(contract, retailer, as_role, today_is):
    today_is("2025-07-02")
    stray("2025-06-20", 5)
    staff = as_role("billing")
    shown = words(staff.get("/admin/billing/closing/"))
    assert ("Unmatched payments 1" in shown, "Billed 3,598 yen" in shown) == (True, True)
    url = "/admin/billing/closing/do/accounts/"
    names = {field.name: field.value() or "" for field in staff.get(url).context["form"]}
    assert "cannot read" in page(staff, url, names | {"receivable": "𠮷"})
    page(staff, url, names | {"receivable": "電力未収金／低圧"})
    assert "closed up to 2025-06" in page(staff, "/admin/billing/closing/add/", {"month": "2025-06"})
    asked = {"month": "2025-06", "retailer": retailer.pk, "layout": "yayoi"}
    journal = staff.get("/admin/billing/closing/journal/", asked)
    assert "電力未収金,低圧" in b"".join(journal.streaming_content).decode("cp932")
