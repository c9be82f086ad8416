"""A file from the admin: it is kept, checked, confirmed by a person, and then imported."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from decimal import Decimal
from tempfile import TemporaryFile
from typing import IO

from django.contrib.auth.models import User
from django.core.cache import cache
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.utils import translation
from redis import RedisError

from audit.models import Channel
from audit.trail import Actor
from contracts.refusals import Refusal, check_transition
from office.files import limits
from office.imports.keeping import keep_file, keep_report, kept_blocks
from office.imports.report import Problem
from office.imports.run import IMPORTERS, import_files
from office.models import ImportedFile


@transaction.atomic
def receive_upload(
    *,
    kind: str,
    name: str,
    stream: IO[bytes],
    partial: bool,
    expected: Mapping[str, Decimal],
    actor: Actor,
    today: date,
) -> ImportedFile:
    """Keeps an uploaded file, to be checked before anyone confirms it."""
    row = ImportedFile.objects.create(
        kind=kind,
        name=name[-255:],
        imported_by=actor.name,
        language=translation.get_language() or "",
        partial=partial,
        expected={key: str(value) for key, value in expected.items()},
    )
    try:
        limits.check_size(stream, limits.FILE_BYTES)
        keep_file(row, IMPORTERS[kind](actor, today), stream)
    except limits.Unreadable as error:
        raise Refusal(str(Problem(name, error.row, error.column, error.reason)), field="file") from None
    return row


@transaction.atomic
def confirm_upload(*, upload: ImportedFile, actor: Actor, today: date) -> None:
    """Confirms a checked upload, so that it will be imported."""
    if actor.user and not actor.user.has_perm(IMPORTERS[upload.kind].permission):
        raise PermissionDenied
    upload = ImportedFile.objects.select_for_update().get(pk=upload.pk)
    check_transition(upload.confirm)
    upload.confirm(actor.name)
    upload.save()


@transaction.atomic
def discard_upload(*, upload: ImportedFile, actor: Actor, today: date) -> None:
    """Refuses an upload, and deletes its kept contents."""
    upload = ImportedFile.objects.select_for_update().get(pk=upload.pk)
    check_transition(upload.refuse)
    upload.refuse()
    upload.save()
    upload.parts.all().delete()


@transaction.atomic
def work_on_upload(pk: int, today: date) -> None:
    """Checks or imports an upload, as its state asks.

    Does nothing if it is done or in another process's hands.
    """
    upload = (
        ImportedFile.objects.select_for_update(skip_locked=True, no_key=True)
        .filter(pk=pk, state__in=ImportedFile.BUSY)
        .first()
    )
    if upload is None:
        return
    checking = upload.state == ImportedFile.State.CHECKING
    with TemporaryFile() as stream, translation.override(upload.language):
        stream.writelines(kept_blocks(upload))
        report = import_files(
            kind=upload.kind,
            files=[(upload.name, stream)],
            dry_run=checking,
            partial=upload.partial,
            expected={name: Decimal(value) for name, value in upload.expected.items()},
            upload=upload,
            progress=lambda share: _show_progress(upload, share),
            actor=Actor(
                upload.imported_by, Channel.ADMIN, User.objects.filter(username=upload.imported_by).first()
            ),
            today=today,
        )
        (upload.refuse if report.refused else upload.pass_check if checking else upload.finish)()
        keep_report(upload, report)


def percent_done(upload: ImportedFile) -> int:
    """How far an upload has got.

    It is kept in the cache, because the import's own transaction shows nothing until it ends.
    """
    with suppress(RedisError):
        return int(cache.get(f"upload-{upload.pk}-{upload.state}", 0))
    return 0


def _show_progress(upload: ImportedFile, share: float) -> None:
    with suppress(RedisError):
        cache.set(f"upload-{upload.pk}-{upload.state}", min(int(share * 100), 99), timeout=3600)
