from pathlib import Path
from typing import Any

from django.core.management import CommandParser
from django.utils.translation import gettext as _

from billing.models import Invoice
from contracts.refusals import Refusal
from notices.invoice import invoice_pdf
from office.auditing.log.access import record_export
from office.management.base import YakkanCommand


class Command(YakkanCommand):
    help = "Writes invoices as PDF files, each named by its number."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("numbers", metavar="NUMBER", nargs="+")
        parser.add_argument(
            "--to", dest="folder", type=Path, default=Path(), help="default: the current folder"
        )

    def handle(self, *_args: Any, numbers: list[str], folder: Path, **_options: Any) -> None:
        invoices = Invoice.objects.in_bulk(numbers, field_name="number")
        if unknown := [number for number in numbers if number not in invoices]:
            raise Refusal(_("There is no invoice %(number)s.") % {"number": unknown[0]})
        record_export(self.actor, f"pdf {' '.join(invoices)}")
        for number, invoice in invoices.items():
            path = folder / f"{number}.pdf"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                path.write_bytes(invoice_pdf(invoice))
            except OSError as error:
                raise Refusal(
                    _("%(file)s cannot be written: %(cause)s.") % {"file": path, "cause": error.strerror}
                ) from None
            self.stdout.write(str(path))
