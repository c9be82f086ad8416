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
from django.utils.translation import gettext as _
from redis import RedisError

from audit.models import Channel
from audit.trail import Actor, event
from contracts.refusals import Refusal, check_transition
from office.files import limits
from office.files.columns import heading_key
from office.imports.keeping import keep_file, keep_report, kept_blocks
from office.imports.report import Problem
from office.imports.run import IMPORTERS, import_files, importer_for
from office.models import Heading, ImportedFile


@transaction.atomic
def receive_upload(
    *,
    kind: str,
    name: str,
    stream: IO[bytes],
    partial: bool,
    expected: Mapping[str, Decimal],
    retailer: str = "",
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
        retailer=retailer,
        expected={key: str(value) for key, value in expected.items()},
    )
    try:
        limits.check_size(stream, limits.FILE_BYTES)
        keep_file(row, importer_for(kind, actor, today), stream, is_waiting=True)
    except limits.Unreadable as error:
        raise Refusal(str(Problem(name, error.row, error.column, error.reason)), field="file") from None
    return row


@transaction.atomic
def confirm_upload(*, upload: ImportedFile, actor: Actor, today: date) -> None:
    """Confirms a checked upload, so that it will be imported."""
    upload = _own(upload, actor)
    check_transition(upload.confirm)
    upload.confirm(actor.name)
    upload.save()


def check_has_good_rows(upload: ImportedFile) -> None:
    check_transition(upload.take_good_rows)
    check_is_kept(upload)


@transaction.atomic
def take_good_rows(*, upload: ImportedFile, actor: Actor, today: date) -> None:
    """Has the good rows of a refused upload imported, and the others set aside to be mended."""
    upload = _own(upload, actor)
    check_has_good_rows(upload)
    upload.take_good_rows(actor.name)
    upload.save()


def check_has_unknown_headings(upload: ImportedFile) -> None:
    check_transition(upload.check_again)
    check_is_kept(upload)
    if not upload.report.get("unknown_headings"):
        raise Refusal(_("All of its headings are known."))


@transaction.atomic
def map_headings(*, upload: ImportedFile, columns: Mapping[str, str], actor: Actor, today: date) -> None:
    """Remembers the column that each of these headings means, and has the upload checked again."""
    upload = _own(upload, actor)
    check_has_unknown_headings(upload)
    for text, column in columns.items():
        meaning = {"text": text[:100], "column": column, "mapped_by": actor.name}
        row, _is_new = Heading.objects.update_or_create(
            kind=upload.kind, key=heading_key(text)[:200], defaults=meaning
        )
        event("heading.recorded", row, actor=actor, today=today, kind=row.kind, column=column).save()
    upload.check_again()
    upload.save()


@transaction.atomic
def forget_heading(*, heading: Heading, actor: Actor, today: date) -> None:
    """Forgets what a heading was said to mean. Files that are already imported stay as they are."""
    event(
        "heading.removed", heading, actor=actor, today=today, kind=heading.kind, column=heading.column
    ).save()
    heading.delete()


def check_is_kept(upload: ImportedFile) -> None:
    if not upload.parts.filter(of_rejected=False).exists():
        raise Refusal(_("The file has been deleted. Upload it again."))


def _own(upload: ImportedFile, actor: Actor) -> ImportedFile:
    if actor.user and not actor.user.has_perm(IMPORTERS[upload.kind].permission):
        raise PermissionDenied
    return ImportedFile.objects.select_for_update().get(pk=upload.pk)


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
            retailer=upload.retailer,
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
