from typing import Any

from office.management.base import YakkanCommand
from office.system.diagrams import diagrams


class Command(YakkanCommand):
    help = "Prints the state machines as Markdown with Mermaid diagrams."
    needs_database = False

    def handle(self, *_args: Any, **_options: Any) -> None:
        self.stdout.write(diagrams())
