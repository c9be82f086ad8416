"""Work that has no command, to be called in a site's own process."""

import io
import statistics
import time
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import partial
from pathlib import Path

from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import transaction
from django.test import Client

from audit.models import Channel
from audit.trail import Actor
from benchmarks.books import FIRST_DAY, READ_ON
from benchmarks.site import peak_in
from benchmarks.yardsticks import parsing
from billing.models import Reading
from config.cli import tune_collector
from contracts.models import Contract, Retailer, SupplyPoint
from office import tasks
from office.cycle import request_cycle
from workflows.prices.price_changes import announce_change, approve_change, draft_plan_prices


def change_prices(today: str, start: str) -> tuple[float, float, float]:
    """The seconds of the draft with its preview and of the announcement, and the peak megabytes."""
    day, began = date.fromisoformat(today), time.perf_counter()
    change = draft_plan_prices(
        retailer=Retailer.objects.get(),
        terms="renewable-trade-lv",
        plan="lighting-b",
        parts={"tiers": [[120, "25.60"], [300, "32.45"], [None, "36.90"]]},
        start_date=date.fromisoformat(start),
        explanation="単価を改定いたします。",
        actor=Actor("author", Channel.COMMAND),
        today=day,
    )
    drafted, approver = time.perf_counter(), Actor("approver", Channel.COMMAND)
    approve_change(change=change, actor=approver, today=day)
    announce_change(change=change, actor=approver, today=day)
    return drafted - began, time.perf_counter() - drafted, peak_in(Path("/proc/self/status").read_text())


def page_milliseconds() -> dict[str, float]:
    """The median of twenty-one requests for each."""
    client, contract = Client(headers={"Host": "localhost"}), Contract.objects.order_by("pk")[500]
    client.force_login(User.objects.get_or_create(username="benchmark", is_staff=True, is_superuser=True)[0])
    pages = {
        "first page": "/admin/",
        "search by name": "/admin/search/?q=さとう",
        "search by phone": f"/admin/search/?q={contract.customer.details.phone}",
        "search by supply point": f"/admin/search/?q={contract.supply_point}",
        "contract page": f"/admin/contracts/contract/{contract.pk}/change/",
    }
    times: dict[str, list[float]] = {name: [] for name in pages}
    for _round in range(21):
        for name, url in pages.items():
            began = time.perf_counter()
            assert client.get(url).status_code == 200
            times[name].append(1000 * (time.perf_counter() - began))
    return {name: statistics.median(each) for name, each in times.items()}


def attach_pdfs() -> None:
    Retailer.objects.update(attaches_invoices=True)


def hand_over_cycle(day: str) -> int:
    run = request_cycle(
        day=date.fromisoformat(day), actor=Actor("benchmark", Channel.COMMAND), today=date.max
    )
    tasks.complete_cycle.delay(run.pk)
    return run.pk


def import_seconds(readings: str, message: str) -> list[float]:
    """The readings' import and their floor, then the XML's. The better of two rounds, each rolled back."""
    ids = list(SupplyPoint.objects.values_list("pk", flat=True))

    def load(kind: str, path: str) -> None:
        call_command("import", kind, path, stdout=io.StringIO(), stderr=io.StringIO())

    def bare_insert() -> None:
        """The readings alone: the import also writes a history row and an event for each."""
        days = {"first_day": FIRST_DAY, "read_on": READ_ON, "received_on": READ_ON}
        Reading.objects.bulk_create(Reading(supply_point_id=pk, kwh=Decimal(pk % 900), **days) for pk in ids)

    tune_collector(for_files=True)
    works: tuple[Callable[[], object], ...] = (
        partial(load, "readings", readings),
        bare_insert,
        partial(load, "usage-xml", message),
        partial(parsing, message),
    )
    best = [float("inf")] * len(works)
    for position, work in [*enumerate(works)] * 2:
        with transaction.atomic():
            began = time.perf_counter()
            work()
            best[position] = min(best[position], time.perf_counter() - began)
            transaction.set_rollback(True)
    return best
