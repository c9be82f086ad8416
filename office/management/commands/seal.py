from typing import Any

from office.auditing.sealing import seal
from office.management.base import YakkanCommand


class Command(YakkanCommand):
    help = "Seals what is new, as the daily cycle does, and prints the head of the chain."

    def handle(self, *_args: Any, **_options: Any) -> None:
        self.stdout.write(seal())
