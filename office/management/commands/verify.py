from typing import Any

from django.db import connection, transaction
from django.utils.translation import gettext as _

from billing.models import Invoice
from contracts.refusals import Refusal
from office.management.base import YakkanCommand
from office.verification import breaches


class Command(YakkanCommand):
    help = "Checks the books and the audit trail, and names each breach."

    def handle(self, *_args: Any, **_options: Any) -> None:
        # All checks see one moment, so that a cycle under way does not look like a breach.
        own_transaction = not connection.in_atomic_block
        with transaction.atomic():
            if own_transaction and connection.vendor == "postgresql":
                connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            found, invoices = list(breaches()), Invoice.objects.count()
        for breach in found:
            self.stdout.write(breach)
        if found:
            raise Refusal(_("Breaches found: %(count)d.") % {"count": len(found)})
        self.stdout.write(
            _("The books and the audit trail are in order (%(count)d invoices).") % {"count": invoices}
        )
