"""The least that each kind of work could cost.

Rows are read from a finished database and written into a copy from before. Only the writing is timed.
"""

import json
import pickle
import smtplib
import sqlite3
import time
from pathlib import Path
from typing import Any

import psycopg
from django.apps import apps
from django.db import connection, transaction
from django.db.models import Max, Model
from lxml import etree
from psycopg.types.string import TextLoader

from audit.models import Event
from billing.models import BillingAccount, Invoice, InvoiceLine, Issuer, Item, LedgerEntry
from notices.models import Delivery, Notice

_AT_ONCE, _SAMPLE = 10_000, 1000
Rows = list[tuple[Any, ...]]


def floor(finished: str) -> float:
    """Every row that was added, by COPY or executemany, in one transaction."""
    source, spent = _opened(finished), 0.0
    accounts = list(source.execute(_select(BillingAccount, "true")))
    with transaction.atomic(), connection.cursor() as cursor:
        for model, after in _highest_ids().items():
            added = source.execute(_select(model, f"id > {after}"))
            while rows := added.fetchmany(_AT_ONCE):
                start = time.perf_counter()
                _write(cursor, model, rows)
                spent += time.perf_counter() - start
        start = time.perf_counter()
        _move_accounts(accounts)
    return spent + time.perf_counter() - start


def usual_way(finished: str) -> tuple[float, int]:
    """A `save()` for each row of the first bills, as is usual in Django. Returns the seconds and bills."""
    source, before = _opened(finished), _highest_ids()
    wanted: dict[type[Model], str] = {
        Issuer: f"id > {before[Issuer]}",
        Invoice: f"id <= {_SAMPLE}",
        **dict.fromkeys((InvoiceLine, Item, LedgerEntry), f"invoice_id <= {_SAMPLE}"),
        **{
            each: f"id > {before[each]} AND id <= {before[each] + _SAMPLE}"
            for each in (Notice, Delivery, Event)
        },
    }
    new = [
        _instance(each, row) for each, which in wanted.items() for row in source.execute(_select(each, which))
    ]
    accounts = source.execute(_select(BillingAccount, "true")).fetchmany(_SAMPLE)
    moved, start = [_instance(BillingAccount, row) for row in accounts], time.perf_counter()
    for row in new:
        row.save(force_insert=True)
    for row in moved:
        row.save(force_update=True)
    return time.perf_counter() - start, len(moved)


def parsing(message: str) -> float:
    """Parses each supply point of a usage message, and reads none of its values."""
    start = time.perf_counter()
    for _event, element in etree.iterparse(message, tag="JPMR00010"):
        element.clear()
    return time.perf_counter() - start


def sending(pickled: str, port: int) -> float:
    messages, start = pickle.loads(Path(pickled).read_bytes()), time.perf_counter()
    with smtplib.SMTP("127.0.0.1", port) as server:
        for message in messages:
            server.sendmail("from@mail.example", ["to@mail.example"], message)
    return time.perf_counter() - start


def _opened(address: str) -> Any:
    if connection.vendor == "sqlite":
        return sqlite3.connect(address)
    source = psycopg.connect(address)
    source.adapters.register_loader("jsonb", TextLoader)
    return source


def _highest_ids() -> dict[type[Model], int]:
    return {
        model: model._default_manager.aggregate(last=Max("pk", default=0))["last"]
        for model in apps.get_models(include_auto_created=True)
        if model._meta.pk.column == "id" and not model._meta.proxy
    }


def _columns(model: type[Model]) -> str:
    return ", ".join(f'"{field.column}"' for field in model._meta.concrete_fields)


def _select(model: type[Model], condition: str) -> str:
    table, key = model._meta.db_table, model._meta.pk.column
    return f"SELECT {_columns(model)} FROM {table} WHERE {condition} ORDER BY {key}"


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
