import threading
import time

import pytest
from django.db import connection
from django.utils import translation

from office.two_threads import in_two_lanes


@pytest.fixture
def as_on_postgresql(monkeypatch):
    monkeypatch.setattr(connection, "vendor", "postgresql")


def threads_used(ids):
    used = {}

    def work(pk):
        time.sleep(0.02)
        used[pk] = threading.current_thread()

    in_two_lanes(work, ids)
    assert sorted(used) == list(ids)
    return set(used.values())


def test_both_lanes_work_at_once_in_the_callers_language_and_nothing_is_done_twice(as_on_postgresql):
    done, together = [], threading.Barrier(2, timeout=30)

    def work(pk):
        together.wait()
        done.append((pk, translation.get_language()))

    in_two_lanes(work, range(6))
    assert sorted(done) == [(pk, "en") for pk in range(6)]


@pytest.mark.parametrize("in_the_callers", [True, False])
def test_a_failure_in_either_lane_is_raised_and_ends_both(as_on_postgresql, in_the_callers):
    caller, begun, together = threading.current_thread(), [], threading.Barrier(2, timeout=30)

    def work(pk):
        begun.append(pk)
        if pk < 2:
            together.wait()
        if (threading.current_thread() is caller) == in_the_callers:
            raise LookupError
        time.sleep(0.05)

    with pytest.raises(LookupError):
        in_two_lanes(work, range(200))
    assert len(begun) < 200


def test_an_open_transaction_keeps_the_work_on_its_own_connection(db, as_on_postgresql):
    assert threads_used(range(4)) == {threading.current_thread()}


def test_sqlite_has_one_lane(monkeypatch):
    monkeypatch.setattr(connection, "vendor", "sqlite")
    assert threads_used(range(4)) == {threading.current_thread()}
