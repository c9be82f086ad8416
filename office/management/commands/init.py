from typing import Any

from django.contrib.auth.models import User
from django.core.management import CommandParser
from django.db import connection
from django.utils.translation import gettext as _

from contracts.clock import today_in_japan
from contracts.models import TermsEdition
from contracts.operations.setup import example_retailer, offer_example_plans
from office.management.base import YakkanCommand
from office.system.upgrading import upgrade


class Command(YakkanCommand):
    help = "Creates or upgrades the database, and loads the shipped terms, surcharge and subsidy."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--example", action="store_true", help="also add a made-up retailer")

    def handle(self, *_args: Any, example: bool, **_options: Any) -> None:
        actor, today = self.actor, today_in_japan()
        done = upgrade(actor, today)
        for refusal in done.refusals:
            self.note(str(refusal))
        if done.differing:
            self.note(
                _(
                    "%(count)d contracts differ from what their facts come to. Nothing was billed: "
                    "see “Differences from an earlier version” in the admin."
                )
                % {"count": done.differing}
            )
        self.stdout.write(_("The database is ready: %(name)s") % {"name": connection.settings_dict["NAME"]})
        self.stdout.write(
            _("Terms: %(terms)s") % {"terms": ", ".join(row.key for row in TermsEdition.objects.all())}
        )
        if example:
            retailer = example_retailer(actor=actor, today=today)
            offer_example_plans(retailer)
            self.stdout.write(
                _("Made-up retailer: %(name)s (%(code)s)") % {"name": retailer, "code": retailer.code}
            )
        if not User.objects.exists():
            self.stdout.write(_("For the admin, run “yakkan createsuperuser” and then “yakkan serve”."))
