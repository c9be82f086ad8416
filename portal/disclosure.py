"""A customer's own data, to download."""

from datetime import date
from typing import Any

from django.utils import timezone

from billing.models import Payment
from contracts.models import Consent, Contract
from notices.documents.rendering import document_of
from office.operations.book import BANK_FIELDS
from portal.usage import half_hours
from portal.visits import Visit, held_since


def data_of(visit: Visit) -> dict[str, Any]:
    customers = visit.customers
    return {
        "made_at": timezone.localtime(),
        "login": visit.user.email,
        "customers": [
            {"number": row.number, "needs_care": row.vulnerable, **row.details.text()} for row in customers
        ],
        "consents": list(
            Consent.objects.filter(customer__in=customers).values(
                "customer__number", "kind", "given", "given_at"
            )
        ),
        "applications": list(
            visit.applications.values(
                "supply_point__number", "kind", "plan", "applied_on", "state", "rejection_reason"
            )
        ),
        "contracts": [_contract(row, visit.today) for row in visit.contracts],
        "invoices": list(
            visit.invoices.values(
                "number", "issued_on", "first_day", "last_day", "kwh", "amount", "tax", "total", "due_on"
            )
        ),
        "payments": list(
            Payment.objects.filter(customer__in=customers).values(
                "paid_on", "yen", "method", "payer", "state"
            )
        ),
        "notices": [
            {"issued_on": row.issued_on, "text": document_of(row).as_text("")} for row in visit.notices
        ],
        "receipts": list(visit.receipts.values("received_at", "title", "rows")),
    }


def _contract(contract: Contract, today: date) -> dict[str, Any]:
    account = contract.bank_account
    return {
        "supply_point": contract.supply_point.number,
        "address": contract.site.address,
        "terms": str(contract.terms),
        **{
            name: getattr(contract, name)
            for name in ("state", "first_day", "last_day", "payment", "paperless")
        },
        "plans": list(contract.versions.values("start_date", "plan", "size")),
        "bank_account": account and {name: getattr(account, name) for name in BANK_FIELDS},
        "half_hour_wh": {
            str(day): " ".join("-" if wh is None else str(wh) for wh in values)
            for day, values in half_hours(contract, held_since(contract), today).items()
        },
    }
