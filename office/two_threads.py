"""Two threads for work that spends much of its time waiting for PostgreSQL."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from django.db import connection
from django.utils import translation


def in_two_lanes(work: Callable[[int], None], ids: Sequence[int]) -> None:
    """Works through the ids, in two threads on PostgreSQL.

    While the database writes for one lane, Python works for the other. A failure in either ends both.
    """
    waiting, language = iter(list(ids)), translation.get_language()

    def beside() -> None:
        try:
            with translation.override(language):
                _work_off(work, waiting)
        finally:
            connection.close()

    # SQLite has one writer, and a second connection would not see the caller's open transaction.
    if connection.vendor != "postgresql" or connection.in_atomic_block or len(ids) < 2:
        _work_off(work, waiting)
        return
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(beside)
        _work_off(work, waiting)
        other.result()


def _work_off(work: Callable[[int], None], waiting: Iterator[int]) -> None:
    try:
        for pk in waiting:
            work(pk)
    finally:
        deque(waiting, maxlen=0)  # leaves nothing for the other lane to begin
