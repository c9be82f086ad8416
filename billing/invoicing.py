"""The one path by which invoices are issued: a chunk of contracts at a time."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db import transaction

from audit.models import Event
from audit.trail import Actor, event
from billing.drafts import Draft, Drafter, Outcome
from billing.ledger import invoice_entries
from billing.models import BillingAccount, Invoice, InvoiceCounter, InvoiceLine, Issuer, LedgerEntry
from billing.rating.snapshot import inputs_of
from contracts.models import Retailer
from contracts.operations.locks import lock_contracts
from contracts.pricing import pricing_prefetches, version_on

_COMPANY_FIELDS = ("legal_name", "invoice_registration", "postal_code", "address", "phone", "email", "hours")
_BANK_FIELDS = ("bank_name", "branch_name", "account_type", "account_number", "account_name")


@dataclass(frozen=True)
class Billed:
    issued: list[tuple[Invoice, Draft]]
    held: int
    hold_changed: list[int]  # contracts that were held, released, or held for something else


@transaction.atomic
def bill_contracts(*, contract_ids: Sequence[int], actor: Actor, today: date) -> Billed:
    """Issues every bill of these contracts that is ready, and holds those that are due and lack something."""
    lock_contracts(contract_ids)
    accounts = list(
        BillingAccount.objects.filter(pk__in=contract_ids, look_on__lte=today)
        .select_related("contract__customer__details", "contract__supply_point")
        .prefetch_related(
            "contract__reliefs",
            "contract__supply_point__reading_dates",
            *pricing_prefetches("contract__"),
        )
        .order_by("pk")
    )
    outcomes = list(Drafter(accounts, today).outcomes())
    holds = {account.pk: (account.hold_code, account.hold_details) for account in accounts}
    events = _move_accounts(outcomes, actor, today)
    drafts = [draft for outcome in outcomes for draft in outcome.drafts]
    invoices = [_invoice(draft, today) for draft in drafts]
    _number(invoices)
    Invoice.objects.bulk_create(invoices)
    InvoiceLine.objects.bulk_create(
        InvoiceLine(
            invoice_id=invoice.pk,
            position=position,
            kind=line.kind.value,
            sen=int(line.amount * 100),
            article=line.article,
            working=line.working,
        )
        for invoice, draft in zip(invoices, drafts, strict=True)
        for position, line in enumerate(draft.bill.lines, start=1)
    )
    LedgerEntry.objects.bulk_create(entry for invoice in invoices for entry in invoice_entries(invoice))
    Event.objects.bulk_create([*events, *(_issued(invoice, actor, today) for invoice in invoices)])
    held = sum(outcome.hold is not None for outcome in outcomes)
    changed = [row.pk for row in accounts if holds[row.pk] != (row.hold_code, row.hold_details)]
    return Billed(list(zip(invoices, drafts, strict=True)), held, changed)


def _invoice(draft: Draft, today: date) -> Invoice:
    contract, period, bill = draft.contract, draft.facts.period, draft.bill
    return Invoice(
        retailer_id=contract.customer.retailer_id,
        contract_id=contract.pk,
        customer_id=contract.customer_id,
        reading_id=draft.reading.pk,
        terms_id=draft.edition.pk,
        recipient_id=contract.customer.details_id,
        site_id=contract.site_id,
        issued_on=today,
        due_on=draft.due_on,
        payment=contract.payment,
        bill_month=bill.bill_month,
        first_day=period.start,
        last_day=period.last_day,
        plan_name=_plan_name(draft, period.last_day),
        kwh=bill.kwh,
        max_kw=bill.max_kw,
        contract_kw=bill.contract_kw,
        amount=bill.amount,
        surcharge=bill.surcharge,
        tax_percent=bill.tax_percent,
        tax=bill.tax,
        total=bill.amount,
        inputs=inputs_of(draft.facts, bill),
    )


def _plan_name(draft: Draft, day: date) -> dict[str, str]:
    version = version_on(list(draft.contract.versions.all()), day)
    if version.price_sheet and version.price_sheet.name:
        return dict.fromkeys(("ja", "en"), version.price_sheet.name)
    return draft.edition.rules.plans[version.plan].name.model_dump()


def _number(invoices: list[Invoice]) -> None:
    """Comes as late as it can, because other chunks wait for the counter until this one commits."""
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
    latest = Issuer.objects.filter(retailer=retailer).last()
    return latest if latest and latest.data == data else Issuer.objects.create(retailer=retailer, data=data)


def _copy(company: object, fields: Iterable[str]) -> dict[str, Any]:
    return {field: getattr(company, field) for field in fields}


def _issued(invoice: Invoice, actor: Actor, today: date) -> Event:
    return event(
        "invoice.issued",
        invoice,
        actor=actor,
        today=today,
        contract_id=invoice.contract_id,
        number=invoice.number,
        total=invoice.total,
    )


def _move_accounts(outcomes: list[Outcome], actor: Actor, today: date) -> list[Event]:
    moved, events = [], []
    for outcome in outcomes:
        account, hold = outcome.account, outcome.hold
        cause = (hold.code, hold.details) if hold else ("", {})
        new_cause = cause != (account.hold_code, account.hold_details)
        if not (outcome.drafts or new_cause or account.look_on != outcome.look_on):
            continue
        if outcome.drafts:
            account.billed_until, account.held_since = outcome.drafts[-1].facts.period.last_day, None
        account.look_on = outcome.look_on
        account.hold_code, account.hold_details = cause
        account.held_since = (account.held_since or today) if hold else None
        moved.append(account)
        if hold and new_cause:
            events.append(
                event(
                    "bill.held",
                    account.contract,
                    actor=actor,
                    today=today,
                    contract_id=account.pk,
                    cause=hold.code,
                    details=hold.details,
                )
            )
    # An upsert writes each row once; bulk_update would build a CASE over the whole chunk for each column.
    BillingAccount.objects.bulk_create(
        moved,
        update_conflicts=True,
        unique_fields=["contract"],
        update_fields=["billed_until", "look_on", "hold_code", "hold_details", "held_since"],
    )
    return events
