"""A query that is compiled once gives what the queryset gives, whatever its values."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection
from django.db.models import Count
from django.db.transaction import TransactionManagementError
from django.utils import timezone

from audit.bulk import among
from audit.models import Event
from audit.prepared import exists, fetch, get, over, stream
from contracts.models import Contract
from tests.helpers.operations import day, register

pytestmark = pytest.mark.both_databases


@pytest.fixture
def contracts(retailer):
    return [register(1), register(2, wanted_day=day("2025-06-08"))]


def begun(ids, first_day):
    return Contract.objects.filter(pk__in=ids, first_day__lte=first_day).order_by("pk")


@pytest.mark.parametrize(
    "build",
    [
        begun,
        lambda *values: begun(*values).values("first_day", "state"),
        lambda *values: begun(*values).values_list("first_day", flat=True),
        lambda *values: begun(*values).values_list("state").distinct().order_by("first_day"),
        lambda *values: begun(*values).order_by().values_list("state").annotate(Count("pk")),
        lambda *values: begun(*values).filter(voltage="low").exclude(customer__number__contains="'%s"),
        lambda *values: begun(*values).extra(where=["'5%%' <> %s"], params=["five"]),
    ],
)
def test_it_gives_what_the_queryset_gives(contracts, build):
    ids = [contract.pk for contract in contracts]
    for listed, first_day in (
        (ids, "2025-06-08"),
        (ids, "2025-06-07"),
        (ids[1:], "2025-06-08"),
        ([], "2026-01-01"),
    ):
        values = among(listed), day(first_day)
        assert fetch(build, *values) == list(stream(build, *values)) == list(build(*values))
        assert exists(build, *values) == bool(listed)


def test_related_rows_come_with_it_and_no_two_answers_share_an_object(contracts, django_assert_num_queries):
    def build(pk):
        return Contract.objects.filter(pk=pk).select_related("customer").prefetch_related("versions")

    first, again = get(build, contracts[1].pk), get(build, contracts[1].pk)
    assert first.customer is not again.customer
    with django_assert_num_queries(0):
        assert (again.customer.number, len(again.versions.all())) == ("C2", 1)
    with pytest.raises(Contract.DoesNotExist):
        get(build, 0)


def test_a_moment_and_a_text_are_bound_as_django_binds_them(contracts):
    def build(moment, code):
        return over(Event.objects.filter(recorded_at__lte=moment, code=code), "max", "pk")

    latest = Event.objects.latest("pk")
    moment = timezone.localtime(latest.recorded_at)
    assert get(build, moment, latest.code) == latest.pk
    assert get(build, moment - timedelta(microseconds=1), latest.code) != latest.pk
    assert get(build, moment, "' OR ''='") is None


def test_the_function_runs_once_for_each_set_of_keywords(contracts):
    calls = type("Calls", (), {"count": 0})

    def build(pk, *, calls, voltage):
        calls.count += 1
        return Contract.objects.filter(pk=pk, voltage=voltage)

    found = [
        exists(build, row.pk, calls=calls, voltage=each) for each in ("low", "high") for row in contracts
    ]
    assert (found, calls.count) == ([True, True, False, False], 2)


def test_what_would_go_stale_or_mean_something_else_is_refused():
    pk = 1
    for build in (lambda: Contract.objects.filter(pk=pk), lambda pk=pk: Contract.objects.filter(pk=pk)):
        with pytest.raises(TypeError, match="as arguments"):
            fetch(build)
    with pytest.raises(TypeError, match="cannot take None"):
        fetch(lambda last_day: Contract.objects.filter(last_day=last_day), None)


@pytest.mark.services
def test_a_lock_needs_a_transaction_each_time(db):
    def lock():
        return fetch(lambda: Contract.objects.select_for_update())

    def lock_on_another_connection():
        try:
            lock()
        finally:
            connection.close()

    assert lock() == []
    with ThreadPoolExecutor(1) as pool, pytest.raises(TransactionManagementError):
        pool.submit(lock_on_another_connection).result()
