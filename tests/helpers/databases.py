"""What a database holds, in a form in which two can be compared."""

import re
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import datetime

import psycopg

_POSTGRESQL_PARTS = """
    SELECT 'column', table_name::text, concat_ws(' ', column_name, udt_name, character_maximum_length,
        numeric_precision, numeric_scale, is_nullable, column_default, is_identity, collation_name)
    FROM information_schema.columns WHERE table_schema = 'public'
    UNION SELECT 'index', tablename, indexdef FROM pg_indexes WHERE schemaname = 'public'
    UNION SELECT 'constraint', conrelid::regclass::text, conname || ' ' || pg_get_constraintdef(oid)
    FROM pg_constraint WHERE connamespace = 'public'::regnamespace
    UNION SELECT 'trigger', tgrelid::regclass::text, pg_get_triggerdef(oid)
    FROM pg_trigger WHERE NOT tgisinternal
"""


def connect(installation):
    url = installation.environment.get("DATABASE_URL")
    return closing(psycopg.connect(url) if url else sqlite3.connect(installation.home / "yakkan.sqlite3"))


def structure(installation):
    """Each column, index, constraint and trigger, as its kind, its table and its definition."""
    with connect(installation) as database:
        if isinstance(database, psycopg.Connection):
            return set(database.execute(_POSTGRESQL_PARTS))
        found = database.execute("SELECT type, tbl_name, sql FROM sqlite_master WHERE sql IS NOT NULL")
        return {
            ("column" if kind == "table" else kind, table, part)
            for kind, table, sql in found
            for part in (_definitions(sql) if kind == "table" else [sql])
        }


def _definitions(create_table):
    """The columns and constraints of the statement, since their order means nothing."""
    depth, part = 0, ""
    for token in re.findall(r"'[^']*'|.", create_table[create_table.index("(") + 1 : -1] + ",", re.DOTALL):
        depth += (token == "(") - (token == ")")
        if token == "," and not depth:
            yield part.strip()
            part = ""
        else:
            part += token


def rows(installation):
    """The rows of each table that has any, without the moments at which they were written."""
    tables = {table for _kind, table, _definition in structure(installation)} - {"sqlite_sequence"}
    found = {}
    with connect(installation) as database:
        for table in tables:
            cursor = database.execute(f'SELECT * FROM "{table}"')
            names = [column[0] for column in cursor.description]
            # The ids of Django's record of migrations tell only the order in which it was written.
            ignored = {"id"} if table == "django_migrations" else set()
            found[table] = Counter(
                frozenset(
                    (name, str(value))
                    for name, value in zip(names, row, strict=True)
                    if name not in ignored and not _is_moment(value)
                )
                for row in cursor
            )
    return {table: each for table, each in found.items() if each}


def _is_moment(value):
    return isinstance(value, datetime) or bool(re.fullmatch(r"[\d-]{10} [\d:]{8}(\.\d+)?", str(value)))
