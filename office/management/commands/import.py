from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandParser
from django.utils.translation import gettext as _

from contracts.clock import today_in_japan
from contracts.refusals import Refusal
from office.files.disk import opened
from office.files.writing import csv_lines
from office.imports.report import FileReport
from office.imports.run import IMPORTERS, control_total, import_files
from office.management.base import YakkanCommand, argument


class Command(YakkanCommand):
    help = "Imports files of one kind, whole or not at all."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("kind", choices=IMPORTERS)
        parser.add_argument("paths", metavar="FILE", nargs="+", type=Path)
        parser.add_argument("--dry-run", action="store_true", help="check and count, and change nothing")
        parser.add_argument(
            "--partial", action="store_true", help="take the good rows; write the others to a file"
        )
        parser.add_argument(
            "--retailer", default="", metavar="CODE", help="whose files they are, if they do not say"
        )
        parser.add_argument(
            "--total",
            dest="totals",
            metavar="NAME=VALUE",
            type=argument(control_total),
            action="append",
            default=[],
            help="refuse the import unless this control total agrees",
        )

    def handle(
        self, *_args: Any, kind: str, paths: list[Path], dry_run: bool, partial: bool, **options: Any
    ) -> None:
        with ExitStack() as cleanup:
            report = import_files(
                kind=kind,
                files=[(str(path), cleanup.enter_context(opened(path))) for path in paths],
                dry_run=dry_run,
                partial=partial,
                expected=dict(options["totals"]),
                retailer=options["retailer"],
                actor=self.actor,
                today=today_in_japan(),
            )
        for warning in report.warnings:
            self.note(warning)
        for problem in report.problems:
            self.stderr.write(str(problem))
        if report.refused:
            raise Refusal(_("Nothing was imported."))
        for path, file in zip(paths, report.files, strict=True):
            self.stdout.write(str(file))
            if file.rejected and not dry_run:
                self.stdout.write(
                    _("The rejected rows are in %(file)s.") % {"file": _write_rejected(path, file)}
                )
        for note in report.notes():
            self.stdout.write(note)
        if dry_run:
            self.stdout.write(_("This was a dry run: nothing was changed."))


def _write_rejected(path: Path, report: FileReport) -> Path:
    """Beside the imported file if that folder can be written to, and never over an earlier file."""
    for folder in (path.parent, settings.YAKKAN_HOME):
        names = (
            folder / f"{path.stem}.rejected{f'-{attempt}' if attempt > 1 else ''}.csv" for attempt in count(1)
        )
        target = next(name for name in names if not name.exists())
        try:
            with target.open("x", encoding="utf-8-sig", newline="") as stream:
                stream.writelines(csv_lines(report.rejected))
        except OSError:
            continue
        return target
    raise Refusal(_("The good rows were imported, but the file of rejected rows could not be written."))
