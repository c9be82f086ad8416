from typing import Any

from django.core.management import CommandParser

from office.files.exports import EXPORTS, csv_lines
from office.management.base import YakkanCommand


class Command(YakkanCommand):
    help = "Writes CSV to standard output."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("kind", choices=EXPORTS)

    def handle(self, *_args: Any, kind: str, **_options: Any) -> None:
        for line in csv_lines(EXPORTS[kind]()):
            self.stdout.write(line)
