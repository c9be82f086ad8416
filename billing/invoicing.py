"""The one path by which invoices are issued: a chunk of contracts at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db import transaction

from audit.bulk import among, insert, update
from audit.models import Event
from audit.trail import Actor, event
from billing.closing import closing_days
from billing.differences import Difference, book, inherited_by
from billing.drafts import Draft, Drafter, Outcome, accounts_to_rate
from billing.issuing import Sheet, issue_invoices
from billing.items import to_invoice
from billing.leaving import (
    billed,
    fee_differences,
    has_fees,
    has_formula_fees,
    may_lower_in,
)
from billing.models import BillingAccount, Invoice, Item
from billing.purchases import purchase_item
from billing.rating.due import due_date
from contracts.calendar import Month, Period
from contracts.models import Contract
from contracts.models.own_conditions import due_rule
from contracts.operations.locks import lock_contracts
from contracts.pricing import version_on


@dataclass(frozen=True)
class Billed:
    issued: list[tuple[Invoice, Draft]]
    held: int
    hold_changed: list[int]  # contracts that were held, released, or held for something else


@transaction.atomic(savepoint=False)  # locks taken in a savepoint make each foreign key's check dearer
def bill_contracts(*, contract_ids: Sequence[int], actor: Actor, today: date) -> Billed:
    """Issues every bill of these contracts that is ready, and holds those that are due and lack something."""
    lock_contracts(contract_ids)
    accounts = accounts_to_rate(BillingAccount.objects.filter(pk__in=among(contract_ids), look_on__lte=today))
    outcomes = list(Drafter(accounts, today).outcomes())
    holds = {account.pk: (account.hold_code, account.hold_details) for account in accounts}
    events = _move_accounts(outcomes, actor, today)
    drafts = [draft for outcome in outcomes for draft in outcome.drafts]
    book([each for outcome in outcomes for each in _fees(outcome, today)], actor, today)
    invoices = issue_invoices([_sheet(draft, today) for draft in drafts], actor, today)
    insert(events)
    held = sum(outcome.hold is not None for outcome in outcomes)
    changed = [row.pk for row in accounts if holds[row.pk] != (row.hold_code, row.hold_details)]
    return Billed(list(zip(invoices, drafts, strict=True)), held, changed)


@transaction.atomic
def invoice_extras(*, contract_ids: Sequence[int], actor: Actor, today: date) -> list[Invoice]:
    """Issues an invoice of their own for the extras that wait on these contracts."""
    lock_contracts(contract_ids)
    waiting = to_invoice(Item.objects.filter(contract__in=contract_ids)).values("contract")
    contracts = (
        Contract.objects.filter(pk__in=waiting).select_related("customer__details").prefetch_related("terms")
    ).order_by("pk")
    sheets, closing = [], closing_days([contract.customer for contract in contracts], today)
    for contract in contracts:
        terms, month = contract.terms.rules, Month.of(today)
        due_on = due_date(
            due_rule(terms, contract, today),
            issued=closing.get(contract.customer_id, today),
            read_on=today,
            received=today,
            is_final=False,
            kwh_agreed=False,
            by_debit=False,
            insolvent=(contract.customer.insolvent_since or date.max) <= today,
        )
        zeros = dict.fromkeys(("kwh", "amount", "surcharge", "tax"), 0)
        invoice = _invoice(
            contract,
            today,
            terms_id=contract.terms_id,
            due_on=due_on,
            bill_month=month,
            tax_percent=terms.tax.percent_for(month),
            plan_name={},
            inputs={},
            **zeros,
        )
        sheets.append(Sheet(invoice, (), today, closes_on=closing.get(contract.customer_id)))
    return issue_invoices(sheets, actor, today)


def _fees(outcome: Outcome, today: date) -> list[Difference]:
    """The fees that come with these bills: for a lowering that starts in them, and for leaving."""
    contract, drafts = outcome.account.contract, outcome.drafts
    if not (drafts and has_fees(contract)):
        return []
    days, final = Period(drafts[0].facts.period.start, drafts[-1].facts.period.end), drafts[-1].facts
    if not (final.is_final or (has_formula_fees(contract) and may_lower_in(contract, days))):
        return []
    segment = final.segments[-1]
    return fee_differences(
        contract,
        today,
        inherited_by([contract.pk]),
        [billed(draft.facts.period, draft.bill) for draft in drafts],
        segment.prices or drafts[-1].edition.rules.plans[segment.plan].prices,
    )


def _is_carried(draft: Draft) -> bool:
    rule, facts = draft.edition.rules.collection.small_bills, draft.facts
    if rule is None or facts.is_final or draft.closes_on or draft.contract.customer.insolvent_since:
        return False
    retailer = draft.contract.customer.retailer
    short_first = facts.is_first and facts.period != facts.cycle and rule.first_period_article is not None
    return (retailer.carries_small_bills and 0 < draft.bill.amount < rule.below) or (
        retailer.carries_first_period and short_first
    )


def _invoice(contract: Contract, today: date, **fields: Any) -> Invoice:
    customer = contract.customer
    return Invoice(
        retailer_id=customer.retailer_id,
        contract=contract,
        customer_id=contract.customer_id,
        recipient_id=customer.details_id,
        site_id=contract.site_id,
        issued_on=today,
        payment=contract.payment,
        **fields,
    )


def _sheet(draft: Draft, today: date) -> Sheet:
    period, bill = draft.facts.period, draft.bill
    invoice = _invoice(
        draft.contract,
        today,
        reading_id=draft.reading.pk,
        terms_id=draft.edition.pk,
        due_on=draft.due_on,
        bill_month=bill.bill_month,
        first_day=period.start,
        last_day=period.last_day,
        plan_name=_plan_name(draft, period.last_day),
        kwh=bill.kwh,
        max_kw=bill.max_kw,
        contract_kw=bill.contract_kw,
        amount=bill.amount,
        surcharge=bill.surcharge,
        subsidy_sen=bill.subsidy_sen,
        tax_percent=bill.tax_percent,
        tax=bill.tax,
        inputs=draft.inputs,
    )
    return Sheet(
        invoice,
        bill.lines,
        draft.arose_on,
        may_carry=_is_carried(draft),
        is_final=draft.facts.is_final,
        closes_on=draft.closes_on,
        purchase=purchase_item(invoice, bill.purchases, today) if bill.purchases else None,
    )


def _plan_name(draft: Draft, day: date) -> dict[str, str]:
    version = version_on(draft.contract.all_versions, day)
    if version.price_sheet and version.price_sheet.name:
        return dict.fromkeys(("ja", "en"), version.price_sheet.name)
    name = draft.edition.rules.plans[version.plan].name
    return {"ja": name.ja, "en": name.en}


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
    update(moved, ["billed_until", "look_on", "hold_code", "hold_details", "held_since"])
    return events
