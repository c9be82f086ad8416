"""A scratch installation on either database, worked through the real command."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from uuid import uuid4

import psycopg

SERVER = os.environ.get("YAKKAN_TEST_POSTGRES", "")
VENDORS = ("sqlite", "postgresql") if SERVER else ("sqlite",)
_MEASURED = (
    "import atexit, sys; atexit.register(lambda: print(open('/proc/self/status').read(), file=sys.stderr)); "
    "from config.cli import main; main()"
)
_CALLED = (
    "import django, json, pkgutil, sys; from config import cli; cli.tune_collector(); django.setup(); "
    "print(json.dumps(pkgutil.resolve_name(sys.argv[1])(*json.loads(sys.argv[2]))))"
)


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float  # the peak; Linux only
    raw: bytes

    @property
    def output(self) -> str:
        return self.raw.decode(errors="replace")


class Site:
    def __init__(self, vendor: str, folder: Path) -> None:
        self.vendor, self.folder, self.name = vendor, folder, f"yakkan_benchmark_{uuid4().hex[:8]}"
        unset = ("DATABASE_URL", "REDIS_URL", "EMAIL_URL", "YAKKAN_URL", "YAKKAN_HEADS")
        self.environment = {name: value for name, value in os.environ.items() if name not in unset}
        self.environment |= {"YAKKAN_HOME": str(folder), "YAKKAN_LANGUAGE": "en"}
        if vendor == "postgresql":
            self.environment["DATABASE_URL"] = self.address

    @property
    def address(self) -> str:
        server = urlsplit(SERVER)
        url = f"{server.scheme}://{server.netloc}/{self.name}?{server.query}"
        return url if self.vendor == "postgresql" else str(self.folder / "yakkan.sqlite3")

    def run(self, *arguments: object) -> Run:
        start = time.perf_counter()
        done = self._python(_MEASURED, *arguments)
        return Run(time.perf_counter() - start, peak_in(done.stderr.decode()), done.stdout)

    def call(self, function: str, *arguments: object) -> Any:
        """In a process of its own, with Django set up. Arguments and the result go as JSON."""
        return json.loads(self._python(_CALLED, function, json.dumps(arguments)).stdout)

    def settle(self) -> None:
        """What autovacuum and the checkpointer would have done overnight."""
        if self.vendor == "postgresql":
            with psycopg.connect(self.address, autocommit=True) as database:
                database.execute("VACUUM ANALYZE")
                database.execute("CHECKPOINT")

    def stored_bytes(self) -> int:
        if self.vendor == "sqlite":
            return sum(path.stat().st_size for path in self.folder.glob("yakkan.sqlite3*"))
        with psycopg.connect(self.address) as database:
            return int(next(database.execute("SELECT pg_database_size(current_database())"))[0])

    def _python(self, script: str, *arguments: object) -> subprocess.CompletedProcess[bytes]:
        command = [sys.executable, "-c", script, *map(str, arguments)]
        done = subprocess.run(command, env=self.environment, capture_output=True)
        if done.returncode:
            raise RuntimeError((done.stdout[-2000:] + done.stderr[-4000:]).decode(errors="replace"))
        return done


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def peak_in(status: str) -> float:
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


@contextmanager
def site(vendor: str, like: Site | None = None) -> Iterator[Site]:
    """New, or a copy of another."""
    with tempfile.TemporaryDirectory() as folder:
        new = Site(vendor, Path(folder))
        if vendor == "postgresql":
            _on_server(
                f"CREATE DATABASE {new.name}" + (f" TEMPLATE {like.name} STRATEGY FILE_COPY" if like else "")
            )
        elif like:
            for path in like.folder.glob("yakkan.sqlite3*"):
                shutil.copy(path, folder)
            os.sync()
        try:
            if not like:
                new.run("init", "--example")
            yield new
        finally:
            if vendor == "postgresql":
                _on_server(f"DROP DATABASE {new.name} WITH (FORCE)")


def _on_server(statement: str) -> None:
    with psycopg.connect(SERVER, autocommit=True) as server:
        server.execute(statement)
