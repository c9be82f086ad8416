"""A bad night, on real PostgreSQL, Redis and workers."""

import json
import re
import time
from collections import Counter
from contextlib import ExitStack
from random import Random
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest
from celery import Celery

from tests.helpers.installation import Installation
from tests.helpers.services import Site, wait_until
from tests.helpers.stripe import FakeStripe

pytestmark = [pytest.mark.services, pytest.mark.xdist_group("faults")]
CONTRACTS, BY_MAIL = 1200, 24
DAILY = ("daily", "--date", "2025-01-09")
POINTS = [f"03{serial:020}" for serial in range(CONTRACTS)]
BILL = 4202  # 1,373 + 2,480 + 349
PAYMENTS = "date,customer_number,yen\n" + "".join(f"2025-01-20,{n},{BILL}\n" for n in range(CONTRACTS))
UNSENT = "notices_delivery WHERE channel = 'email' AND state = 'queued'"
WRITING_PAYMENTS = (
    "pg_locks l JOIN pg_database d ON d.oid = l.database WHERE datname = current_database() "
    "AND relation = 'billing_payment'::regclass AND mode = 'RowExclusiveLock'"
)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """Before March 2025 these terms need no market prices."""
    with ExitStack() as cleanup:
        site = Site(Installation(tmp_path_factory.mktemp("book")), cleanup)
        write = site.installation.write
        header = "supply_point,customer_number,name,email,paperless,terms,plan,reading_day,first_day,size\n"
        rows = "".join(
            f"{point},{n},見本,c{n}@mail.example,{int(n < BY_MAIL)},"
            "renewable-trade-lv,lighting-b,8,2024-12-08,40\n"
            for n, point in enumerate(POINTS)
        )
        site.run("init", "--example")
        site.run("import", "contracts", write("book.csv", header + rows))
        site.run(
            "import",
            "readings",
            write(
                "r.csv",
                "supply_point,read_on,kwh\n" + "".join(f"{point},2025-01-08,100\n" for point in POINTS),
            ),
        )
        # So that beat does not also catch up with the years since.
        site.values(
            "INSERT INTO office_cyclerun (business_date, scheduled, requested_by, started_at, finished_at, "
            "planned, started, ended, invoices, yen, held, mailed, head) "
            "SELECT current_date + n, true, 'beat', now(), now(), true, 0, 0, 0, 0, 0, 0, '' "
            "FROM generate_series(-1, 2) n RETURNING id"
        )
        yield site


@pytest.fixture
def site(book, installation, smtp):
    with ExitStack() as cleanup:
        site = Site(installation, cleanup, like=book)
        installation.environment |= {"EMAIL_URL": f"smtp://127.0.0.1:{smtp.port}", "YAKKAN_CHUNK_SIZE": "100"}
        site.start_redis()
        yield site


def assert_sound(site, smtp, repeats=0):
    """Each period has one invoice, the numbers have no gap, each notice is there, and `verify` passes."""
    assert site.values("SELECT number FROM billing_invoice ORDER BY serial") == [
        f"EX-{n:08}" for n in range(1, CONTRACTS + 1)
    ]
    assert site.values("SELECT DISTINCT amount FROM billing_invoice") == [BILL]
    assert site.values("SELECT count(DISTINCT contract_id) FROM billing_invoice") == [CONTRACTS]
    assert (
        site.count("notices_delivery d JOIN notices_notice n ON n.id = notice_id WHERE kind = 'invoice'")
        == CONTRACTS
    )
    mailed = Counter(message["Message-ID"] for message in smtp.messages)
    assert len(mailed) == BY_MAIL
    assert mailed.total() <= BY_MAIL + repeats
    site.run("verify")


def unfinished(site):
    return site.count("office_cyclerun WHERE finished_at IS NULL")


def end_leases(site):
    """As a quarter of an hour would."""
    site.values("UPDATE notices_delivery SET leased_until = NULL WHERE leased_until IS NOT NULL RETURNING id")


def test_two_cycles_at_once_a_worker_and_every_task_twice(site, smtp):
    site.worker()
    cycles = [site.start(*DAILY) for _ in range(2)]
    wait_until(lambda: site.count("office_cyclechunk"))
    with Celery(broker=site.installation.environment["REDIS_URL"], set_as_current=False) as sender:
        for task, table in (("bill_chunk", "office_cyclechunk"), ("complete_cycle", "office_cyclerun")):
            for pk in site.values(f"SELECT id FROM {table}") * 2:
                sender.send_task(f"office.tasks.{task}", [pk])
        for _twice in range(2):
            sender.send_task("office.tasks.send_mail")
    assert [process.wait(120) for process in cycles] == [0, 0], [each.log.read_text() for each in cycles]
    wait_until(lambda: not site.count(UNSENT))
    assert any(name.startswith("celery@") for name in site.values("SELECT done_by FROM office_cyclechunk"))
    assert_sound(site, smtp)


def test_the_command_is_killed_while_billing_sending_and_importing(site, smtp):
    del site.installation.environment["REDIS_URL"]  # so that it bills in two lanes
    random = Random(1)

    def kill_during(arguments, has_begun, longest):
        process = site.start(*arguments)
        wait_until(lambda: has_begun() or process.poll() is not None)
        time.sleep(random.uniform(0, longest))
        site.kill(process)

    for reached in (1, 400):
        kill_during(DAILY, lambda reached=reached: site.count("billing_invoice") >= reached, 0.1)
        assert 0 < site.count("billing_invoice") < CONTRACTS
    kill_during(DAILY, lambda: len(smtp.received) >= 3, 0.05)
    end_leases(site)
    site.run(*DAILY)

    importing = ("import", "payments", site.installation.write("payments.csv", PAYMENTS))
    kill_during(importing, site.is_writing, 0.4)
    assert site.count("billing_payment") in (0, CONTRACTS)
    site.run(*importing)
    assert (site.count("billing_payment"), site.count("billing_item WHERE open_yen <> 0")) == (CONTRACTS, 0)
    assert_sound(site, smtp, repeats=1)


def test_a_worker_is_killed_and_the_next_loses_its_database_and_its_redis(site, smtp):
    def health():
        try:
            return json.load(urlopen(f"{address}/health", timeout=60))
        except HTTPError as failure:
            return json.load(failure) | {"status": failure.code}

    server = site.start("serve", "--port", 0, until=["API:"], YAKKAN_BEAT_SECONDS="1")
    address = re.search(r"Customers: (\S+)/", server.log.read_text())[1]
    worker, _beat = site.worker(), site.beat()
    wait_until(lambda: health() == {"database": True, "cycle": True, "worker": True})
    command = site.start(*DAILY)
    wait_until(lambda: site.count("billing_invoice"))
    site.kill(command), site.kill(worker)
    wait_until(lambda: health() == {"database": True, "cycle": True, "worker": False, "status": 503})

    billed = site.count("billing_invoice")
    assert billed < CONTRACTS
    site.kill(site.redis), site.start_redis(), site.worker()
    wait_until(lambda: site.count("billing_invoice") > billed)
    site.drop_connections()
    site.kill(site.redis), site.start_redis()
    end_leases(site)
    wait_until(lambda: not unfinished(site))
    wait_until(lambda: health().get("worker") and not site.count(UNSENT))
    assert_sound(site, smtp, repeats=2)


def test_workers_are_killed_at_random_while_billing_sending_and_importing(site, smtp):
    random, _beat = Random(2), site.beat()

    def kill_a_worker_once(has_begun):
        worker = site.worker()
        wait_until(has_begun)
        time.sleep(random.uniform(0, 0.1))
        site.kill(worker)

    def as_the_admin_does(script):
        prelude = (
            "from audit.trail import *; from datetime import date; actor = Actor('clerk', Channel.ADMIN)"
        )
        site.run("shell", "--no-imports", "--command", f"{prelude}; today = date(2025, 1, 9); {script}")

    as_the_admin_does("from office.cycle import *; request_cycle(day=today, actor=actor, today=today)")
    kill_a_worker_once(lambda: site.count("billing_invoice") >= 300)
    assert site.count("billing_invoice") < CONTRACTS
    kill_a_worker_once(lambda: len(smtp.received) >= 3)
    end_leases(site)
    worker = site.worker()
    wait_until(lambda: not unfinished(site) and not site.count(UNSENT))
    site.kill(worker)

    site.installation.write("payments.csv", PAYMENTS.replace("01-20", "01-09"))
    as_the_admin_does(
        "from office.imports.uploads import *; upload = receive_upload(kind='payments', name='p.csv', "
        "stream=open('payments.csv', 'rb'), partial=False, expected={}, actor=actor, today=today); "
        "work_on_upload(upload.pk, today); confirm_upload(upload=upload, actor=actor, today=today)"
    )
    kill_a_worker_once(lambda: site.count(WRITING_PAYMENTS))
    assert site.count("billing_payment") == 0
    site.worker()
    wait_until(lambda: site.count("billing_payment"))
    assert site.count("billing_payment") == CONTRACTS
    assert_sound(site, smtp, repeats=2)  # one for each of the worker's processes


def test_five_days_down_and_then_no_redis_and_a_dropped_connection(site, smtp):
    site.kill(site.redis)
    late = ("daily", "--date", "2025-01-14")
    command = site.start(*late)
    wait_until(lambda: site.count("billing_invoice"))
    site.drop_connections()
    assert command.wait(120) == 1
    assert "Traceback" not in command.log.read_text()
    assert "Redis cannot be reached" in site.run(*late).stderr
    # The days to pay count from the issue, so the delay costs the customer none.
    assert [str(day) for day in site.values("SELECT DISTINCT due_on FROM billing_invoice")] == ["2025-02-13"]
    assert_sound(site, smtp)


def test_a_backup_is_restored_with_its_documents(site, smtp, tmp_path_factory):
    site.run(*DAILY)
    backup = site.installation.folder / "backup.tar.gz"
    site.run("backup", backup)
    assert "has customers" in site.run("restore", backup, status=1).stderr
    with ExitStack() as cleanup:
        new = Site(Installation(tmp_path_factory.mktemp("restored")), cleanup)
        new.run("init", "--example")
        assert "not on the path" in new.run("restore", backup, status=1, PATH="").stderr
        assert new.count("contracts_retailer") == 1
        later = {"YAKKAN_HEADS": str(new.installation.write("heads", "999:0f"))}
        assert f"in order ({CONTRACTS} invoices)" in new.run("restore", backup, **later).stdout
        sent = "SELECT packed FROM notices_kepttext ORDER BY id"
        assert new.values(sent) == site.values(sent) != []
        new.run("daily", "--date", "2025-01-10")


def test_a_worker_and_then_the_command_are_killed_between_a_charge_and_its_record(site):
    cards = 6
    site.values(
        "WITH card AS (INSERT INTO contracts_card (id, customer_ref, method_ref, brand, last4, is_refused) "
        f"SELECT n, 'cus_' || n, 'pm_' || n, '', '', false FROM generate_series(1, {cards}) n RETURNING id) "
        "UPDATE contracts_contract SET payment = 'card', card_id = id "
        "WHERE id IN (SELECT id FROM card) RETURNING id"
    )
    site.values(
        f"UPDATE billing_billingaccount SET look_on = '2099-01-01' WHERE contract_id > {cards} RETURNING 1"
    )
    charging, victims = ("daily", "--date", "2025-02-10"), []
    with (
        FakeStripe() as stripe,
        Celery(broker=site.installation.environment["REDIS_URL"], set_as_current=False) as sender,
    ):
        site.installation.environment |= stripe.environment
        site.run(*DAILY)
        stripe.is_down = True
        site.run(*charging)
        stripe.is_down, locked = False, []

        def kill(_method, _path):
            locked.append(site.is_writing())
            if victims:
                site.kill(victims.pop())

        stripe.on_done = kill
        victims.append(site.worker())
        sender.send_task("office.tasks.follow_cards")
        wait_until(lambda: stripe.charged and not victims)
        victims.append(command := site.start(*charging))
        assert command.wait(120) != 0
        assert len(stripe.charged) > site.count("billing_payment")
        stripe.forget_keys()
        site.run(*charging)
    assert (stripe.charged, set(locked)) == ([BILL] * cards, {False})
    assert (site.count("billing_payment"), site.count("billing_item WHERE open_yen <> 0")) == (cards, 0)
    site.run("verify")
