import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from django.db import connection, transaction
from django.db.models import QuerySet
from django.utils import translation

from audit.guards import install_guards
from audit.models import Event, Seal
from audit.seals import head
from billing.models import (
    Deposit,
    Refund,
)
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal
from office.auditing.sealing import seal
from office.auditing.verification import verify
from tests.helpers.money import ACCOUNT, bill, neutral_indices, pay
from tests.helpers.operations import (
    NOW,
    UNDER,
    cycles,
    fresh,
    on,
    reachable,
)
from workflows.arrears.stops import order_stop, warn_of_stop
from workflows.money.deposits import refund_deposit

pytestmark = pytest.mark.services


@pytest.fixture
def committed(transactional_db, request):
    """Each thread has its own connection, so the rows must really be committed."""
    install_guards()
    request.getfixturevalue("rehearsal")
    yield
    with connection.cursor() as cursor:  # the guards would refuse the truncation that follows
        cursor.execute("DROP FUNCTION refuse_change CASCADE")


def race(first, second):
    """`second` starts while `first` has done all but commit.

    Returns the refusal that `second` met, if any.
    """
    done, go = threading.Event(), threading.Event()

    def lead():
        with closing(connection), transaction.atomic():
            first()
            done.set()
            assert go.wait(60)

    def follow():
        with closing(connection), translation.override("en"):
            try:
                second()
            except Refusal as refusal:
                return str(refusal)
        return None

    with ThreadPoolExecutor(2) as pool:
        leader = pool.submit(lead)
        assert done.wait(60)
        follower = pool.submit(follow)
        while not (follower.done() or someone_waits()):
            time.sleep(0.02)
        go.set()
        leader.result()
        return follower.result()


def someone_waits():
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() "
            "AND wait_event_type = 'Lock'"
        )
        return cursor.fetchone()[0]


def without_locks(monkeypatch):
    monkeypatch.setattr(QuerySet, "select_for_update", lambda rows, **_options: rows)
    monkeypatch.setattr("audit.prepared._kept", {})  # those that are compiled have their locks


@pytest.mark.parametrize("locks", [True, False])
def test_a_payment_against_a_stop_order(committed, monkeypatch, locks):
    neutral_indices(months=4)
    contract = reachable(**UNDER["furunavi-hv"])
    bill(contract, "2025-06-01")
    warn_of_stop(contract=contract, **on("2025-07-10"))
    cycles("2025-07-10", "2025-07-10")
    if not locks:
        without_locks(monkeypatch)
    refusal = race(
        lambda: pay(contract, "2025-07-15"), lambda: order_stop(contract=contract, **on("2025-07-15"))
    )
    assert contract.items.get(kind="bill").open_yen == 0
    # Without the locks a stop is ordered for a paid debt, and only then cancelled.
    ordered = contract.requests.filter(kind="stop").count()
    assert (refusal, ordered) == (("No warning stands.", 0) if locks else (None, 1))
    assert fresh(contract).state == "supplying"


@pytest.mark.parametrize("locks", [True, False])
def test_two_people_refund_one_deposit(committed, monkeypatch, locks):
    reachable(entry={"deposit": 500_000}, **UNDER["furunavi-hv"])
    deposit = Deposit.objects.get()
    if not locks:
        without_locks(monkeypatch)

    def refund():
        refund_deposit(deposit=deposit, bank_account=ACCOUNT, **NOW)

    refusal = race(refund, refund)
    refunded = sum(Refund.objects.values_list("yen", flat=True))
    assert (refusal, refunded) == (
        ("Nothing of this deposit is held.", 500_000) if locks else (None, 1_000_000)
    )


def test_a_late_commit_is_sealed_and_nobody_waits_for_it(committed):
    contract = reachable()

    def note():
        contract_event("contract.noted", contract, article="", **NOW).save()

    def overtake():
        with closing(connection):
            note()
            seal()

    with transaction.atomic(), ThreadPoolExecutor(1) as other:
        note()
        other.submit(overtake).result(timeout=60)
    late = Event.objects.filter(code="contract.noted").earliest("pk").pk
    assert not any(
        first <= late <= last
        for row in Seal.objects.filter(records="audit.event")
        for first, last in row.ranges
    )
    seal()
    assert head().ranges == [[late, late]]
    assert verify() == []
