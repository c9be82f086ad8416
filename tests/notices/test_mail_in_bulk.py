"""What an invoice's mail holds, what is kept of it, and sending on several connections."""

import io
import subprocess
import zlib
from itertools import pairwise

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from pypdf import PdfReader

from contracts.models import Retailer
from contracts.operations.payment import choose_attachment
from notices import mail, transport
from notices.mail import send_mail
from notices.models import Delivery, Dictionary, KeptText
from notices.packing import Packer, unpack
from office.auditing.verification import breaches
from tests.helpers.operations import NOW, SHEET_PLAN, UNDER, cycle, fresh, reachable, read
from tests.helpers.portal import act, customer
from tests.helpers.smtp import leave


def billed(*serials):
    homes = [reachable(serial, paperless=True, **SHEET_PLAN) for serial in serials]
    for home in homes:
        read(home, "2025-06-08", 100)
    return homes


def attachments(server):
    return [[part.get_content() for part in message.iter_attachments()] for message in server.messages]


def test_a_households_invoice_is_text_with_its_working_and_a_link(server, settings):
    settings.YAKKAN_URL = "https://denki.example"
    (home,) = billed(1)
    cycle("2025-06-08")
    (message,) = server.messages
    text = message.get_content()
    assert "：2,000.00円（100 kWh × 20円、" in text
    assert f"https://denki.example/my/invoices/{home.invoices.get().pk}/" in text
    assert (message.get_content_type(), message.defects) == ("text/plain", [])


@pytest.mark.parametrize(
    ("terms", "to_all", "asked", "is_attached"),
    [
        ("kyuden-next-lv", False, None, False),
        ("kyuden-next-lv", True, None, True),
        ("kyuden-next-lv", True, False, False),
        ("furunavi-hv", False, None, True),
        ("furunavi-hv", False, False, False),
    ],
)
def test_who_gets_the_pdf(retailer, terms, to_all, asked, is_attached):
    contract, retailer.attaches_invoices = reachable(**UNDER[terms]), to_all
    choose_attachment(contract=contract, attaches_pdf=asked, **NOW)
    assert fresh(contract).gets_pdf(retailer) is is_attached


def test_a_customer_asks_for_the_pdf_in_their_own_pages(server):
    asking, _other = billed(1, 2)
    act(customer(asking), asking, "payment", payment="transfer", paperless="on", attaches_pdf="true")
    cycle("2025-06-08")
    assert list(map(len, attachments(server))) == [1, 0]


@pytest.mark.both_databases
def test_mail_is_kept_exactly_without_a_font_for_each(server):
    Retailer.objects.update(attaches_invoices=True)
    billed(1, 2)
    cycle("2025-06-08")
    kept = [row.message for row in Delivery.objects.all()]
    assert [each.content for each in kept] == server.received
    (pdf,) = attachments(server)[0]
    assert "3,598円" in PdfReader(io.BytesIO(pdf), strict=True).pages[0].extract_text()
    assert subprocess.run(["pdftoppm", "-r", "10"], input=pdf, capture_output=True).stderr == b""
    assert (Dictionary.objects.count(), len(kept[0].packed) < len(zlib.compress(server.received[0])) / 4) == (
        1,
        True,
    )
    assert list(breaches()) == []
    (forged := KeptText.of(b"another")).save()
    Delivery.objects.filter(message=kept[0]).update(message=forged)
    Dictionary.objects.update(content=b"x")
    assert [breach.split(" no. ")[0] for breach in map(str, breaches())] == [
        "The dictionary",
        "The mail of notice",
    ]


@pytest.mark.parametrize(
    "content", [b"", b"A" * 76 + b"\r\n", b"x\r\n" + b"B" * 77 + b"\r\n" + b"C" * 75 + b"=\r\n"]
)
def test_packing_loses_no_byte(content):
    assert unpack(Packer(b"anything at all").pack(content), b"anything at all") == content


@pytest.fixture
def wide(monkeypatch, settings):
    settings.YAKKAN_MAIL_CONNECTIONS = 4
    monkeypatch.setattr(mail, "_FOR_A_CONNECTION", 1)


@pytest.mark.parametrize(("allowed", "used"), [(9, 4), (2, 2)])
def test_mail_goes_on_several_connections_or_as_many_as_the_server_allows(server, wide, allowed, used):
    billed(*range(1, 9))
    server.most_connections, server.delays = allowed, [0.05] * 4
    assert cycle("2025-06-08").mailed == 8
    assert (len(set(server.recipients)), len(server.received), len(set(server.peers))) == (8, 8, used)


def test_one_customers_mail_keeps_its_order(server, wide):
    (home,) = billed(1)
    leave(home)  # its PDF makes it the slower of the two
    cycle("2025-06-08")
    assert [message["Subject"][-3:] for message in server.messages] == ["ご確認", "知らせ"]


def test_the_rate_holds_across_connections(server, wide, settings, monkeypatch):
    settings.YAKKAN_MAIL_RATE, clock = 2, [100.0]
    monkeypatch.setattr(transport, "monotonic", lambda: clock[-1])
    monkeypatch.setattr(transport, "sleep", lambda seconds: clock.append(clock[-1] + seconds))
    billed(*range(1, 6))
    cycle("2025-06-08")
    assert [later - earlier for earlier, later in pairwise(clock[1:])] == [0.5] * 4


def test_a_set_of_invoices_is_read_in_a_fixed_number_of_queries(server, monkeypatch):
    monkeypatch.setattr(mail._Sender, "_send_all", lambda _sender, _claim: None)
    counts = []
    for serials in ((1,), (2, 3, 4)):
        billed(*serials)
        cycle("2025-06-08")
        with CaptureQueriesContext(connection) as queries:
            send_mail(**NOW)
        counts.append(len(queries))
    assert counts[0] == counts[1]
