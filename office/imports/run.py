"""Importing files: whole or nothing, unless the good rows alone are asked for."""

import hashlib
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import islice

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, event
from contracts.operations.results import Change
from contracts.refusals import Refusal
from office.files.sheets import Unreadable
from office.files.tables import Record, Table
from office.imports import book, indices, money, switches, usage
from office.imports.base import FileImporter, Importer, TableImporter
from office.models import ImportedFile
from office.operations.corrections import correct_marked_bills

IMPORTERS: dict[str, type[Importer]] = {
    "contracts": book.ContractsImporter,
    "switches": switches.SwitchesImporter,
    "readings": usage.ReadingsImporter,
    "reading-days": usage.ReadingDaysImporter,
    "half-hours": usage.HalfHoursImporter,
    "payments": money.PaymentsImporter,
    "collections": money.CollectionsImporter,
    "zengin": money.ZenginImporter,
    "jepx": indices.JepxImporter,
    "surcharge": indices.SurchargeImporter,
    "subsidy": indices.SubsidyImporter,
    "fuel": indices.FuelImporter,
    "island": indices.IslandImporter,
    "procurement": indices.ProcurementImporter,
    "capacity": indices.CapacityImporter,
    "adjustment": indices.AdjustmentImporter,
}


@dataclass(frozen=True)
class Problem:
    file: str
    row: int | None
    column: str
    reason: str

    def __str__(self) -> str:
        place = [self.file]
        if self.row:
            place.append(_("row %(row)d") % {"row": self.row})
        if self.column:
            place.append(_("column %(column)s") % {"column": self.column})
        return f"{', '.join(place)}: {self.reason}"


@dataclass
class FileReport:
    name: str
    counts: Counter[Change] = field(default_factory=Counter)
    problems: list[Problem] = field(default_factory=list)
    rejected: list[list[str]] = field(default_factory=list)  # a header, then each bad row with its reasons
    unreadable: bool = False

    @property
    def rejected_count(self) -> int:
        return len(self.rejected[1:])

    def __str__(self) -> str:
        return _(
            "%(file)s: %(added)d rows added, %(revised)d revised, "
            "%(unchanged)d already in, %(rejected)d rejected."
        ) % {
            "file": self.name,
            "rejected": self.rejected_count,
            **{change.value: self.counts[change] for change in Change},
        }


@dataclass
class Report:
    files: list[FileReport]
    warnings: list[str]
    refused: bool

    @property
    def problems(self) -> list[Problem]:
        return [problem for file in self.files for problem in file.problems]


@transaction.atomic
def import_files(
    *,
    kind: str,
    files: Sequence[tuple[str, bytes]],
    dry_run: bool = False,
    partial: bool = False,
    actor: Actor,
    today: date,
) -> Report:
    """`files` holds names and contents."""
    importer = IMPORTERS[kind](actor, today)
    reports = [_import_file(importer, kind, name, content) for name, content in files]
    refused = any(report.unreadable or (report.problems and not partial) for report in reports)
    if refused or dry_run:
        transaction.set_rollback(True)
    elif any(report.counts[Change.REVISED] for report in reports):
        correct_marked_bills(actor=actor, today=today)
    return Report(reports, importer.warnings, refused)


def _import_file(importer: Importer, kind: str, name: str, content: bytes) -> FileReport:
    report = FileReport(name)
    importer.begin_file()
    try:
        if isinstance(importer, FileImporter):
            report.counts = importer.load_file(content)
        elif isinstance(importer, TableImporter):
            _import_table(importer, content, report)
    except Unreadable as error:
        report.problems.append(Problem(name, error.row, error.column, error.reason))
        report.unreadable = True
        return report
    if not report.counts and not report.problems:
        importer.warn(_("%(file)s: There are no rows under the header.") % {"file": name})
    if report.counts[Change.ADDED] or report.counts[Change.REVISED]:
        row = ImportedFile.objects.create(
            kind=kind,
            name=name[-255:],
            digest=hashlib.sha256(content).hexdigest(),
            imported_by=importer.actor.name,
            rejected=report.rejected_count,
            **{change.value: report.counts[change] for change in Change},
        )
        event(
            "file.imported", row, actor=importer.actor, today=importer.today, kind=kind, digest=row.digest
        ).save()
    return report


def _import_table(importer: TableImporter, content: bytes, report: FileReport) -> None:
    table = Table(content, importer.columns())
    if table.unknown_headings and importer.warns_of_unknown_columns:
        importer.warn(
            _("%(file)s: These columns are unknown and were ignored: %(names)s.")
            % {"file": report.name, "names": ", ".join(table.unknown_headings)}
        )
    records = _without_repeats(importer, table, report)
    while batch := list(islice(records, importer.batch_size)):
        _load(importer, batch, table, report)


def _without_repeats(importer: TableImporter, table: Table, report: FileReport) -> Iterator[Record]:
    """Skips a row that repeats an earlier one, and faults one that contradicts it."""
    seen: dict[Hashable, Record] = {}
    for record in table:
        identity = None if record.faults else importer.identity(record.values)
        earlier = record if identity is None else seen.setdefault(identity, record)
        if earlier is not record:
            names = [
                name
                for name in earlier.values | record.values
                if earlier.values.get(name) != record.values.get(name)
            ]
            if not names:
                report.counts[Change.UNCHANGED] += 1
                continue
            record.faults.append(
                (
                    names[0],
                    _("Row %(row)d gives another value for this. Keep the right one.") % {"row": earlier.row},
                )
            )
        yield record


def _load(importer: TableImporter, batch: list[Record], table: Table, report: FileReport) -> None:
    sound = [record for record in batch if not record.faults]
    for record, result in zip(sound, importer.load([record.values for record in sound]), strict=True):
        if isinstance(result, Refusal):
            record.faults.append((result.field, str(result)))
        else:
            report.counts[result] += 1
    for record in batch:
        problems = [
            Problem(report.name, record.row, column and table.heading_of(column), importer.scrubbed(why))
            for column, why in record.faults
        ]
        if problems:
            report.problems += problems
            report.rejected = report.rejected or [["reason", *table.header]]
            report.rejected.append(
                [
                    " ".join(f"{each.column}: {each.reason}" for each in problems),
                    *map(importer.scrubbed, record.cells),
                ]
            )
