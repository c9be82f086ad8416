from argparse import REMAINDER
from typing import Any

from celery import current_app
from django.conf import settings
from django.core.management import CommandParser
from django.db import connection
from django.utils.translation import gettext as _

from contracts.refusals import Refusal
from office.management.base import YakkanCommand
from office.system.production import check_production


class Command(YakkanCommand):
    help = "Runs Celery with Yakkan's settings: “yakkan celery worker”, and once, “yakkan celery beat”."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("arguments", nargs=REMAINDER, help="passed on to Celery")

    def handle(self, *_args: Any, arguments: list[str], **_options: Any) -> None:
        if not settings.REDIS_URL:
            raise Refusal(_("Celery needs REDIS_URL. Without it, run “yakkan daily” once a day."))
        check_production()
        connection.close()  # worker processes must not inherit it
        current_app.start(arguments or ["--help"])
