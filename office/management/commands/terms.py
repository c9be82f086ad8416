from pathlib import Path
from typing import Any

from django.core.management import CommandParser
from django.utils.translation import gettext as _

from contracts.clock import today_in_japan
from contracts.operations.results import Change
from contracts.operations.terms import add_terms
from contracts.terms.files import decode, parse_terms, shipped_files
from office.files.disk import read_file
from office.management.base import YakkanCommand


class Command(YakkanCommand):
    help = "Validates or installs a terms file, or prints a shipped one to start from."

    def add_arguments(self, parser: CommandParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        for action, purpose in (
            ("check", "validate a terms file"),
            ("add", "validate and install a terms file"),
        ):
            actions.add_parser(action, help=purpose).add_argument("path", metavar="FILE", type=Path)
        show = actions.add_parser("show", help="print a shipped terms file")
        show.add_argument("name", choices=[path.stem for path in shipped_files()])

    def execute(self, *args: Any, **options: Any) -> str | None:
        self.needs_database = options["action"] == "add"
        return super().execute(*args, **options)

    def handle(self, *_args: Any, action: str, **options: Any) -> None:
        if action == "show":
            self.stdout.write(
                next(path for path in shipped_files() if path.stem == options["name"]).read_text("utf-8")
            )
            return
        name, content = str(options["path"]), read_file(options["path"])
        if action == "check":
            terms = parse_terms(decode(content, name), name)
            values = {"file": name, "terms": f"{terms.id} ({terms.edition})", "plans": ", ".join(terms.plans)}
            self.stdout.write(_("%(file)s is valid: %(terms)s, with the plans %(plans)s.") % values)
            return
        edition, change = add_terms(content=content, file_name=name, actor=self.actor, today=today_in_japan())
        message = (
            _("%(terms)s is already installed.")
            if change == Change.UNCHANGED
            else _("%(terms)s is installed.")
        )
        self.stdout.write(message % {"terms": edition})
