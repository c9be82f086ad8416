"""What an empty installation shows: the steps to a first invoice."""

from typing import NamedTuple

from django.http import HttpRequest
from django.urls import reverse
from django.utils.translation import gettext as _

from billing.models import Invoice, Reading, SurchargeUnit
from contracts.models import Contract, Retailer


class Step(NamedTuple):
    title: str
    text: str
    is_done: bool
    links: list[tuple[str, str]]


def first_steps(request: HttpRequest) -> list[Step]:
    """None once there is an invoice."""
    if Invoice.objects.exists():
        return []

    def links(*pages: tuple[str, str]) -> list[tuple[str, str]]:
        return [
            (label, reverse(f"admin:{model.replace('.', '_')}_add"))
            for label, model in pages
            if request.user.has_perm(model.replace(".", ".add_"))
        ]

    upload, has_contracts = (_("Upload a file"), "office.importedfile"), Contract.objects.exists()
    return [
        Step(
            _("Enter your company"),
            _("Invoices print its name, its registration number and its bank account."),
            Retailer.objects.exists(),
            links((_("Add a retailer"), "contracts.retailer")),
        ),
        Step(
            _("Add your terms and plans"),
            _("Write a short file on the starter terms, or try one of those that are installed."),
            has_contracts,
            links((_("Add terms"), "contracts.termsedition")),
        ),
        Step(
            _("Enter the published figures"),
            _("Every bill needs the year's renewable surcharge. A bill that lacks another figure says so."),
            SurchargeUnit.objects.exists(),
            links((_("Enter the surcharge"), "billing.surchargeunit"), upload),
        ),
        Step(
            _("Enter a contract"),
            _("Take an application and accept it, or upload the contracts that you have."),
            has_contracts,
            links((_("Take an application"), "contracts.application"), upload),
        ),
        Step(
            _("Enter its reading"),
            _("Type it in, or upload the grid company's file."),
            Reading.objects.exists(),
            links((_("Enter a reading"), "billing.reading"), upload),
        ),
        Step(
            _("Issue the invoice"),
            _("The daily cycle bills every reading that has arrived."),
            False,
            links((_("Run the daily cycle"), "office.cyclerun")),
        ),
    ]
