"""Keeping each import's file and its report."""

import hashlib
import json
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import astuple
from itertools import chain
from typing import IO

import zstandard

from contracts.operations.results import Change
from office.files.limits import MB
from office.files.writing import csv_lines
from office.imports.base import Importer
from office.imports.report import Report
from office.models import FilePart, ImportedFile

_PROBLEMS_KEPT = 200


def keep_file(row: ImportedFile, importer: Importer, stream: IO[bytes], *, is_waiting: bool = False) -> None:
    row.parts.filter(of_rejected=False).delete()
    row.digest = _store(
        row, (importer.to_hold if is_waiting else importer.to_keep)(stream), of_rejected=False
    )
    row.save()


def keep_report(row: ImportedFile, report: Report) -> None:
    (file,) = report.files
    for change in (Change.ADDED, Change.REVISED, Change.UNCHANGED):
        setattr(row, change.value, file.counts[change])
    row.rejected = file.rejected_count
    row.report = {
        "notes": list(report.notes()),
        "warnings": report.warnings,
        "problems": [astuple(problem)[1:] for problem in file.problems[:_PROBLEMS_KEPT]],
        "more_problems": len(file.problems) > _PROBLEMS_KEPT,
        "header": file.header,
        "sample": file.sample,
        "unknown_headings": file.unknown_headings,
        "unreadable": file.unreadable,
    }
    row.report = json.loads(json.dumps(row.report).replace("\\u0000", "\\ufffd"))  # PostgreSQL takes no NUL
    row.save()
    row.parts.filter(of_rejected=True).delete()
    if file.rejected:
        _store(row, (line.encode() for line in chain("\ufeff", csv_lines(file.rejected))), of_rejected=True)


def kept_blocks(row: ImportedFile, *, of_rejected: bool = False) -> Iterator[bytes]:
    for pk in list(row.parts.filter(of_rejected=of_rejected).order_by("pk").values_list("pk", flat=True)):
        packed = bytes(FilePart.objects.get(pk=pk).packed)
        # Files that an earlier version kept are in zlib's format.
        yield (zstandard if packed.startswith(zstandard.FRAME_HEADER) else zlib).decompress(packed)


def _store(row: ImportedFile, pieces: Iterable[bytes], *, of_rejected: bool) -> str:
    digest, part = hashlib.sha256(), bytearray()
    for piece in chain(pieces, [None]):
        part += piece or b""
        if part and (piece is None or len(part) >= MB):
            digest.update(part)
            FilePart.objects.create(file=row, of_rejected=of_rejected, packed=zstandard.compress(part))
            part.clear()
    return digest.hexdigest()
