from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from office.comparison import HEADER, compare_bills
from office.files.disk import opened
from office.files.writing import csv_lines
from office.management.base import YakkanCommand


class Command(YakkanCommand):
    help = "Lists, as CSV, each difference between our bills and an earlier system's."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("path", metavar="FILE", type=Path)

    def handle(self, *_args: Any, path: Path, **_options: Any) -> None:
        with opened(path) as stream:
            comparison = compare_bills(str(path), stream)
        for line in csv_lines([HEADER, *comparison.differences]):
            self.stdout.write(line)
        self.note(str(comparison))
