"""Writing many rows without the ORM's cost for each value."""

from collections.abc import Iterable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import Model

_AS_THEY_ARE = ("BigIntegerField", "ForeignKey", "PositiveSmallIntegerField", "BooleanField")
_IDS_AT_ONCE = 900


def insert(rows: Iterable[Model]) -> None:
    """Like `bulk_create`, for rows of one model whose ids nobody needs."""
    rows, connection = list(rows), connections[DEFAULT_DB_ALIAS]
    if not rows:
        return
    fields = [field for field in rows[0]._meta.concrete_fields if not field.primary_key]
    columns: list[Iterable[Any]] = []
    for field in fields:
        values = map(attrgetter(field.attname), rows)
        is_plain = field.get_internal_type() in _AS_THEY_ARE
        columns.append(
            values if is_plain else map(partial(field.get_db_prep_save, connection=connection), values)
        )
    target = (
        f"{rows[0]._meta.db_table} "
        f"({', '.join(connection.ops.quote_name(str(field.column)) for field in fields)})"
    )
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in zip(*columns, strict=True):
                    copy.write_row(row)
        else:
            cursor.executemany(
                f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(fields))})",
                list(zip(*columns, strict=True)),
            )


def copy_rows(
    source: type[Model], target: type[Model], ids: Sequence[int], constants: dict[str, object]
) -> None:
    """Inside the database: the columns that both have, and the constants for the target's others."""
    connection = connections[DEFAULT_DB_ALIAS]
    own = {field.attname: field for field in target._meta.concrete_fields}
    shared = [str(field.column) for field in source._meta.concrete_fields if field.attname in own]
    values = [own[name].get_db_prep_save(value, connection) for name, value in constants.items()]
    copied, named = ([*map(connection.ops.quote_name, names)] for names in (shared, [*shared, *constants]))
    with connection.cursor() as cursor:
        for start in range(0, len(ids), _IDS_AT_ONCE):
            part = ids[start : start + _IDS_AT_ONCE]
            cursor.execute(
                f"INSERT INTO {target._meta.db_table} ({', '.join(named)}) "
                f"SELECT {', '.join(copied + ['%s'] * len(values))} FROM {source._meta.db_table} "
                f"WHERE id IN ({', '.join(['%s'] * len(part))}) ORDER BY id",
                [*values, *part],
            )
