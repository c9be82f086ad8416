from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandParser
from django.utils.translation import gettext as _

from billing.models import Invoice
from contracts.clock import today_in_japan
from contracts.refusals import Refusal
from office.demo.build import build_demo
from office.files.disk import read_file
from office.management.base import YakkanCommand
from office.roles import roles
from office.system.server import add_port_argument, listen
from portal.demo import LOGINS, add_demo_login


class Command(YakkanCommand):
    help = "Builds a made-up retailer with a year of history, in a database of its own, and serves it."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        add_port_argument(parser)
        parser.add_argument("--contracts", type=int, default=60, help="how many (default: 60)")
        parser.add_argument(
            "--jepx", metavar="FILE", nargs="+", type=Path, default=[], help="real spot prices"
        )
        parser.add_argument("--no-serve", action="store_true")

    def handle(
        self, *_args: Any, port: int, contracts: int, jepx: list[Path], no_serve: bool, **_options: Any
    ) -> None:
        if contracts < 1:
            raise Refusal(_("The demo needs at least one contract."))
        files = [(str(path), read_file(path)) for path in jepx]
        server = None if no_serve else listen("127.0.0.1", port)  # a taken port is better known now
        settings.YAKKAN_DEMO_URL = server.url.rstrip("/") if server else ""
        self.migrate_scratch_database()
        self.note(_("Building a year of made-up history…"))
        login = build_demo(contracts=contracts, jepx=files, today=today_in_japan())
        values = {"count": Invoice.objects.count(), "home": settings.YAKKAN_HOME}
        self.stdout.write(
            _("The demo has %(count)d invoices. Other commands reach it with YAKKAN_HOME=%(home)s") % values
        )
        if server:
            self.stdout.write(server.addresses())
        self.stdout.write(_("User: %(user)s  Password: %(password)s") % login)
        self.stdout.write(_("With the same password: %(roles)s") % {"roles": ", ".join(roles())})
        household = add_demo_login()
        others = {"company": LOGINS[1], "warned": LOGINS[2]}
        self.stdout.write(_("Customer: %(user)s  Password: %(password)s") % household)
        self.stdout.write(
            _("With the same password: %(company)s, with several sites, and %(warned)s, who may be stopped")
            % others
        )
        self.stdout.flush()
        if server:
            server.run()
