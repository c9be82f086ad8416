from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from office.auditing.log.access import record_export
from office.management.base import YakkanCommand
from office.system.backups import back_up


class Command(YakkanCommand):
    help = "Writes the database, with all documents, to one file. Yakkan may be running."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *_args: Any, file: Path, **_options: Any) -> None:
        back_up(file)
        record_export(self.actor, "backup")
        self.stdout.write(str(file))
