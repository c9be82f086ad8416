"""Mail that the server took and later returned, and the notices that must not rest on mail alone."""

import imaplib
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from config.environment import MailServer
from contracts.refusals import Refusal
from notices.mail import send_mail
from notices.models import Kind, ReturnedMail
from notices.receipts import open_in_inbox, record_receipt
from office.admin.queues import QUEUES
from office.auditing.verification import breaches
from tests.helpers.money import bill, neutral_indices
from tests.helpers.operations import HIGH_VOLTAGE, NOW, TODAY, cycle, cycles, day, fresh, load, on, reachable
from tests.helpers.services import wait_until
from tests.helpers.smtp import leave, route
from workflows.arrears.stops import order_stop, warn_of_stop
from workflows.arrears.terminations import end_for_cause
from workflows.returned_mail import close_returned_mail

DELIVERED, BY_POST = [("email", "delivered")], [("email", "bounced"), ("post", "queued")]


def report(action="failed", quoted=b"", to="support@denryoku.example", address="c1@mail.example"):
    return (
        (
            f"From: MAILER-DAEMON@mail.example\nTo: {to}\nSubject: Undelivered Mail\n"
            'Content-Type: multipart/report; report-type=delivery-status; boundary="b"\n\n'
            "--b\n\nIt did not work.\n--b\nContent-Type: message/delivery-status\n\n"
            "Reporting-MTA: dns; mail.example\n\n"
            f"Final-Recipient: rfc822; {address}\nAction: {action}\nStatus: 4.4.7\n\n"
            "--b\nContent-Type: text/rfc822-headers\n\n"
        ).encode()
        + quoted.partition(b"\r\n\r\n")[0]
        + b"\n--b--\n"
    )


@pytest.fixture
def mailed(server, settings):
    settings.YAKKAN_BOUNCE_ADDRESS = "bounce@denryoku.example"
    notice = leave(reachable())
    send_mail(**NOW)
    return notice


@pytest.mark.both_databases
@pytest.mark.parametrize("known_by", ["its id", "the envelope", "the address"])
def test_a_failure_undoes_the_delivery_once_and_a_delay_does_not(mailed, server, known_by):
    clue = {
        "its id": {"quoted": server.received[0], "address": "forwarded@mail.example"},
        "the envelope": {"to": server.senders[0], "address": "forwarded@mail.example"},
        "the address": {},
    }[known_by]
    load("bounces", report("delayed", **clue))
    assert route(mailed) == DELIVERED
    mbox = b"From MAILER-DAEMON Tue Jun 30 09:00:00 2026\n" + report(**clue)
    assert not load("bounces", mbox + b"\n" + mbox).problems
    assert (route(mailed), fresh(mailed).delivered_on, ReturnedMail.objects.count()) == (BY_POST, None, 2)
    assert list(breaches()) == []


def test_what_is_not_understood_goes_to_staff_and_undoes_nothing(mailed, server):
    leave(reachable(2, person={"name": "同居人", "email": "c1@mail.example"}))
    send_mail(**NOW)
    away = "From: c1@mail.example\nContent-Type: text/plain; charset=iso-2022-jp\n\n不在です\n".encode(
        "iso-2022-jp"
    )
    forged = report(
        to=f"bounce+{mailed.deliveries.get().pk}-{'0' * 12}@denryoku.example", address="x@mail.example"
    )
    for content in (away + server.received[0][:900], report(), forged):  # two notices went to that address
        assert "not understood" in load("bounces", content).warnings[0]
    first, *rest = QUEUES["returned"].rows(TODAY)
    assert (route(mailed), "不在です" in first.excerpt, len(rest)) == (DELIVERED, True, 2)
    close_returned_mail(row=first, **NOW)
    assert (fresh(first).excerpt, QUEUES["returned"].rows(TODAY).count()) == ("", 2)
    assert "is no mail" in load("bounces", "date,yen\n2026-01-01,5\n").problems[0].reason


def test_the_cycle_reads_a_mailbox_and_survives_one_that_is_down(mailed, server, settings):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings.YAKKAN_BOUNCE_MAILBOX = MailServer("127.0.0.1", port, "", "demouser", "demopass", "INBOX")
    assert cycle("2025-06-01").finished_at

    def is_up():
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", port))

    options = ["--host", "127.0.0.1", "--port", str(port), "--no-tls", "--no-service", "managesieve", "dict"]
    with subprocess.Popen([Path(sys.executable).with_name("pymap"), *options]) as process:
        try:
            wait_until(is_up)
            with imaplib.IMAP4("127.0.0.1", port) as box:
                box.login("demouser", "demopass")
                box.append("INBOX", None, None, report(quoted=server.received[0]))
                cycle("2025-06-02")
                assert (box.select()[1], box.search(None, "UNSEEN")[1]) == ([b"1"], [b""])
        finally:
            process.terminate()
    assert route(mailed) == BY_POST


@pytest.fixture
def behind(server, today_is):
    """With a bill that was due on 1 July 2025."""
    neutral_indices(months=7)
    bill(site := reachable(**HIGH_VOLTAGE), "2025-06-01")
    today_is("2025-07-10")
    return site


@pytest.mark.parametrize("proof", [open_in_inbox, record_receipt])
def test_a_stop_never_rests_on_mail_alone(behind, server, today_is, proof):
    warn_of_stop(contract=behind, **on("2025-07-10"))
    cycles("2025-07-10", "2025-07-10")
    notice = behind.notices.get(kind=Kind.STOP_WARNING)
    assert route(notice) == [("email", "sent"), ("post", "queued")]
    load("bounces", report(quoted=next(each for each in server.received if b"stop_warning-" in each)))
    assert route(notice) == BY_POST
    today_is("2025-07-20")
    with pytest.raises(Refusal, match="has not been delivered"):
        order_stop(contract=behind, **on("2025-07-20"))
    proof(
        notice=notice,
        **on("2025-07-20"),
        **{"received_on": day("2025-07-20")} if proof is record_receipt else {},
    )
    assert route(notice)[1] == ("post", "dropped")
    with pytest.raises(Refusal, match="is 2025-07-25"):
        order_stop(contract=behind, **on("2025-07-24"))
    order_stop(contract=behind, **on("2025-07-25"))


def test_nor_does_a_termination_where_the_retailer_posts_nothing(behind, retailer, today_is):
    retailer.posts_warnings = False
    retailer.save()
    end_for_cause(contract=behind, ground="arrears", **on("2025-07-10"))
    for each in ("2025-07-10", "2025-08-10"):
        today_is(each)
        cycles(each, each)
    assert (route(behind.notices.get(kind=Kind.TERMINATION)), fresh(behind).last_day) == (
        [("email", "sent")],
        None,
    )
