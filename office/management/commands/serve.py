import os
from typing import Any

from django.core.management import CommandParser
from django.utils.translation import gettext as _

from contracts.refusals import Refusal
from office.management.base import YakkanCommand
from office.system.production import LOOPBACK, check_production
from office.system.server import add_port_argument, listen


class Command(YakkanCommand):
    help = "Serves the admin, customers' pages and the API, static files included."

    def add_arguments(self, parser: CommandParser) -> None:
        add_port_argument(parser)
        parser.add_argument(
            "--host", default="127.0.0.1", help="the address to listen on (default: loopback)"
        )

    def handle(self, *_args: Any, host: str, port: int, **_options: Any) -> None:
        check_production()
        if host not in LOOPBACK and not os.environ.get("YAKKAN_URL"):
            raise Refusal(
                _("To serve beyond this machine, set YAKKAN_URL to the address that people will use.")
            )
        server = listen(host, port)
        self.stdout.write(server.addresses())
        self.stdout.flush()
        server.run()
