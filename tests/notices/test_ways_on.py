"""Letters and invoices that leave nobody stuck: what to pay, how, and where to go on."""

from io import BytesIO

import pytest
from pypdf import PdfReader

from billing.models import Invoice
from contracts.grid import Area
from contracts.outages import outage_contact
from notices.documents.links import link_block
from notices.documents.rendering import document_of
from notices.invoice import invoice_pdf
from notices.models import Kind, Notice
from tests.helpers.money import bill, neutral_indices, pay
from tests.helpers.operations import (
    UNDER,
    accept,
    announce,
    apply,
    cycles,
    for_contract,
    on,
    reachable,
    read,
    told,
)
from workflows.arrears.stops import order_stop, warn_of_stop

pytestmark = pytest.mark.usefixtures("sound_books")


def page_of(invoice):
    return PdfReader(BytesIO(invoice_pdf(Invoice.objects.get(pk=invoice.pk)))).pages[0]


def printed(invoice):
    return "".join(page_of(invoice).extract_text().split())


@pytest.fixture
def home(retailer):
    neutral_indices(months=8)
    return reachable()


def test_an_invoice_has_the_meter_the_next_reading_and_whom_to_ring(home, retailer):
    retailer.outage_contacts = "関西：西送配電 0120-000-222\n東京：東送配電 0120-000-111"
    retailer.save()
    invoice = bill(home, "2025-06-08", meter_before="1200.5", meter_after="1300.5")
    for text in (printed(invoice), "".join(told(Kind.INVOICE).split())):
        assert all(
            each in text for each in ("前回1,200.5今回1,300.5", "2025年7月8日", "東送配電0120-000-111")
        )
    assert "2024年10月〜2024年12月" in printed(invoice)  # the adjustment's window
    read(home, "2025-06-08", 105)
    assert "1,300.5" not in printed(invoice)


def test_no_type_on_an_invoice_is_under_eight_points(home):
    bill(home, "2025-06-08")
    sizes = set()
    page_of(bill(home, "2025-07-08")).extract_text(
        visitor_text=lambda text, _cm, _tm, _font, size: text.strip() and sizes.add(size)
    )
    assert min(sizes) == 8


def test_an_invoice_names_what_was_overdue_on_its_day_whatever_is_paid_later(home):
    bill(home, "2025-06-08")  # 4,251 yen, due on 8 July
    assert "未払い" not in printed(bill(home, "2025-07-08"))
    pay(home, "2025-07-20", 251)
    third = bill(home, "2025-08-08")  # the second was due on 7 August
    pay(home, "2025-08-09")
    assert "未払いが8,251円あります（発行日時点、請求書EX-00000001、EX-00000002）" in printed(third)


@pytest.mark.parametrize(
    ("lines", "found"),
    [
        ("", ""),
        ("関西：06", ""),
        ("0120-11\n関西：06", "0120-11"),
        ("東京電力PG 03", "東京電力PG 03"),
        ("Tokyo: 03", "03"),
    ],
)
def test_an_outage_contact_is_the_areas_own(lines, found):
    assert outage_contact(lines, Area.TOKYO) == found


def test_a_warning_and_a_stop_are_urgent_and_say_what_to_pay_and_how(home, settings):
    settings.YAKKAN_URL = "https://denki.example"
    bill(home, "2025-06-08")
    warn_of_stop(contract=home, **on("2025-08-10"))
    cycles("2025-08-10", "2025-08-10")
    order_stop(contract=home, **on("2025-08-15"))
    for kind, text in (
        (Kind.STOP_WARNING, "お支払いの期限：2025年8月14日"),
        (Kind.STOPPED, "再開に必要なお支払い：4,251円"),
    ):
        notice = Notice.objects.get(kind=kind)
        assert document_of(notice).blocks[0].style == "urgent"
        assert all(each in told(kind) for each in (text, "4,251円", "普通 1234567"))
        assert "https://denki.example/my/pay/" in link_block(notice).text


def test_a_price_change_says_where_to_answer(home, settings):
    settings.YAKKAN_URL = "https://denki.example"
    announce(for_contract(home, "2025-10-01"))
    assert (
        f"マイページからもお申し出いただけます。\nhttps://denki.example/my/contracts/{home.pk}/change/"
        in told(Kind.PRICE_CHANGE)
    )


@pytest.mark.parametrize("terms", UNDER)
def test_grounds_are_told_in_whole_clauses(retailer, terms):
    accept(apply(**UNDER[terms]))
    text = told(Kind.AFTER_CONTRACT)
    assert "場合は、" in text
    assert not any(each in text for each in ("ことの場合", "違反の場合は", "再点"))
