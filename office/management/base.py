"""What Yakkan's commands share: the language, the actor, and refusals without a traceback."""

import gc
import getpass
import os
import sys
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any, TypeVar

from django.conf import settings
from django.core.management import BaseCommand, CommandError
from django.db import DatabaseError, connection
from django.utils import translation
from django.utils.translation import gettext as _

from audit.models import Channel
from audit.trail import Actor
from contracts.refusals import Refusal
from office.files import cells
from office.system.schema import is_behind, migrate

Value = TypeVar("Value")


class YakkanCommand(BaseCommand):
    requires_system_checks: list[str] = []
    needs_database = True

    def run_from_argv(self, argv: list[str]) -> None:
        with translation.override(settings.YAKKAN_COMMAND_LANGUAGE):
            super().run_from_argv(argv)

    def execute(self, *args: Any, **options: Any) -> str | None:
        try:
            if self.needs_database and is_behind():
                raise Refusal(_("The database is not set up, or is out of date. Run “yakkan init”."))
            gc.freeze()  # what is loaded by now stays, and need not be looked through again
            return super().execute(*args, **options)
        except Refusal as refusal:
            raise CommandError(str(refusal)) from refusal
        except DatabaseError as error:
            raise CommandError(
                _("The database reports: %(cause)s") % {"cause": str(error).strip()}
            ) from error
        except BrokenPipeError:
            # The reader (such as `head`) has what it wanted; Python would complain again on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return None

    @property
    def actor(self) -> Actor:
        try:
            return Actor(getpass.getuser(), Channel.COMMAND)
        except (KeyError, OSError):  # a container's user may have no name
            return Actor("command", Channel.COMMAND)

    def note(self, message: str) -> None:
        self.stderr.write(message, self.style.WARNING)

    def migrate_scratch_database(self) -> None:
        if not settings.YAKKAN_IS_SCRATCH:
            raise Refusal(
                _("This runs only through the yakkan command, which gives it a database of its own.")
            )
        with connection.cursor() as cursor:
            cursor.execute("PRAGMA synchronous = OFF")
        migrate()


def argument(read: Callable[[str], Value]) -> Callable[[str], Value]:
    """Reads an option as a cell is read, and keeps the reason for refusing it."""

    def checked(text: str) -> Value:
        try:
            return read(text)
        except ValueError as error:
            raise ArgumentTypeError(str(error)) from None

    return checked


day_argument = argument(cells.day)
