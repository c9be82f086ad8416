"""Moving a SQLite database into PostgreSQL, so that its seals still hold."""

import json
import os
import sqlite3
import subprocess
import sys
import zlib
from contextlib import closing
from pathlib import Path

from django.apps import apps
from django.core.management.color import no_style
from django.db import connection, models, transaction
from django.utils.translation import gettext as _

from audit.guards import install_guards
from audit.models import MovedSeal, Seal
from audit.seals import sealed_models
from contracts.refusals import Refusal
from office.system.schema import migrate, unknown_among

_MIGRATE = "import django; django.setup(); from office.system.schema import migrate; migrate()"


def move_in(path: Path) -> None:
    """Fills this PostgreSQL database, which has no customers, from a SQLite file. The file is used up."""
    with closing(sqlite3.connect(path)) as source:
        if unknown_among(set(source.execute("SELECT app, name FROM django_migrations"))):
            raise Refusal(_("The backup is from a newer Yakkan. Upgrade first."))
    path = _upgraded(path)
    migrate()
    tables = [model for model in apps.get_models(include_auto_created=True) if not model._meta.proxy]
    with closing(sqlite3.connect(path)) as source, transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("DROP FUNCTION refuse_change CASCADE")  # with its triggers, until the rows are in
        cursor.execute(f"TRUNCATE {', '.join(model._meta.db_table for model in tables)}")
        for model in tables:
            table, columns = (
                model._meta.db_table,
                ", ".join(f'"{field.column}"' for field in model._meta.concrete_fields),
            )
            with connection.wrap_database_errors, cursor.copy(f"COPY {table} ({columns}) FROM STDIN") as copy:
                for row in source.execute(f"SELECT {columns} FROM {table}"):
                    copy.write_row(row)
        for statement in connection.ops.sequence_reset_sql(no_style(), tables):
            cursor.execute(statement)
        for seal in Seal.objects.defer("row_digests").iterator(20):
            MovedSeal.objects.create(seal=seal, packed=_json_texts(source, seal))
        connection.check_constraints()
        install_guards()


def _upgraded(path: Path) -> Path:
    """In a process of its own, since this one's database is PostgreSQL."""
    (home := path.with_name("home")).mkdir()
    moved = path.rename(home / "yakkan.sqlite3")
    environment = {name: value for name, value in os.environ.items() if name != "DATABASE_URL"}
    environment |= {"YAKKAN_HOME": str(home), "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", _MIGRATE], env=environment, capture_output=True, text=True)
    if done.returncode:
        raise Refusal(
            _("The database reports: %(cause)s") % {"cause": done.stderr.strip().rpartition("\n")[2]}
        )
    return moved


def _json_texts(source: sqlite3.Connection, seal: Seal) -> bytes:
    """By row, the JSON columns as they were sealed. PostgreSQL keeps their meaning, and not their letters."""
    options = sealed_models()[seal.records]._meta
    fields = [field for field in options.concrete_fields if isinstance(field, models.JSONField)]
    names = [field.attname for field in fields if field.attname in seal.columns]
    columns = ", ".join(f'"{name}"' for name in ("id", *names))
    query = f"SELECT {columns} FROM {options.db_table} WHERE id BETWEEN ? AND ?"
    texts = {
        pk: dict(zip(names, values, strict=True))
        for span in (seal.ranges if names else ())
        for pk, *values in source.execute(query, span)
    }
    return zlib.compress(json.dumps(texts).encode())
