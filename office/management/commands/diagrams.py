from typing import Any

from office.diagrams import diagrams
from office.management.base import YakkanCommand


class Command(YakkanCommand):
    help = "Prints the state machines as Markdown with Mermaid diagrams."
    needs_database = False

    def handle(self, *_args: Any, **_options: Any) -> None:
        self.stdout.write(diagrams())
