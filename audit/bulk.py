"""Writing many rows without the ORM's cost for each value."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from operator import itemgetter
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections, transaction
from django.db.models import Field, Model
from django.db.models.expressions import RawSQL
from pydantic_core import to_json

Column = tuple["Field[Any, Any]", list[Any]]
_IDS: "Field[Any, Any]" = Field()  # which each `RawSQL` would make anew
_AS_THEY_ARE = (
    "AutoField",
    "BooleanField",
    "CharField",
    "IntegerField",
    "TextField",
    "ForeignKey",
    "OneToOneField",
)


def among(ids: Iterable[int]) -> RawSQL:
    """Writes ids into the SQL for `__in`.

    Django and the driver take several microseconds for each value that is bound.
    """
    return RawSQL(", ".join(f"{pk:d}" for pk in ids) or "NULL", (), _IDS)


def insert(rows: Iterable[Model]) -> None:
    """Like `bulk_create`, for rows of one model whose ids nobody needs."""
    if rows := list(rows):
        _write(rows, [field for field in rows[0]._meta.concrete_fields if not field.primary_key])


def insert_values(model: type[Model], names: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Inserts rows without making models. `names` are those of all columns but the id."""
    if rows:
        fields = {field.attname: field for field in model._meta.concrete_fields}
        _send(
            model,
            [
                (fields[name], list(values))
                for name, values in zip(names, zip(*rows, strict=True), strict=True)
            ],
        )


def create(rows: Sequence[Model]) -> None:
    """Like `bulk_create`, for new rows of one model, which are given their ids."""
    if not rows:
        return
    with transaction.atomic(savepoint=False):
        for row, pk in zip(rows, _new_ids(rows[0]._meta.db_table, len(rows)), strict=True):
            row.__dict__["id"] = pk
            row._state.adding, row._state.db = False, DEFAULT_DB_ALIAS
        _write(rows, rows[0]._meta.concrete_fields)


def update(rows: Sequence[Model], names: Sequence[str]) -> None:
    """Like `bulk_update`, with one statement for all rows that get the same values."""
    if not rows:
        return
    model, connection = type(rows[0]), connections[DEFAULT_DB_ALIAS]
    fields = [field for field in model._meta.concrete_fields if field.name in names]
    alike: dict[tuple[Any, ...], list[int]] = {}
    for row, values in zip(rows, _prepared_rows(_columns(rows, fields)), strict=True):
        alike.setdefault(values, []).append(row.pk)
    settings = ", ".join(f"{connection.ops.quote_name(str(field.column))} = %s" for field in fields)
    statement = f"UPDATE {model._meta.db_table} SET {settings} WHERE {model._meta.pk.column} IN"
    with connection.cursor() as cursor:
        for values, ids in alike.items():
            cursor.execute(f"{statement} ({among(ids).sql})", values)


def _new_ids(table: str, count: int) -> Iterable[int]:
    connection = connections[DEFAULT_DB_ALIAS]
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            sequence = "(SELECT pg_get_serial_sequence(%s, 'id')::regclass)"
            cursor.execute(
                f"SELECT array_agg(nextval({sequence})) FROM generate_series(1, %s)", [table, count]
            )
            return sorted(cursor.fetchone()[0])
        # The transaction holds SQLite's one write lock, so nobody else can take these.
        cursor.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = %s", [table])
        last = cursor.fetchone()[0]
        return range(last + 1, last + 1 + count)


def _write(rows: Sequence[Model], fields: Sequence["Field[Any, Any]"]) -> None:
    _send(type(rows[0]), _columns(rows, fields))


def _send(model: type[Model], columns: Sequence[Column]) -> None:
    connection, values = connections[DEFAULT_DB_ALIAS], _prepared_rows(columns)
    names = ", ".join(connection.ops.quote_name(str(field.column)) for field, _values in columns)
    target = f"{model._meta.db_table} ({names})"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in values:
                    copy.write_row(row)
        else:
            cursor.cursor.connection.executemany(
                f"INSERT INTO {target} VALUES ({', '.join('?' * len(columns))})", values
            )


def _columns(rows: Sequence[Model], fields: Sequence["Field[Any, Any]"]) -> list[Column]:
    own = list(map(vars, rows))
    columns = [(field, list(map(itemgetter(field.attname), own))) for field in fields]
    for field, values in columns:
        for position, row in enumerate(rows) if field.is_relation and None in values else ():
            # It was pointed at a row that had no id yet.
            if values[position] is None and (related := row._state.fields_cache.get(field.name)):
                values[position] = own[position][field.attname] = related.pk
    return columns


def _prepared_rows(columns: Sequence[Column]) -> Iterator[tuple[Any, ...]]:
    return zip(*(_prepared(field, values) for field, values in columns), strict=True)


def _prepared(field: "Field[Any, Any]", values: list[Any]) -> list[Any]:
    kind = field.get_internal_type()
    if kind.endswith(_AS_THEY_ARE):
        return values
    if kind == "JSONField":
        return [
            None if value is None else "{}" if value == {} else to_json(value).decode() for value in values
        ]
    prepare: Callable[[Any], Any] = partial(field.get_db_prep_save, connection=connections[DEFAULT_DB_ALIAS])
    if kind == "DateTimeField":
        return (
            values
            if connections[DEFAULT_DB_ALIAS].vendor == "postgresql"
            else [value and _in_utc(value) for value in values]
        )
    if kind not in ("DateField", "MonthField"):
        return list(map(prepare, values))
    prepared = {value: prepare(value) for value in set(values)}  # a chunk has few different days
    return list(map(prepared.__getitem__, values))


def _in_utc(moment: datetime) -> str:
    return str(moment.astimezone(UTC)).removesuffix("+00:00")


def copy_rows(
    source: type[Model], target: type[Model], ids: Sequence[int], constants: dict[str, object]
) -> None:
    """Copies rows to another table inside the database.

    It takes the columns that both have, and the constants for the target's others.
    """
    connection = connections[DEFAULT_DB_ALIAS]
    own = {field.attname: field for field in target._meta.concrete_fields}
    shared = [str(field.column) for field in source._meta.concrete_fields if field.attname in own]
    values = [own[name].get_db_prep_save(value, connection) for name, value in constants.items()]
    copied, named = ([*map(connection.ops.quote_name, names)] for names in (shared, [*shared, *constants]))
    if ids:
        with connection.cursor() as cursor:
            cursor.execute(
                f"INSERT INTO {target._meta.db_table} ({', '.join(named)}) "
                f"SELECT {', '.join(copied + ['%s'] * len(values))} FROM {source._meta.db_table} "
                f"WHERE id IN ({among(ids).sql}) ORDER BY id",
                values,
            )
