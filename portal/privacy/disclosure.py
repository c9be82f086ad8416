"""All that is held about a customer, for them to download or for staff to hand over."""

import json
from datetime import date
from typing import Any

from django.http import HttpResponse
from django.utils import timezone

from audit.trail import Actor, event
from billing.models import Dispute, Payment, SharedDefault
from contracts.models import Consent, Contract
from notices.documents.rendering import document_of
from office.files.downloads import download
from portal.models import Access, SiteName
from portal.privacy.traces import events_of
from portal.usage import half_hours
from portal.visits import Records, held_since
from workflows.supply.existing_contracts import BANK_FIELDS, CARD_FIELDS


def disclose(records: Records, actor: Actor, *, with_notes: bool = False) -> HttpResponse:
    """Gives a file of the data that is held about these customers, and records that it was given.

    Staff's notes may name others, so only staff hand those over, having read them.
    """
    for customer in records.customers:
        event("customer.data_downloaded", customer, actor=actor, today=records.today).save()
    data = _data_of(records)
    if with_notes:
        noted = [events_of(customer).exclude(reason=None) for customer in records.customers]
        data["notes"] = [
            note for rows in noted for note in rows.values("business_date", "reason__words").distinct()
        ]
    content = json.dumps(data, ensure_ascii=False, indent=1, default=str).encode()
    return download(content, "application/json", f"personal-data-{records.today}.json")


def _data_of(records: Records) -> dict[str, Any]:
    customers = records.customers
    return {
        "made_at": timezone.localtime(),
        "logins": list(Access.objects.filter(customer__in=customers).values_list("user__email", flat=True)),
        "customers": [
            {"number": row.number, "needs_care": row.vulnerable, **row.details.text()} for row in customers
        ],
        "consents": list(
            Consent.objects.filter(customer__in=customers).values(
                "customer__number", "kind", "given", "given_at"
            )
        ),
        "applications": list(
            records.applications.values(
                "supply_point__number", "kind", "plan", "applied_on", "state", "rejection_reason"
            )
        ),
        "contracts": [_contract(row, records.today) for row in records.contracts],
        "invoices": list(
            records.invoices.values(
                "number", "issued_on", "first_day", "last_day", "kwh", "amount", "tax", "total", "due_on"
            )
        ),
        "payments": list(
            Payment.objects.filter(customer__in=customers).values(
                "paid_on", "yen", "method", "payer", "state"
            )
        ),
        "notices": [
            {"issued_on": row.issued_on, "text": document_of(row).as_text("")} for row in records.notices
        ],
        "disputes": list(
            Dispute.objects.filter(invoice__customer__in=customers).values("received_on", "complaint")
        ),
        "shared_with": list(
            SharedDefault.objects.filter(customer__in=customers).values(
                "recipient", "licence_number", "shared_on", "yen", "cleared_on"
            )
        ),
        "site_names": list(SiteName.objects.filter(customer__in=customers).values_list("name", flat=True)),
        "receipts": list(records.receipts.values("received_at", "title", "rows")),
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
        "card": contract.card and {name: getattr(contract.card, name) for name in CARD_FIELDS},
        "half_hour_wh": {
            str(day): " ".join("-" if wh is None else str(wh) for wh in values)
            for day, values in half_hours(contract, held_since(contract), today).items()
        },
    }
