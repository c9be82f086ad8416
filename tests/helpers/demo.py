"""The demo, built and served by the real command."""

import re
import sqlite3
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from django.contrib.contenttypes.models import ContentType
from django.db import connection

from contracts.clock import today_in_japan
from tests.helpers.installation import Installation

CONTRACTS = 11


@dataclass
class Demo:
    installation: Installation
    url: str
    logins: dict
    today: date

    @property
    def home(self) -> Path:
        return self.installation.home / "demo"

    @property
    def as_built(self) -> Path:
        """A copy of its database from before any test worked in it."""
        return self.installation.folder / "as-built.sqlite3"


@contextmanager
def served_demo(folder):
    installation, today = Installation(folder), today_in_japan()
    arguments = ("demo", "--contracts", CONTRACTS, "--port", 0)
    with (
        (folder / "errors").open("w+") as errors,
        installation.start(*arguments, errors=errors, DATABASE_URL="not a database") as process,
    ):
        try:
            printed = ""
            for line in process.stdout:
                printed += line
                if line.startswith("Customer:"):
                    break
            assert "Customer:" in printed, Path(errors.name).read_text()
            logins = dict(re.findall(r": (\S+)  Password: (\S+)", printed))
            demo = Demo(installation, re.search(r"Customers: (\S+)/", printed)[1], logins, today)
            with closing(sqlite3.connect(demo.home / "yakkan.sqlite3")) as database:
                database.execute("VACUUM INTO ?", [str(demo.as_built)])
            yield demo
        finally:
            process.terminate()


@contextmanager
def as_the_test_database(path):
    """Puts a copy of an SQLite file in the place of the tests' own database for a while."""
    connection.ensure_connection()
    with closing(sqlite3.connect(":memory:")) as own, closing(sqlite3.connect(path)) as other:
        connection.connection.backup(own)
        other.backup(connection.connection)
        ContentType.objects.clear_cache()
        try:
            yield
        finally:
            own.backup(connection.connection)
            ContentType.objects.clear_cache()
