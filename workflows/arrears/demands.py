"""The steps before a warning: the reminder, which the cycle sends, and the demand."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet
from django.db.models.expressions import RawSQL

from audit.bulk import among
from audit.prepared import exists, fetch
from audit.trail import Actor, add_history, create_with_history, event, save_with_history
from billing.collecting import UNTRIED
from billing.grounds import chased, checked_ground
from billing.items import overdue
from billing.models import (
    Item,
)
from contracts.loading import rows_of
from contracts.models import (
    Arrears,
    Contract,
    Customer,
    TermsEdition,
)
from contracts.operations.locks import (
    lock_contracts,
    lock_customers,
    locked_with_siblings,
)
from contracts.pricing import PriceBook
from contracts.terms.lifecycle import Overdue
from notices.documents import money
from notices.documents.particulars import Particulars, for_documents
from notices.outbox import issue, particulars
from workflows.consequences.warnings import open_case


def _unreminded(today: date) -> QuerySet[Item]:
    return Item.objects.filter(open_yen__gt=0, reminded=False, due_on__lt=today)


def remind_of_arrears(*, limit: int, actor: Actor, today: date) -> int:
    """Reminds customers of their overdue debts.

    Each overdue debt opens a case, and is reminded of once. Repeat until none is left.
    """
    if not exists(_unreminded, today):
        return 0
    late = Q(pk=None)
    for edition in fetch(lambda: TermsEdition.objects.all()):
        late |= Q(
            contract__terms=edition, due_on__lte=today - timedelta(days=edition.rules.reminders.overdue)
        )
    return _remind(_unreminded(today).filter(late), limit, actor, today)


def _chased(ids: RawSQL, today: date) -> QuerySet[Item]:
    """A debit or a card that has not been tried is the retailer's delay."""
    debts = overdue(chased(Item.objects.filter(contract__in=ids)), today)
    return debts.exclude(UNTRIED).select_related("invoice")


@transaction.atomic
def _remind(due: QuerySet[Item], limit: int, actor: Actor, today: date) -> int:
    ids = lock_contracts(list(due.order_by().values_list("contract", flat=True)[:limit]))
    if not ids:
        return 0
    fresh = list(due.filter(contract__in=ids))
    contracts, book = (
        for_documents(Contract.objects.all()).in_bulk({item.contract_id for item in fresh}),
        PriceBook(),
    )
    debts: dict[int, list[Item]] = defaultdict(list)
    for debt in fetch(_chased, among(contracts), today):
        debts[debt.contract_id].append(debt)
    told = {item.contract_id for item in fresh if item in debts[item.contract_id]}
    cases = {row.contract_id: row for row in rows_of(Arrears, contracts, cleared_on=None)}
    new = [Arrears(contract_id=pk, opened_on=today) for pk in contracts if pk not in cases]
    moved = [
        row
        for row in (*cases.values(), *new)
        if row.contract_id in told and row.state == Arrears.State.OVERDUE
    ]
    for case in moved:
        case.remind()
    moved = [case for case in moved if case.pk]
    Arrears.objects.bulk_update(moved, ["state"])
    add_history(Arrears, moved, actor, today)
    create_with_history(Arrears, new, actor)
    Item.objects.filter(pk__in=[item.pk for item in fresh]).update(reminded=True)
    issue(
        [
            money.reminder(Particulars.of_contract(contracts[pk], book, today), debts[pk])
            for pk in sorted(told)
        ],
        actor,
        today,
    )
    return len(ids)


def demandable(contract: Contract, today: date) -> list[Item]:
    return checked_ground(contract, Overdue(other_debts=True), contract.terms.rules.due.article, today)


@transaction.atomic
def demand_payment(*, contract: Contract, actor: Actor, today: date) -> None:
    """Sends the customer a formal demand for overdue debts, and notes them on the arrears case."""
    contract = locked_with_siblings(contract)
    debts, case = demandable(contract, today), open_case(contract, actor, today)
    if case.state in (Arrears.State.OVERDUE, Arrears.State.REMINDED):
        case.demand()
    case.demanded = [debt.pk for debt in debts]
    save_with_history(case, actor, today)
    rule = contract.terms.rules.causes.get("arrears")
    letter = money.demand(particulars(contract, today), debts, case.pk)
    issue([replace(letter, on_paper=bool(rule and rule.demand_days is not None))], actor, today)


@transaction.atomic
def flag_customer(*, customer: Customer, vulnerable: bool, actor: Actor, today: date) -> None:
    """Marks a customer as needing care before any stop of supply, or takes the mark off."""
    lock_customers([customer.pk])
    customer = Customer.objects.select_for_update(no_key=True).get(pk=customer.pk)
    customer.vulnerable = vulnerable
    save_with_history(customer, actor, today)
    event("customer.flagged", customer, actor=actor, today=today, vulnerable=vulnerable).save()
