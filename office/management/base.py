"""What Yakkan's commands share: the language, the actor, and refusals without a traceback."""

import getpass
import os
import sys
from argparse import ArgumentTypeError
from datetime import date
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError, call_command
from django.db import DatabaseError, connection
from django.db.migrations.executor import MigrationExecutor
from django.utils import translation
from django.utils.translation import gettext as _

from audit.models import Channel
from audit.trail import Actor
from contracts.refusals import Refusal
from office.files import cells


class YakkanCommand(BaseCommand):
    requires_system_checks: list[str] = []
    needs_database = True

    def run_from_argv(self, argv: list[str]) -> None:
        with translation.override(settings.YAKKAN_COMMAND_LANGUAGE):
            super().run_from_argv(argv)

    def execute(self, *args: Any, **options: Any) -> str | None:
        try:
            if self.needs_database and _is_behind():
                raise Refusal(_("The database is not set up, or is out of date. Run “yakkan init”."))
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
        call_command("migrate", verbosity=0)


def day_argument(text: str) -> date:
    try:
        return cells.day(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def _is_behind() -> bool:
    executor = MigrationExecutor(connection)
    return bool(executor.migration_plan(executor.loader.graph.leaf_nodes()))
