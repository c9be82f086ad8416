"""An installation on PostgreSQL, with a Redis server and Celery processes that the test starts and owns."""

import os
import signal
import socket
import subprocess
import time
from contextlib import suppress
from uuid import uuid4

import psycopg

from tests.helpers.isolation import postgres_url


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


class Site:
    def __init__(self, installation, cleanup, like=None):
        self.installation, self._cleanup, self.name = (
            installation,
            cleanup,
            f"yakkan_services_{uuid4().hex[:8]}",
        )
        self.run = installation.run
        self._server = cleanup.enter_context(
            psycopg.connect(os.environ["YAKKAN_TEST_POSTGRES"], autocommit=True)
        )
        self._server.execute(f"CREATE DATABASE {self.name} TEMPLATE {like.name if like else 'template1'}")
        cleanup.callback(self._server.execute, f"DROP DATABASE {self.name} WITH (FORCE)")
        self._watcher = None
        cleanup.callback(self._stop_watching)
        installation.environment["DATABASE_URL"] = postgres_url(self.name)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]

    def start_redis(self):
        """Always empty."""
        log = self.installation.folder / f"redis-{uuid4().hex}.log"
        log.touch()
        command = [
            "redis-server",
            "--bind",
            "127.0.0.1",
            "--port",
            str(self._port),
            "--save",
            "",
            "--logfile",
            log,
        ]
        self.redis = self._own(subprocess.Popen(command, start_new_session=True))
        wait_until(lambda: "Ready to accept" in log.read_text())
        self.installation.environment["REDIS_URL"] = f"redis://127.0.0.1:{self._port}/0"

    def start(self, *arguments, until=(), **environment):
        log = self.installation.folder / f"{uuid4().hex}.log"
        output = self._cleanup.enter_context(log.open("w"))
        process = self._own(
            self.installation.start(*arguments, output=output, C_FORCE_ROOT="1", **environment)
        )
        process.log = log
        wait_until(lambda: all(words in log.read_text() for words in until))
        return process

    def worker(self):
        return self.start("celery", "worker", "--concurrency", 2, "--loglevel", "INFO", until=[" ready."])

    def beat(self):
        return self.start(
            "celery", "beat", "--loglevel", "INFO", until=["beat: Starting"], YAKKAN_BEAT_SECONDS="1"
        )

    def kill(self, process):
        """With its children, and without warning."""
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def values(self, sql):
        with psycopg.connect(postgres_url(self.name), autocommit=True) as database:
            return [row[0] for row in database.execute(sql)]

    def count(self, rows):
        """On a connection that stays open, since a test that waits asks fifty times a second."""
        if self._watcher is None:
            self._watcher = psycopg.connect(postgres_url(self.name), autocommit=True, prepare_threshold=None)
        return self._watcher.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]

    def is_writing(self):
        query = "SELECT FROM pg_stat_activity WHERE datname = %s AND backend_xid IS NOT NULL"
        return self._server.execute(query, [self.name]).rowcount > 0

    def drop_connections(self):
        self._stop_watching()
        self._server.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [self.name]
        )

    def _stop_watching(self):
        if self._watcher:
            self._watcher.close()
        self._watcher = None

    def _own(self, process):
        self._cleanup.callback(self.kill, process)
        return process
