"""Work that only one process should do at a time, and connections through a pooler."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from django.db import DatabaseError, InterfaceError, connection


@contextmanager
def alone(lock: int) -> Iterator[bool]:
    """Says whether no other process holds this lock, and holds it. It dies with the process.

    It is a transaction's lock on a connection of its own, since a pooler would lend a session's to others.
    """
    if connection.vendor != "postgresql":
        yield True
        return
    holder = connection.copy()
    try:
        holder.set_autocommit(False)
        with holder.cursor() as cursor:
            cursor.execute("SELECT pg_try_advisory_xact_lock(%s)", [lock])
            is_free = cursor.fetchone()[0]
        yield is_free
    finally:
        with suppress(DatabaseError, InterfaceError):
            holder.close()


def mind_pooler(connection: Any, **_signal: Any) -> None:
    """Behind a pooler such as pgbouncer, a cursor cannot outlive its transaction, so rows are read at once.

    A pooler gives the client a process id of its own making, which is how it shows.
    """
    if connection.vendor == "postgresql":
        driver = connection.connection
        if driver.execute("SELECT pg_backend_pid()").fetchone()[0] != driver.info.backend_pid:
            connection.settings_dict["DISABLE_SERVER_SIDE_CURSORS"] = True
