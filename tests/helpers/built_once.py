"""Set-up that runs once, and whose rows later tests get as a copy."""

from copy import deepcopy
from functools import cache, wraps

from django.apps import apps
from django.conf import settings
from django.db import connection

from contracts.clock import today_in_japan


def built_once(build):
    """For a function whose whole effect is on the database, and whose arguments are plain values.

    It runs again whenever its arguments, the day or any row of the database differ from an earlier call's.
    A copy brings no files, such as sent mail, and takes no notice of what a test has patched.
    """
    kept = {}

    @wraps(build)
    def build_or_copy(*arguments, **options):
        before = _rows()
        key = (repr((arguments, options)), today_in_japan(), settings.YAKKAN_IS_SCRATCH, frozenset(before))
        if key in kept:
            result, gone, added = kept[key]
            _write(gone, added)
            return deepcopy(result)
        result = build(*arguments, **options)
        after = _rows()
        kept[key] = deepcopy(result), _by_table(before, but=after), _by_table(after, but=before)
        return result

    return build_or_copy


@cache
def _literals():
    """By table, its columns and the SQL that writes one of its rows as a list of SQL literals."""
    quote = "quote" if connection.vendor == "sqlite" else "quote_nullable"
    columns = {
        model._meta.db_table: [f'"{field.column}"' for field in model._meta.concrete_fields]
        for model in apps.get_models(include_auto_created=True)
    }
    return {
        table: (", ".join(names), " || ',' || ".join(f"{quote}({name})" for name in names))
        for table, names in columns.items()
    }


def _rows():
    queries = (f"SELECT '{table}', {row} FROM {table}" for table, (_columns, row) in _literals().items())
    with connection.cursor() as cursor:
        cursor.execute(" UNION ALL ".join(queries))
        return cursor.fetchall()


def _by_table(rows, but):
    found, left_out = {}, set(but)
    for table, row in rows:
        if (table, row) not in left_out:
            found.setdefault(table, []).append(row)
    return found


def _write(gone, added):
    """Foreign keys are checked only at the end of a test, so the order of the tables does not matter."""
    with connection.cursor() as cursor:
        for table, rows in gone.items():
            cursor.executemany(f"DELETE FROM {table} WHERE {_literals()[table][1]} = %s", list(zip(rows)))
        for table, rows in added.items():
            cursor.execute(f"INSERT INTO {table} ({_literals()[table][0]}) VALUES ({'), ('.join(rows)})")
