"""Writing the very rows that a cycle wrote into a copy of the database from before it.

The rows are read from the finished database, and only the writing is timed.
"""

import json
import sqlite3
import time
from collections.abc import Iterator
from typing import Any

import psycopg
from django.db import connection, transaction
from django.db.models import Max, Model
from psycopg.types.string import TextLoader

from audit.models import Event, Seal
from billing.models import BillingAccount, Invoice, InvoiceLine, Issuer, Item, LedgerEntry
from notices.models import Delivery, Notice

_ADDED: tuple[type[Model], ...] = (
    Issuer,
    Invoice,
    InvoiceLine,
    Item,
    LedgerEntry,
    Notice,
    Delivery,
    Event,
    Seal,
)
_CHUNK = 1000
Rows = list[tuple[Any, ...]]


def floor(finished: str) -> float:
    """COPY or executemany, and one transaction for each thousand contracts."""
    spent = 0.0
    for added, accounts in _chunks(finished):
        start = time.perf_counter()
        with transaction.atomic(), connection.cursor() as cursor:
            for model, rows in added:
                _write(cursor, model, rows)
            _move_accounts(accounts)
        spent += time.perf_counter() - start
    return spent


def usual_way(finished: str, chunks: int) -> tuple[float, int]:
    """A `save()` for each row, as Django does it unasked. Returns these chunks' seconds and bills."""
    spent, bills = 0.0, 0
    for _number, (added, accounts) in zip(range(chunks), _chunks(finished), strict=False):
        new = [_instance(model, row) for model, rows in added for row in rows]
        moved = [_instance(BillingAccount, row) for row in accounts]
        start = time.perf_counter()
        for row in new:
            row.save(force_insert=True)
        for row in moved:
            row.save(force_update=True)
        spent, bills = spent + time.perf_counter() - start, bills + len(moved)
    return spent, bills


def _columns(model: type[Model]) -> str:
    return ", ".join(f'"{field.column}"' for field in model._meta.concrete_fields)


def _chunks(finished: str) -> Iterator[tuple[list[tuple[type[Model], Rows]], Rows]]:
    source: Any = sqlite3.connect(finished) if connection.vendor == "sqlite" else psycopg.connect(finished)
    if connection.vendor != "sqlite":
        source.adapters.register_loader("jsonb", TextLoader)

    def rows_of(model: type[Model], after: int, until: int) -> Rows:
        key = model._meta.pk.column
        query = (
            f"SELECT {_columns(model)} FROM {model._meta.db_table} WHERE {key} > {after} AND {key} <= {until}"
        )
        return list(source.execute(f"{query} ORDER BY {key}"))

    def highest(model: type[Model], condition: str = "true") -> int:
        query = f"SELECT max({model._meta.pk.column}) FROM {model._meta.db_table} WHERE {condition}"
        return int(source.execute(query).fetchone()[0] or 0)

    done = {model: model._default_manager.aggregate(last=Max("pk", default=0))["last"] for model in _ADDED}
    contracts = highest(BillingAccount)
    for first in range(0, contracts, _CHUNK):
        until = {model: highest(model) for model in _ADDED}
        if first + _CHUNK < contracts:  # the rest goes with the last chunk
            until[Invoice], until[Seal] = done[Invoice] + _CHUNK, done[Seal]
            until[Notice], until[Delivery], until[Event] = (
                done[each] + _CHUNK for each in (Notice, Delivery, Event)
            )
            for model in (InvoiceLine, Item, LedgerEntry):
                until[model] = highest(model, f"invoice_id = {until[Invoice]}")
        yield (
            [(model, rows_of(model, done[model], until[model])) for model in _ADDED],
            rows_of(BillingAccount, first, first + _CHUNK),
        )
        done = until


def _write(cursor: Any, model: type[Model], rows: Rows) -> None:
    target = f"{model._meta.db_table} ({_columns(model)})"
    if connection.vendor == "sqlite":
        marks = ", ".join("?" * len(model._meta.concrete_fields))
        connection.connection.executemany(f"INSERT INTO {target} VALUES ({marks})", rows)
    elif rows:
        with cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)


def _move_accounts(rows: Rows) -> None:
    """All move to the same days, so one statement does it."""
    account = _instance(BillingAccount, rows[0])
    assert isinstance(account, BillingAccount)
    BillingAccount.objects.filter(pk__gte=rows[0][0], pk__lte=rows[-1][0]).update(
        billed_until=account.billed_until, look_on=account.look_on
    )


def _instance(model: type[Model], row: tuple[Any, ...]) -> Model:
    values = []
    for field, value in zip(model._meta.concrete_fields, row, strict=True):
        kind = field.get_internal_type()
        if kind == "JSONField":
            value = json.loads(value)
        elif kind == "DateTimeField" and isinstance(value, str):
            value = f"{value}+00:00"
        values.append(field.to_python(value))
    return model(*values)
