"""Importing files: whole or nothing, unless the good rows alone are asked for."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from io import BytesIO
from itertools import islice
from typing import IO

from django.db import transaction
from django.utils.translation import gettext as _

from audit.models import Event
from audit.trail import CHANGED, Actor, event
from billing.holds import CONFIRMABLE, what_correction_lacks
from billing.models import BillingAccount
from contracts.clock import day_of
from contracts.operations.results import Change
from contracts.refusals import Refusal
from contracts.rounding import plain
from contracts.scratch import Memory
from office.auditing.log.lines import revision_notes
from office.files import cells, limits
from office.files.limits import Unreadable
from office.files.sheets import blocks
from office.files.tables import Record, Rows
from office.imports import (
    bank_statements,
    bounces,
    earlier_bills,
    existing_contracts,
    indices,
    money,
    payouts,
    slips,
    switches,
    usage,
)
from office.imports.base import FileImporter, Importer, RowImporter
from office.imports.keeping import keep_file, keep_report
from office.imports.report import FileReport, Problem, Report
from office.models import Heading, ImportedFile
from workflows.money.corrections import correct_marked_bills

IMPORTERS: dict[str, type[Importer]] = {
    "contracts": existing_contracts.ContractsImporter,
    "earlier-bills": earlier_bills.EarlierBillsImporter,
    "switches": switches.SwitchesImporter,
    "readings": usage.ReadingsImporter,
    "reading-days": usage.ReadingDaysImporter,
    "half-hours": usage.HalfHoursImporter,
    "usage-xml": usage.UsageXmlImporter,
    "payments": money.PaymentsImporter,
    "collections": money.CollectionsImporter,
    "slips": slips.SlipsImporter,
    "payouts": payouts.PayoutsImporter,
    "statement": bank_statements.StatementImporter,
    "zengin": money.ZenginImporter,
    "bounces": bounces.BouncesImporter,
    "jepx": indices.JepxImporter,
    "imbalance": indices.ImbalanceImporter,
    "surcharge": indices.SurchargeImporter,
    "subsidy": indices.SubsidyImporter,
    "fuel": indices.FuelImporter,
    "island": indices.IslandImporter,
    "procurement": indices.ProcurementImporter,
    "capacity": indices.CapacityImporter,
    "adjustment": indices.AdjustmentImporter,
    "series": indices.SeriesImporter,
}


_SAMPLE_ROWS, _REVISIONS_SHOWN = 200, 20
Totals = dict[str, int | Decimal]


@transaction.atomic
def import_files(
    *,
    kind: str,
    files: Sequence[tuple[str, bytes | IO[bytes]]],
    dry_run: bool = False,
    partial: bool = False,
    expected: Mapping[str, Decimal] | None = None,
    retailer: str = "",
    upload: ImportedFile | None = None,
    progress: Callable[[float], None] | None = None,
    actor: Actor,
    today: date,
) -> Report:
    """Imports files of one kind, or with `dry_run` only checks them.

    `files` holds names and contents, and `expected` control totals. `retailer` is the code of the one whose
    files they are, where they do not say. An `upload` is a file that is kept already.
    """
    run = _Run(importer_for(kind, actor, today), progress)
    run.importer.retailer = retailer
    reports, file_ids = [], []
    for name, content in files:
        stream = BytesIO(content) if isinstance(content, bytes) else content
        row = upload or ImportedFile.objects.create(
            kind=kind, name=name[-255:], imported_by=actor.name, state=ImportedFile.State.IMPORTED
        )
        run.importer.actor = replace(actor, import_id=row.pk)
        file_ids.append(row.pk)
        reports.append(report := run.read(name, stream))
        changed = any(report.counts[each] for each in (Change.ADDED, Change.REVISED, Change.WAITING))
        if report.counts[Change.REVISED] and (earlier := _imported_before(kind, stream)):
            reason = _(
                "%(file)s was imported on %(day)s, and revised since. It now brings its old values back."
            )
            run.importer.warn(reason % {"file": name, "day": day_of(earlier.imported_at)})
        if changed and not (dry_run or report.unreadable or (report.problems and not partial)):
            if not upload or type(run.importer).to_hold is not Importer.to_hold:
                keep_file(row, run.importer, stream)
            if not upload:
                keep_report(row, Report([report], run.importer.warnings, refused=False))
            event("file.imported", row, actor=actor, today=today, kind=kind, digest=row.digest).save()
        elif not upload:
            row.delete()
    if reports and not any(report.unreadable for report in reports):
        _check_totals(expected or {}, run.totals, reports[-1])
    refused = any(report.unreadable or (report.problems and not partial) for report in reports)
    doubted = BillingAccount.objects.filter(recheck_from__isnull=False, recheck_lacks__code__in=CONFIRMABLE)
    doubted_before = set(doubted.values_list("pk", flat=True))
    corrections = [] if refused else correct_marked_bills(actor=run.importer.actor, today=today)
    for account in doubted.exclude(pk__in=doubted_before).select_related("contract__supply_point")[
        :_REVISIONS_SHOWN
    ]:
        point = account.contract.supply_point
        run.importer.warn(
            _("The bill of %(point)s is not corrected yet. %(reason)s")
            % {"point": point, "reason": what_correction_lacks(account)}
        )
    changes = Event.objects.filter(import_id__in=file_ids, code=CHANGED).order_by("pk")
    revisions = [] if refused else revision_notes(list(changes[:_REVISIONS_SHOWN]))
    if refused or dry_run:
        transaction.set_rollback(True)
    return Report(
        reports, run.importer.warnings, refused, run.totals, [item.yen for item in corrections], revisions
    )


def _imported_before(kind: str, stream: IO[bytes]) -> ImportedFile | None:
    digest = hashlib.sha256()
    for block in blocks(stream):
        digest.update(block)
    return ImportedFile.objects.filter(
        kind=kind, state=ImportedFile.State.IMPORTED, digest=digest.hexdigest()
    ).last()


def importer_for(kind: str, actor: Actor, today: date) -> Importer:
    """An importer that knows the headings which staff have mapped."""
    importer = IMPORTERS[kind](actor, today)
    importer.mapped = dict(Heading.objects.filter(kind=kind).values_list("key", "column"))
    return importer


def control_total(text: str) -> tuple[str, Decimal]:
    name, sign, value = cells.folded(text).partition("=")
    if not sign:
        raise ValueError(_("Write a control total like rows=1200."))
    return name.strip(), cells.number("円", "kWh")(value)


def _check_totals(expected: Mapping[str, Decimal], totals: Totals, report: FileReport) -> None:
    for name, said in expected.items():
        if name not in totals:
            reason = _("“%(value)s” is not one of: %(choices)s.") % {
                "value": name,
                "choices": ", ".join(totals),
            }
        elif totals[name] != said:
            reason = _("The control total is %(said)s, but the rows that can be taken come to %(found)s.") % {
                "said": plain(said),
                "found": plain(totals[name]),
            }
        else:
            continue
        report.problems.append(Problem(report.name, None, name, reason))
        report.unreadable = True


class _Run:
    def __init__(self, importer: Importer, progress: Callable[[float], None] | None) -> None:
        self.importer, self._progress = importer, progress
        self.totals: Totals = {"rows": 0}

    def read(self, name: str, stream: IO[bytes]) -> FileReport:
        importer, report = self.importer, FileReport(name)
        importer.begin_file()
        try:
            if isinstance(importer, FileImporter):
                report.counts = importer.load_file(stream)
                self.totals["rows"] += report.counts.total()
            elif isinstance(importer, RowImporter):
                self._read_rows(importer, stream, report)
        except Unreadable as error:
            report.problems.append(Problem(name, error.row, error.column, error.reason))
            report.unreadable = True
        importer.end_file(name)
        report.unknown_headings, report.skipped_note = importer.unknown_headings, str(importer.skipped_note)
        if not report.counts and not report.problems:
            importer.warn(_("%(file)s: There are no rows under the header.") % {"file": name})
        return report

    def _read_rows(self, importer: RowImporter, stream: IO[bytes], report: FileReport) -> None:
        size, rows = limits.size_of(stream), importer.open(report.name, stream)
        report.header, records = rows.header, _without_repeats(importer, rows, report)
        while batch := list(islice(records, importer.batch_size)):
            self._load(importer, batch, rows, report)
            if report.counts.total() > limits.ROWS or report.rejected_count > limits.BAD_ROWS:
                raise Unreadable(
                    _(
                        "The file has more than 20 million rows, or more than 50,000 bad "
                        "ones. Split it, or mend it."
                    )
                )
            if self._progress:
                self._progress(stream.tell() / size)

    def _load(self, importer: RowImporter, batch: list[Record], rows: Rows, report: FileReport) -> None:
        sound = [record for record in batch if not record.faults]
        for record, result in zip(sound, importer.load([record.values for record in sound]), strict=True):
            if isinstance(result, Refusal):
                record.faults.append((result.field, str(result)))
                continue
            report.counts[result] += 1
            for name, value in ({"rows": 1} | importer.totals_of(record.values)).items():
                self.totals[name] = self.totals.get(name, 0) + value
            if result in (Change.ADDED, Change.REVISED) and len(report.sample) < _SAMPLE_ROWS:
                report.sample.append((record.row, result.value, [*map(importer.scrubbed, record.cells)]))
        for record in batch:
            if record.faults:
                problems = [
                    Problem(
                        report.name, record.row, column and rows.heading_of(column), importer.scrubbed(why)
                    )
                    for column, why in record.faults
                ]
                report.problems += problems
                report.rejected = report.rejected or [["not_imported", *rows.header]]
                reasons = " ".join(f"{each.column}: {each.reason}" for each in problems)
                report.rejected.append([reasons, *map(importer.scrubbed, record.cells)])


def _without_repeats(importer: RowImporter, rows: Rows, report: FileReport) -> Iterator[Record]:
    """Skips a row that repeats an earlier one, and faults one that contradicts it."""
    seen = Memory()
    for record in rows:
        identity = None if record.faults else importer.identity(record.values)
        if identity is not None and (earlier := seen.earlier(repr(identity), (record.row, record.values))):
            row, values = earlier
            names = [name for name in values | record.values if values.get(name) != record.values.get(name)]
            if not names:
                report.counts[Change.UNCHANGED] += 1
                continue
            record.faults.append(
                (names[0], _("Row %(row)d gives another value for this. Keep the right one.") % {"row": row})
            )
        yield record
