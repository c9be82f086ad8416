"""The cycle on PostgreSQL, with a Redis server and Celery processes that the tests start and own."""

import os
import socket
import subprocess
import time
from contextlib import ExitStack

import psycopg
import pytest

from tests.isolation import postgres_url

pytestmark = pytest.mark.services
CONTRACTS = 3500  # four chunks


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)


class Site:
    def __init__(self, installation, cleanup):
        self.installation, self._cleanup = installation, cleanup
        name = f"yakkan_services_{os.getpid()}"
        server = cleanup.enter_context(psycopg.connect(os.environ["YAKKAN_TEST_POSTGRES"], autocommit=True))
        server.execute(f"CREATE DATABASE {name}")
        cleanup.callback(server.execute, f"DROP DATABASE {name} WITH (FORCE)")
        self._database = cleanup.enter_context(psycopg.connect(postgres_url(name), autocommit=True))
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        log = installation.folder / "redis.log"
        log.touch()
        self.redis = self._own(
            subprocess.Popen(
                ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", "", "--logfile", log]
            )
        )
        wait_until(lambda: "Ready to accept" in log.read_text())
        installation.environment |= {
            "DATABASE_URL": postgres_url(name),
            "REDIS_URL": f"redis://127.0.0.1:{port}/0",
        }

    def load_book(self):
        run, write = self.installation.run, self.installation.write
        points = [f"03{serial:020}" for serial in range(CONTRACTS)]
        run("init", "--example")
        # Before March 2025 these terms need no market prices.
        book = "".join(
            f"{point},{point[-8:]},見本,renewable-trade-lv,lighting-b,8,2024-12-08,40,2025-02-07\n"
            for point in points
        )
        run(
            "import",
            "contracts",
            write(
                "book.csv",
                f"supply_point,customer_number,name,terms,plan,reading_day,first_day,size,last_day\n{book}",
            ),
        )
        readings = "".join(f"{point},2025-01-08,100\n" for point in points)
        run("import", "readings", write("readings.csv", f"supply_point,read_on,kwh\n{readings}"))

    def celery(self, *arguments):
        log = self.installation.folder / f"{arguments[0]}.log"
        output = self._cleanup.enter_context(log.open("w"))
        self._own(
            self.installation.start(
                "celery", *arguments, "--loglevel", "INFO", output=output, C_FORCE_ROOT="1"
            )
        )
        wait_until(lambda: " ready." in log.read_text() or "beat: Starting" in log.read_text())

    def values(self, sql):
        return [row[0] for row in self._database.execute(sql)]

    def assert_each_billed_once(self):
        invoices = self.installation.exported("invoices")
        assert [row["number"] for row in invoices] == [
            f"EX-{serial:08}" for serial in range(1, CONTRACTS + 1)
        ]
        assert len({row["supply_point"] for row in invoices}) == CONTRACTS
        assert {row["amount"] for row in invoices} == {"4202"}  # 1,373 + 2,480 + 349
        self.installation.run("verify")

    def _own(self, process):
        self._cleanup.enter_context(process)
        self._cleanup.callback(process.terminate)
        return process


@pytest.fixture
def site(installation):
    with ExitStack() as cleanup:
        site = Site(installation, cleanup)
        site.load_book()
        yield site


def test_a_worker_and_two_cycles_at_once_bill_each_period_once(site):
    site.celery("worker", "--concurrency", 2)
    with site.installation.start("daily", "--date", "2025-01-09") as other:
        site.installation.run("daily", "--date", "2025-01-09")
        assert other.wait(timeout=120) == 0, other.stderr.read()
    assert any(name.startswith("celery@") for name in site.values("SELECT done_by FROM office_cyclechunk"))
    site.assert_each_billed_once()


def test_beat_has_a_worker_finish_a_run_that_was_left(site):
    site.values(
        "INSERT INTO office_cyclerun (business_date, scheduled, requested_by, "
        "started_at, planned, started, ended, invoices, yen, held, mailed, head) "
        "VALUES ('2025-01-09', false, 'test', now(), false, 0, 0, 0, 0, 0, 0, '') RETURNING id"
    )
    site.celery("worker", "--concurrency", 2)
    site.installation.environment["YAKKAN_BEAT_SECONDS"] = "1"
    site.celery("beat")
    wait_until(
        lambda: site.values("SELECT invoices FROM office_cyclerun WHERE requested_by = 'test'") == [CONTRACTS]
    )
    site.assert_each_billed_once()


def test_the_command_finishes_without_redis(site):
    site.redis.terminate()
    site.redis.wait()
    assert "Redis cannot be reached" in site.installation.run("daily", "--date", "2025-01-09").stderr
    site.assert_each_billed_once()
