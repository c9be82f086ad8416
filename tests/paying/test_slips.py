"""Convenience-store slips. They are tried under iwami-hv, since those terms allow both slips and stops."""

import io
import os
import re
import shutil
import subprocess
from datetime import date
from itertools import permutations

import pytest
import zxingcpp

from billing.barcodes import barcode, is_barcode
from billing.grounds import ground_of
from billing.models import Payment, Slip
from billing.rating.slip_reports import Report, payments_in
from contracts.models import PaymentMethod
from notices.documents.rendering import notices_pdf
from notices.invoice import invoice_pdf
from notices.models import Kind
from tests.helpers.built_once import built_once
from tests.helpers.money import balance, bill, neutral_indices, pay
from tests.helpers.operations import UNDER, day, load, on, reachable, told
from tests.helpers.portal import customer, words
from workflows.arrears.stops import warn_of_stop


@built_once
def by_slip(max_kw=10):
    """With a bill of 1 June 2025, due on 1 July."""
    neutral_indices(months=7, area=UNDER["iwami-hv"]["area"])
    contract = reachable(**UNDER["iwami-hv"], payment=PaymentMethod.SLIP)
    return contract, bill(contract, "2025-06-01", max_kw=max_kw)


def scanned(pdf):
    """What a scanner reads from the first page, printed at 300 dpi."""
    if not shutil.which("pdftoppm"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Reading a barcode needs pdftoppm.")
    command = ["pdftoppm", "-gray", "-r", "300", "-singlefile"]
    image = io.BytesIO(subprocess.run(command, input=pdf, capture_output=True, check=True).stdout)
    _magic, size, _white = (image.readline() for _line in range(3))
    pixels = memoryview(image.read()).cast("B", [*map(int, size.split()[::-1])])
    return [(each.symbology_identifier, each.bytes.decode()) for each in zxingcpp.read_barcodes(pixels)]


def report(code, *rows):
    text = "バーコード,データ種別,収納日,収納時刻\n" + "".join(f"{code},{row}\n" for row in rows)
    return load("slips", text.encode("cp932"))


def test_the_digits_of_a_published_example():
    made = barcode(company="929023", free="252070000010123499900", reissue=2, due_on=None, yen=15435)
    assert made == "91929023252070000010123499900299999900154357"
    assert (is_barcode(made), is_barcode(made[:-1] + "8")) == (True, False)


@pytest.mark.parametrize(
    ("yen", "tax", "stamp"), [(49999, 0, 0), (50000, 0, 1), (54998, 4999, 0), (55000, 5000, 1)]
)
def test_a_stamp_is_needed_from_50000_yen_without_the_printed_tax(yen, tax, stamp):
    made = barcode(company="9" * 6, free="0" * 21, reissue=0, due_on=date(2025, 7, 1), yen=yen, tax=tax)
    assert made[30:43] == f"250701{stamp}{yen:06}"


def test_a_scanner_reads_the_invoice_the_reminder_and_the_warning(daily):
    site, invoice = by_slip()
    ((kind, code),) = scanned(invoice_pdf(invoice))
    assert (kind, code[:13], code[29:43]) == ("]C1", "9199999912345", f"02507010{invoice.to_pay:06}")
    assert is_barcode(code)
    pay(site, "2025-06-20", invoice.to_pay - 5000)
    daily("2025-07-09")
    warn_of_stop(contract=site, **on("2025-07-09"))
    for kind in (Kind.PAYMENT_REMINDER, Kind.STOP_WARNING):
        pdf = notices_pdf([(site.notices.get(kind=kind), site.customer.details)], day("2025-07-09"))
        assert [code[29:43] for _kind, code in scanned(pdf)] == ["19999990005000"]
    client = customer(site)
    for url in ("/my/pay/", f"/my/invoices/{invoice.pk}/"):
        assert "999999-0-005000" in words(client.get(url))


def test_above_the_limit_there_is_no_barcode_and_the_account_is_given(today_is):
    site, invoice = by_slip(max_kw=400)
    assert (invoice.to_pay > 300_000, Slip.objects.count(), scanned(invoice_pdf(invoice))) == (True, 0, [])
    assert re.search("お支払いいただけません.*普通 1234567", told(Kind.INVOICE), re.DOTALL)
    today_is("2025-06-10")
    assert "A store cannot take this bill" in words(customer(site).get("/my/pay/"))


@pytest.mark.both_databases
def test_a_quick_report_clears_the_ground_and_its_withdrawal_brings_it_back():
    site, invoice = by_slip()
    warn_of_stop(contract=site, **on("2025-07-09"))
    code, rule = Slip.objects.latest("pk").code, site.terms.rules.stops["arrears"].overdue
    report(code, "速報,2025/7/10,23:58")
    assert (balance(site) < invoice.to_pay, site.stops.get().state) == (True, "void")
    report(code, "速報取消,2025/7/11,0:02")
    assert (balance(site), len(ground_of(site, rule, day("2025-07-11")))) == (invoice.to_pay, 1)
    for _twice in range(2):
        report(code, "速報,2025/7/12,905")
        report(code, "確報,2025/7/12,09:05")
    report(code, "速報,2025/7/12,")  # exported again, without times
    standing = Payment.objects.filter(state="matched")
    assert list(standing.values_list("paid_on", "yen", "method")) == [
        (day("2025-07-12"), invoice.to_pay, "store")
    ]


def test_a_slip_pays_its_own_bill_and_paid_twice_is_credit():
    site, first = by_slip()
    second = bill(site, "2025-07-01", 200, max_kw=10)
    report(second.slips.get().code, "確報,20250702,1000")
    assert list(site.items.filter(kind="bill").values_list("open_yen", flat=True)) == [first.total, 0]
    report(first.slips.get().code, "確報,20250701,", "確報,20250701,")
    assert balance(site) == -first.total


@pytest.mark.parametrize(
    ("reports", "paid_on"),
    [
        ("Q1 F1", [1]),
        ("C1", []),
        ("Q1 C1", []),
        ("Q1 C2", []),
        ("Q1 C1 F1", [1]),
        ("Q1 C1 Q2 F2", [2]),
        ("Q1 F1 Q2 C2", [1]),
        ("Q1 F1 Q2 C3", [1]),
        ("F1 Q2", [1, 2]),
        ("Q1 F5", [1]),
        ("Q1 Q1 F1", [1, 1]),
    ],
)
def test_the_payments_follow_from_the_reports_in_any_order(reports, paid_on):
    for order in permutations(reports.split()):
        rows = [
            [Report(date(2025, 7, int(each[1])), "", pk) for pk, each in enumerate(order) if each[0] == kind]
            for kind in "QCF"
        ]
        assert [row.paid_on.day for row in payments_in(*rows)] == paid_on


@pytest.mark.parametrize(("kind_of_code", "line_end"), [("", "\r\n"), ("9", "")])
def test_the_agents_own_file_is_read_in_either_layout(kind_of_code, line_end):
    site, invoice = by_slip()
    stranger = barcode(company="999999", free="7" * 21, reissue=0, due_on=None, yen=800)
    records = ["120250620" + "1" * 10 + "ﾐﾎﾝﾃﾞﾝﾘﾖｸ"]
    records += [
        f"201202506191230{kind_of_code}{code}   1234567" for code in (invoice.slips.get().code, stranger)
    ]
    content = "".join(each.ljust(120) + line_end for each in [*records, "8", "9"]).encode("cp932")
    assert "cut short" in load("slips", content[:-130]).problems[0].reason
    assert "not given out here" in load("slips", content).warnings[0]
    assert (balance(site), Payment.objects.get(state="unmatched").yen) == (0, 800)


def test_a_bad_report_is_refused_with_its_cause():
    _site, invoice = by_slip()
    code = invoice.slips.get().code
    other = barcode(company="123456", free="7" * 21, reissue=0, due_on=None, yen=800)
    for digits, row, cause in (
        (code[:-1] + str(9 - int(code[-1])), "速報,2025/6/9,", "check digit"),
        ("9.19999E+43", "速報,2025/6/9,", "spreadsheet has rounded"),
        (other, "速報,2025/6/9,", "not that of any retailer"),
        (code, "保留,2025/6/9,", "is not one of"),
        (code, "速報,2025/5/9,", "was issued on 2025-06-01"),
        (code, "速報,2025/6/9,25:00", "not a time of day"),
    ):
        assert cause in report(digits, row).problems[0].reason
    assert not Payment.objects.exists()
