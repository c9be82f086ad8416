import json
from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from office.files.disk import read_file
from office.management.base import YakkanCommand
from office.scenarios.play import play
from office.scenarios.report import as_tables, report_of
from office.scenarios.schema import parse_scenario


class Command(YakkanCommand):
    help = "Plays a scenario on a scratch database, and prints what became of each contract."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("path", metavar="FILE", type=Path)
        parser.add_argument(
            "--json", dest="as_json", action="store_true", help="print JSON, with each bill's lines"
        )

    def handle(self, *_args: Any, path: Path, as_json: bool, **_options: Any) -> None:
        scenario = parse_scenario(read_file(path), path)
        self.migrate_scratch_database()
        report = report_of(play(scenario, path), scenario.until)
        self.stdout.write(
            json.dumps({"contracts": report}, indent=1) if as_json else "\n".join(as_tables(report))
        )
