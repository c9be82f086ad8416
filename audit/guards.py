"""Rules that the database itself enforces, where Django's constraints cannot express them.

They are installed after every `migrate` and not by a migration, because SQLite drops a table's
triggers whenever a later migration rebuilds the table.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from django.apps import apps
from django.db import connection

_REFUSE_FUNCTION = """
CREATE OR REPLACE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN RAISE integrity_constraint_violation USING MESSAGE = TG_TABLE_NAME || ' is append-only'; END $$
"""
_INSTALLED = {
    "sqlite": "SELECT name FROM sqlite_master WHERE type = 'trigger'",
    "postgresql": (
        "SELECT tgname FROM pg_trigger WHERE tgenabled <> 'D' UNION SELECT conname FROM pg_constraint"
    ),
}


@dataclass(frozen=True)
class Guard:
    name: str
    vendor: str
    table: str
    sql: str


def append_only(table: str, key: str = "id") -> list[Guard]:
    guards = [
        Guard(
            f"{table}_no_{verb}",
            "sqlite",
            table,
            f"CREATE TRIGGER {table}_no_{verb} BEFORE {verb} ON {table} "
            f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END",
        )
        for verb in ("update", "delete")
    ]
    # SQLite's REPLACE deletes the old row without firing the trigger for that.
    replacing = (
        f"CREATE TRIGGER {table}_no_replace BEFORE INSERT ON {table} "
        f"WHEN EXISTS (SELECT 1 FROM {table} WHERE {key} = NEW.{key}) "
        f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
    )
    guards.append(Guard(f"{table}_no_replace", "sqlite", table, replacing))
    sql = (
        f"CREATE OR REPLACE TRIGGER {table}_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
        "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
    )
    return [*guards, Guard(f"{table}_append_only", "postgresql", table, sql)]


def missing_guards() -> Iterator[Guard]:
    """Guards that a model declares in `database_guards()` and that the database lacks."""
    with connection.cursor() as cursor:
        cursor.execute(_INSTALLED[connection.vendor])
        installed = {name for (name,) in cursor.fetchall()}
    for model in apps.get_models():
        if hasattr(model, "database_guards") and not model._meta.proxy:
            for guard in model.database_guards():
                if guard.vendor == connection.vendor and guard.name not in installed:
                    yield guard


def install_guards(**_signal: Any) -> None:
    tables = connection.introspection.table_names()
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(_REFUSE_FUNCTION)
        for guard in missing_guards():
            if guard.table in tables:
                cursor.execute(guard.sql)
