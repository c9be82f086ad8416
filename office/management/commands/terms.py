import json
from pathlib import Path
from typing import Any

from django.core.management import CommandParser
from django.db import connection
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from billing.operations.terms_files import check_file, doubts_about_file, install_file
from contracts.clock import today_in_japan
from contracts.operations.results import Change
from contracts.operations.terms import installed_base
from contracts.refusals import Refusal
from contracts.terms.files import Finder, Text, shipped_base, shipped_files
from contracts.terms.json_schema import terms_schema
from office.files.disk import read_file
from office.files.terms import beside
from office.management.base import YakkanCommand
from office.system.schema import is_behind


class Command(YakkanCommand):
    help = "Checks or installs terms files, or prints a shipped one or their JSON Schema."

    def add_arguments(self, parser: CommandParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        check = actions.add_parser("check", help="check terms files, and rate their worked bills")
        check.add_argument("path", metavar="FILE", type=Path)
        check.add_argument("more", metavar="FILE", type=Path, nargs="*", default=[])
        actions.add_parser("add", help="check and install a terms file").add_argument(
            "path", metavar="FILE", type=Path
        )
        show = actions.add_parser("show", help="print a shipped terms file")
        show.add_argument("name", choices=[path.stem for path in shipped_files()])
        actions.add_parser("schema", help="print the JSON Schema of terms files, for editors")

    def execute(self, *args: Any, **options: Any) -> str | None:
        self.needs_database = options["action"] == "add"
        return super().execute(*args, **options)

    def handle(self, *_args: Any, action: str, **options: Any) -> None:
        match action:
            case "show":
                path = next(path for path in shipped_files() if path.stem == options["name"])
                self.stdout.write(path.read_text("utf-8"))
            case "schema":
                self.stdout.write(json.dumps(terms_schema(), indent=1, ensure_ascii=False))
            case "check":
                self._check([options["path"], *options["more"]])
            case "add":
                self._add(options["path"])

    def _check(self, paths: list[Path]) -> None:
        faults, find = [], beside(Path(), paths, _shipped_or_installed)
        for path in paths:
            try:
                terms = check_file(content=read_file(path), file_name=str(path), find=find)
            except Refusal as refusal:
                inherited = _("%(file)s builds on a file with these faults.") % {"file": path}
                faults.append(inherited if str(refusal) in faults else str(refusal))
                continue
            values = {"file": path, "terms": f"{terms.id} ({terms.edition})", "plans": ", ".join(terms.plans)}
            self.stdout.write(_("%(file)s is valid: %(terms)s, with the plans %(plans)s.") % values)
            if count := len(terms.worked_bills):
                message = ngettext(
                    "%(count)d worked bill is right.", "%(count)d worked bills are right.", count
                )
                self.stdout.write(message % {"count": count})
            self._note_doubts(path, find)
        if faults:
            raise Refusal("\n".join(faults))

    def _note_doubts(self, path: Path, find: Finder) -> None:
        for doubt in doubts_about_file(content=read_file(path), file_name=str(path), find=find):
            self.stdout.write(_("Is this meant? %(doubt)s") % {"doubt": doubt})

    def _add(self, path: Path) -> None:
        edition, change = install_file(
            content=read_file(path),
            file_name=str(path),
            find=beside(Path()),
            actor=self.actor,
            today=today_in_japan(),
        )
        message = (
            _("%(terms)s is already installed.")
            if change == Change.UNCHANGED
            else _("%(terms)s is installed.")
        )
        self.stdout.write(message % {"terms": edition.key})
        self._note_doubts(path, beside(Path()))


def _shipped_or_installed(name: str, asking: Text) -> Text | None:
    """A check needs no database, and makes none."""
    if shipped := shipped_base(name):
        return shipped
    exists = connection.vendor != "sqlite" or Path(connection.settings_dict["NAME"]).exists()
    return installed_base(name, asking) if exists and not is_behind() else None
