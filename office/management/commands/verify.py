from typing import Any

from django.core.management import CommandParser
from django.utils.translation import gettext as _

from billing.models import Invoice
from contracts.refusals import Refusal
from office.auditing.verification import verify
from office.management.base import YakkanCommand


class Command(YakkanCommand):
    help = "Checks the books and the audit trail, and names each breach."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--head", dest="heads", action="append", default=[], help="one that the chain must still hold"
        )
        parser.add_argument("--recompute", action="store_true", help="also rate each invoice again")

    def handle(self, *_args: Any, heads: list[str], recompute: bool, **_options: Any) -> None:
        found, invoices = verify(heads=heads, recompute=recompute), Invoice.objects.count()
        for breach in found:
            self.stdout.write(breach)
        if found:
            raise Refusal(_("Breaches found: %(count)d.") % {"count": len(found)})
        self.stdout.write(
            _("The books and the audit trail are in order (%(count)d invoices).") % {"count": invoices}
        )
