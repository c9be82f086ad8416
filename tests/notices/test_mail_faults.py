"""What a mail server can do other than take a message, each against a real one."""

import json
import socket
import time
from threading import Thread

import pytest

from config.environment import MailServer
from notices import transport
from notices.mail import send_mail
from notices.receipts import send_again
from portal import mail as sign_in_mail
from tests.helpers.operations import NOW, cycle, open_tasks, reachable
from tests.helpers.portal import customer, visitor
from tests.helpers.smtp import leave, route

WAITING, DELIVERED = [("email", "queued")], [("email", "delivered")]


@pytest.mark.parametrize(
    ("step", "answer"),
    [
        ("DATA", "554 Message rejected: Email address is not verified."),
        ("DATA", "550 The from address does not match a verified Sender Identity."),
        ("DATA", "550 5.4.5 Daily user sending limit exceeded."),
        ("RCPT", "550 5.7.54 Unable to relay recipient in non-accepted domain"),
        ("RCPT", "553 5.1.8 Sender address rejected"),
        ("MAIL", "550 5.7.1 Not allowed to send"),
    ],
)
def test_a_fault_of_ours_makes_mail_wait_and_raises_one_task_and_the_health_check(
    server, client, step, answer
):
    notices = [leave(reachable(serial)) for serial in (1, 2)]
    server.refusals[step] = answer
    for _twice in range(2):
        send_mail(hurry=True, **NOW)
    assert (list(map(route, notices)), open_tasks()) == ([WAITING] * 2, ["mail_refused"])
    assert json.loads(client.get("/health").content)["mail"] is False
    send_again(notice=notices[1], on_paper=True, **NOW)
    server.refusals.clear()
    send_mail(hurry=True, **NOW)
    assert list(map(route, notices)) == [DELIVERED, [("email", "dropped"), ("post", "queued")]]
    assert (open_tasks(), "mail" in json.loads(client.get("/health").content)) == ([], False)


@pytest.mark.parametrize("answer", ["550 User unknown", "552 5.2.2 Over quota", "550 5.1.1 Sender, check it"])
def test_a_refusal_of_the_mailbox_bounces(server, answer):
    notice, server.refusals["RCPT"] = leave(reachable()), answer
    send_mail(**NOW)
    assert (route(notice), open_tasks()) == ([("email", "bounced"), ("post", "queued")], [])


def test_a_slow_reply_is_waited_for_and_one_that_never_comes_blocks_and_repeats_nothing(server, monkeypatch):
    monkeypatch.setattr(transport, "_SECONDS_FOR_A_MESSAGE", 1)
    notices, server.delays = [leave(reachable(serial)) for serial in (1, 2)], [3, 0.2]
    for _twice in range(2):
        send_mail(hurry=True, **NOW)
    assert (list(map(route, notices)), len(server.received)) == ([WAITING, DELIVERED], 2)


def test_a_server_that_closes_the_connection_in_mid_run_gets_a_new_one(server):
    for serial in (1, 2, 3):
        leave(reachable(serial))
    server.most_for_a_connection = 2
    assert (cycle("2025-06-01").mailed, len(server.received)) == (3, 3)


def test_what_went_before_an_outage_is_counted_and_a_round_ends_with_its_time(server):
    for serial in (1, 2, 3, 4):
        leave(reachable(serial))
    sent = send_mail(seconds=0, **NOW)
    assert (sent.delivered, sent.has_more) == (1, True)
    server.most_in_all = 2
    sent = send_mail(**NOW)
    assert (sent.delivered, sent.outage[:3]) == (1, "421")


@pytest.mark.parametrize("typed", ["taro..y.@mail.example", '"taro..y."@mail.example'])
def test_an_old_mobile_address_is_taken_and_reaches_its_own_mailbox(server, typed):
    leave(reachable(person={"name": "太郎", "email": typed}))
    send_mail(**NOW)
    assert server.recipients == ["taro..y.@mail.example"]
    assert b'To: "taro..y."@mail.example\r\n' in server.received[0]


def test_a_reset_link_is_built_from_the_public_address(server, settings):
    settings.YAKKAN_URL = "https://denki.example"
    customer(home := reachable())
    visitor().post("/my/account/password/reset/", {"email": f"login{home.customer_id}@mail.example"})
    assert "https://denki.example/my/account/password/reset/key/" in server.messages[0].get_content()


def test_a_silent_server_holds_only_a_few_web_threads(retailer, settings, monkeypatch, rf):
    monkeypatch.setattr(sign_in_mail, "brand_of", lambda _request: retailer)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        settings.YAKKAN_MAIL_SERVER = MailServer("127.0.0.1", silent.getsockname()[1])
        threads = [
            Thread(target=sign_in_mail.send_now, args=[rf.get("/"), "a@mail.example", "x"]) for _ in range(5)
        ]
        for thread in threads:
            thread.start()
        while sum(thread.is_alive() for thread in threads) > 3:
            time.sleep(0.05)
        assert sum(thread.is_alive() for thread in threads) == 3
    for thread in threads:
        thread.join()
