"""A backup is one tar file: a manifest, the database, and the home folder's key and mail.

Documents need nothing more, because the database keeps every notice, print batch and imported file.
"""

import gzip
import hashlib
import json
import os
import re
import shutil
import sqlite3
import subprocess
import tarfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from django.conf import settings
from django.db import connection
from django.utils import timezone
from django.utils.translation import gettext as _
from psycopg.conninfo import make_conninfo

from audit.seals import head
from contracts.models import Customer
from contracts.refusals import Refusal
from office.system.moving import move_in
from office.system.schema import migrate, unknown_migrations

_FORMAT = 1
_MANIFEST, _DATABASE, _KEY = "manifest.json", "database", "secret-key"
_MEMBER = re.compile(r"manifest\.json|database|secret-key|mail/[^/\\]+\.eml")


def back_up(target: Path) -> None:
    """Writes a backup. It is safe while Yakkan runs, and the file appears only when it is whole."""
    if target.exists():
        raise Refusal(_("%(file)s already exists.") % {"file": target})
    with _naming(target), TemporaryDirectory(dir=target.parent) as name:
        folder, home, sealed = Path(name), settings.YAKKAN_HOME, str(head() or "")
        _dump(folder / _DATABASE)
        files = {_DATABASE: folder / _DATABASE}
        files |= {
            str(path.relative_to(home).as_posix()): path
            for path in (*home.glob(_KEY), *home.glob("mail/*.eml"))
        }
        manifest = {
            "format": _FORMAT,
            "yakkan": version("yakkan"),
            "made_at": timezone.now().isoformat(),
            "database": connection.vendor,
            "head": sealed,
            "files": {member: _digest(path) for member, path in files.items()},
        }
        (folder / _MANIFEST).write_text(json.dumps(manifest, indent=1))
        with tarfile.open(
            folder / "whole", "w:gz", compresslevel=1 if connection.vendor == "postgresql" else 6
        ) as archive:
            for member, path in {_MANIFEST: folder / _MANIFEST, **files}.items():
                archive.add(path, member, filter=_without_owner)
        (folder / "whole").chmod(0o600)
        (folder / "whole").rename(target)


def restore(source: Path) -> dict[str, Any]:
    """Restores a backup into a database without customers, and returns the manifest.

    The database is then brought up to this version. A backup of SQLite can go into PostgreSQL too.
    """
    if Customer._meta.db_table in connection.introspection.table_names() and Customer.objects.exists():
        raise Refusal(_("This database has customers. Restore into a new one."))
    with _naming(source), TemporaryDirectory(dir=settings.YAKKAN_HOME) as name:
        folder = Path(name)
        manifest = _unpack(source, folder)
        (_load if manifest["database"] == connection.vendor else move_in)(folder / _DATABASE)
        for member in manifest["files"].keys() - {_DATABASE}:
            (settings.YAKKAN_HOME / member).parent.mkdir(exist_ok=True)
            (folder / member).replace(settings.YAKKAN_HOME / member)
    if unknown_migrations():
        raise Refusal(
            _("The backup is from Yakkan %(yakkan)s, which is newer. Upgrade, and run “yakkan init”.")
            % manifest
        )
    migrate()
    return manifest


def _unpack(source: Path, folder: Path) -> dict[str, Any]:
    try:
        with tarfile.open(source) as archive:
            _extract(archive, folder)
        manifest: dict[str, Any] = json.loads((folder / _MANIFEST).read_text())
        found = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
        is_whole = all(_digest(found[member]) == digest for member, digest in manifest["files"].items())
        is_whole &= manifest["format"] <= _FORMAT and _DATABASE in manifest["files"]
        vendor = manifest["database"]
    except (tarfile.TarError, EOFError, zlib.error, gzip.BadGzipFile, LookupError, TypeError, ValueError):
        is_whole = False
    except FileNotFoundError:
        if not source.exists():
            raise
        is_whole = False
    if not is_whole:
        raise Refusal(
            _("%(file)s is damaged, or is no backup that this version can read.") % {"file": source}
        )
    if vendor not in (connection.vendor, "sqlite"):
        values = {"theirs": vendor, "ours": connection.vendor}
        raise Refusal(
            _("The backup is of %(theirs)s, and this installation uses %(ours)s. See DATABASE_URL.") % values
        )
    return manifest


def _without_owner(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return entry


def _extract(archive: tarfile.TarFile, folder: Path) -> None:
    """Takes only the plain files that a backup has. Python before 3.11.4 has no filter for that."""
    for entry in archive:
        if not (entry.isfile() and _MEMBER.fullmatch(entry.name) and (content := archive.extractfile(entry))):
            raise ValueError(entry.name)
        (path := folder / entry.name).parent.mkdir(exist_ok=True)
        path.touch(0o600)
        with path.open("wb") as out:
            shutil.copyfileobj(content, out)


def _dump(path: Path) -> None:
    if connection.vendor == "sqlite":
        connection.cursor().execute("VACUUM INTO %s", [str(path)])
    else:
        _postgresql("pg_dump", "--format=custom", "--no-owner", "--no-privileges", f"--file={path}")


def _load(path: Path) -> None:
    if connection.vendor == "sqlite":
        connection.ensure_connection()
        with closing(sqlite3.connect(path)) as dumped:
            dumped.backup(connection.connection)
    else:
        # One transaction, so that a failure leaves the database as it was.
        script = path.with_suffix(".sql")
        _run("pg_restore", "--clean", "--if-exists", "--no-owner", f"--file={script}", str(path))
        drops = [
            f"--command=DROP TABLE {connection.ops.quote_name(table)} CASCADE"
            for table in connection.introspection.django_table_names(only_existing=True)
        ]
        _postgresql(
            "psql", "--no-psqlrc", "--single-transaction", "--set=ON_ERROR_STOP=1", *drops, f"--file={script}"
        )


def _postgresql(program: str, *arguments: str) -> None:
    parameters = connection.get_connection_params()
    secret = {"PGPASSWORD": password} if (password := parameters.pop("password", "")) else {}
    address = make_conninfo(
        **{name: str(value) for name, value in parameters.items() if isinstance(value, str | int)}
    )
    _run(program, f"--dbname={address}", *arguments, **secret)


def _run(program: str, *arguments: str, **environment: str) -> None:
    if not shutil.which(program):
        raise Refusal(
            _("%(program)s is not on the path. Install PostgreSQL's client programs.") % {"program": program}
        )
    done = subprocess.run([program, *arguments], env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise Refusal(f"{program}: {done.stderr.strip()}")


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Refusal(f"{path}: {error.strerror}") from None
