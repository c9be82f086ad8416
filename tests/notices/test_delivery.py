import io
from datetime import timedelta

import pytest
import time_machine
from django.core.exceptions import ImproperlyConfigured
from django.db import transaction
from django.utils import timezone
from pypdf import PdfReader

from config.environment import MailServer, mail_server
from contracts.clock import today_in_japan
from contracts.operations.consents import change_consents
from contracts.operations.parties import change_customer_details
from contracts.refusals import Refusal
from notices import mail
from notices.mail import send_mail
from notices.models import Delivery
from notices.post import make_print_batch, record_posting
from notices.receipts import open_in_inbox, send_again
from office.auditing.verification import breaches
from tests.helpers.operations import (
    NOW,
    SHEET_PLAN,
    cycle,
    day,
    fresh,
    on,
    open_tasks,
    reachable,
    read,
    register,
)
from tests.helpers.smtp import leave, route
from workflows.returned_notices import record_return

pytestmark = pytest.mark.both_databases


def test_mail_is_delivered_once_and_kept_exactly(server):
    notice = leave(reachable())
    assert (route(notice), server.received) == ([("email", "queued")], [])
    cycle("2025-06-01")
    cycle("2025-06-01")
    (message,) = server.messages
    delivery = notice.deliveries.get()
    assert [delivery.message.content] == server.received
    assert notice.issued_at < delivery.sent_at < delivery.delivered_at
    assert fresh(notice).delivered_on == today_in_japan()  # a replayed day does not back-date real mail
    assert (message["To"], message["Subject"]) == ("c1@mail.example", "【みほん電力】ご契約の終了のご確認")
    assert "供給の最終日：2025年12月31日" in message.get_body().get_content()
    assert next(message.iter_attachments()).get_content().startswith(b"%PDF")


def test_a_refused_recipient_falls_back_to_post_and_stops_nobody_else(server):
    server.answers = {
        "c1@mail.example": "550 5.1.1 No such user",
        "c2@mail.example": "452 Mailbox full",
        "c3@mail.example": "554 5.7.1 Relay access denied",
    }
    notices = [leave(reachable(serial)) for serial in (1, 2, 3, 4)]
    assert send_mail(**NOW).delivered == 1
    assert [route(notice) for notice in notices] == [
        [("email", "bounced"), ("post", "queued")],
        [("email", "queued")],
        [("email", "queued")],
        [("email", "delivered")],
    ]
    bounced = notices[0].deliveries.first()
    assert (bounced.problem, bounced.delivered_at, fresh(notices[0]).delivered_on) == (
        "550 5.1.1 No such user",
        None,
        None,
    )
    server.answers = {}
    assert send_mail(**NOW).delivered == 0
    with time_machine.travel(timezone.now() + timedelta(minutes=2)):
        assert send_mail(**NOW).delivered == 2


def test_an_outage_delays_mail_and_loses_none(server):
    notices = [leave(reachable(serial)) for serial in (1, 2)]
    server.stop()
    assert cycle("2025-06-01").mailed == 0
    assert [(route(notice), notice.deliveries.get().attempts) for notice in notices] == [
        ([("email", "queued")], 1)
    ] * 2
    server.start()
    assert cycle("2025-06-02").mailed == 2
    assert [message["To"] for message in server.messages] == ["c1@mail.example", "c2@mail.example"]


def test_mail_that_a_dead_process_held_is_taken_up_later(server):
    leave(reachable())
    Delivery.objects.update(leased_until=timezone.now() + timedelta(minutes=15))
    assert send_mail(hurry=True, **NOW).delivered == 0
    with time_machine.travel(timezone.now() + timedelta(minutes=16)):
        assert send_mail(**NOW).delivered == 1


def test_a_sender_that_outlives_its_lease_leaves_the_rest_to_the_next(server, monkeypatch):
    leave(reachable()), leave(reachable(2))
    record, theirs = mail.record_outcomes, timezone.now() + timedelta(hours=1)

    def taken_over(*arguments):
        record(*arguments)
        mail.waiting_mail().update(leased_until=theirs)

    monkeypatch.setattr(mail, "record_outcomes", taken_over)
    monkeypatch.setattr(mail, "_SECONDS_BETWEEN_CHECKS", 0)
    send_mail(**NOW)
    assert (len(server.received), mail.waiting_mail().get().leased_until) == (1, theirs)


def test_no_mail_goes_without_a_standing_consent(server):
    never, withdrawn = leave(reachable(entry={"electronic": False})), leave(reachable(2))
    change_consents(customer=withdrawn.customer, kinds=[], **NOW)
    send_mail(**NOW)
    assert (route(never), route(withdrawn), server.received) == (
        [("post", "queued")],
        [("email", "dropped"), ("post", "queued")],
        [],
    )


def test_a_notice_falls_with_its_transaction(retailer):
    contract = reachable()
    with transaction.atomic():
        leave(contract)
        transaction.set_rollback(True)
    assert not Delivery.objects.exists()


def test_an_invoice_is_mailed_only_when_paperless(server):
    name = "見本\u2028Bcc: x@mail.example {電話番号}"
    paperless = reachable(paperless=True, person={"name": name, "email": "a@mail.example"}, **SHEET_PLAN)
    on_paper = reachable(2, **SHEET_PLAN)
    for contract in (paperless, on_paper):
        read(contract, "2025-06-08", 100)
    cycle("2025-06-08")
    (message,) = server.messages
    text = message.get_body().get_content()
    assert [
        part
        for part in (
            "3,598円",
            "うち消費税等（10%）：327円",
            "T7123456789012",
            "2025年7月8日まで",
            "{電話番号}",
        )
        if part not in text
    ] == []
    assert message["Bcc"] is None
    assert route(on_paper.notices.get()) == [("post", "queued")]


def test_a_file_is_not_delivery(retailer, settings, tmp_path):
    settings.YAKKAN_HOME = tmp_path
    notice = leave(reachable())
    cycle("2025-06-01")
    assert len(list((tmp_path / "mail").glob("*.eml"))) == 1
    assert (route(notice), fresh(notice).delivered_on) == ([("email", "filed"), ("post", "queued")], None)


@time_machine.travel("2025-06-05 03:00Z")
def test_letters_are_printed_posted_presumed_delivered_and_returned(retailer):
    billed = reachable(entry={"electronic": False}, **SHEET_PLAN | {"wanted_day": day("2025-04-08")})
    read(billed, "2025-05-08", 100)
    cycle("2025-05-08")
    notice, homeless = leave(billed), leave(register(2))
    batch = make_print_batch(**on("2025-06-05"))
    pages = [page.extract_text() for page in PdfReader(io.BytesIO(batch.pdf.content)).pages]
    assert [("終了のご確認" in text, "電気料金請求書" in text, "1 / 1" in text) for text in pages] == [
        (True, False, True),
        (False, True, True),
    ]
    assert (route(homeless), open_tasks()) == ([("post", "queued")], ["undelivered"])
    with pytest.raises(Refusal, match="was made on 2025-06-05"):
        record_posting(batch=batch, posted_on=day("2025-06-04"), **on("2025-06-05"))
    assert record_posting(batch=batch, posted_on=day("2025-06-05"), **on("2025-06-05")) == day(
        "2025-06-10"
    )  # Thursday
    cycle("2025-06-09")
    assert (route(notice), fresh(notice).delivered_on) == ([("post", "sent")], None)
    cycle("2025-06-12")
    assert fresh(notice).delivered_on == day("2025-06-10")
    record_return(delivery=notice.deliveries.get(), problem="あて所に尋ねあたりません", **on("2025-06-13"))
    assert (fresh(notice).delivered_on, open_tasks().count("undelivered")) == (None, 2)
    change_customer_details(
        customer=notice.customer, text={"name": "見本 1郎", "address": "新見本町9"}, **on("2025-06-13")
    )
    send_again(notice=notice, on_paper=True, **on("2025-06-13"))
    assert make_print_batch(**on("2025-06-13")).deliveries.get().recipient.address == "新見本町9"
    assert list(breaches()) == []


def test_opening_a_notice_in_the_inbox_delivers_it_only_with_consent(retailer):
    notices = [
        leave(reachable(serial, entry={"electronic": consent})) for serial, consent in ((1, True), (2, False))
    ]
    for today in ("2025-06-03", "2025-06-04"):
        for notice in notices:
            open_in_inbox(notice=notice, **on(today))
    assert [fresh(notice).delivered_on for notice in notices] == [day("2025-06-03"), None]


@pytest.mark.parametrize(
    ("url", "server"),
    [
        ("smtp://mail.example", MailServer("mail.example", 25)),
        ("smtp+tls://a%40b:p%2Fw@mail.example", MailServer("mail.example", 587, "starttls", "a@b", "p/w")),
        ("smtps://mail.example:4650", MailServer("mail.example", 4650, "ssl")),
        ("http://mail.example", None),
        ("smtp://mail.example:x", None),
        ("smtp://mail.example?tls=1", None),
    ],
)
def test_the_servers_address(monkeypatch, url, server):
    monkeypatch.setenv("EMAIL_URL", url)
    if server:
        assert mail_server() == server
    else:
        with pytest.raises(ImproperlyConfigured, match="EMAIL_URL must be like"):
            mail_server()
