"""Giving invoices their numbers and their issuer."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from billing.models import Invoice, InvoiceCounter, Issuer
from contracts.models import Retailer

_COMPANY_FIELDS = ("legal_name", "invoice_registration", "postal_code", "address", "phone", "email", "hours")
_BANK_FIELDS = ("bank_name", "branch_name", "account_type", "account_number", "account_name")


def number_invoices(invoices: list[Invoice]) -> None:
    """Gives each invoice its retailer's next number, and its issuer.

    It comes as late as it can, because other chunks wait for the counter until this one commits.
    """
    by_retailer: dict[int, list[Invoice]] = defaultdict(list)
    for invoice in invoices:
        by_retailer[invoice.retailer_id].append(invoice)
    for retailer in Retailer.objects.filter(pk__in=by_retailer).select_related("agent").order_by("pk"):
        counter, _ = InvoiceCounter.objects.select_for_update().get_or_create(retailer=retailer)
        issuer = _current_issuer(retailer)
        for invoice in by_retailer[retailer.pk]:
            counter.last_serial += 1
            invoice.serial, invoice.issuer = counter.last_serial, issuer
            invoice.number = f"{retailer.code}-{invoice.serial:08}"
        counter.save()


def _current_issuer(retailer: Retailer) -> Issuer:
    data = _copy(retailer.agent or retailer, _COMPANY_FIELDS) | _copy(retailer, _BANK_FIELDS)
    data |= {
        "brand": retailer.name,
        "retailer_name": retailer.legal_name,
        "licence_number": retailer.licence_number,
        "is_agent": retailer.agent is not None,
    }
    data |= {"outage_contacts": retailer.outage_contacts} if retailer.outage_contacts else {}
    latest = Issuer.objects.filter(retailer=retailer).last()
    return latest if latest and latest.data == data else Issuer.objects.create(retailer=retailer, data=data)


def _copy(company: object, fields: Iterable[str]) -> dict[str, Any]:
    return {field: getattr(company, field) for field in fields}
