"""The one step that follows every fact: it works out what should be, and books the difference.

An action records what happened and on which day, and then calls `follow_facts`. Nothing here depends on which
fact was recorded last, so it can run any number of times.
"""

from collections.abc import Mapping, Sequence
from datetime import date

from django.db.models import QuerySet
from django.db.models.expressions import RawSQL

from audit.bulk import among
from audit.prepared import fetch
from audit.trail import Actor
from billing.allocation import settle
from billing.models import Item, Refund
from contracts.loading import rows_of
from contracts.models import Arrears, Contract
from contracts.operations.locks import lock_customers
from notices.deadlines import refresh_deadlines
from notices.models import StaffTask
from notices.staff_tasks import keep_tasks, raise_once, task_for
from workflows.consequences.corrections import follow_corrections
from workflows.consequences.endings import follow_all_endings
from workflows.consequences.fees import follow_fees
from workflows.consequences.settlements import follow_settlements
from workflows.consequences.stops import follow_stops
from workflows.consequences.terminations import follow_terminations
from workflows.consequences.warnings import follow_case


def follow_facts(
    contract_ids: Sequence[int],
    actor: Actor,
    today: date,
    meant_for: Mapping[int, Sequence[int]] | None = None,
) -> list[Item]:
    """Brings these contracts' customers in line with their facts, and returns the corrections that it made.

    That covers last days, corrections, fees, allocations, interest, warnings, stops, terminations, tasks and
    deadlines. `meant_for` gives, by credit, debts that it was collected for. Call it inside a transaction.
    """
    if not contract_ids:
        return []
    customers = fetch(
        lambda ids: Contract.objects.filter(pk__in=ids).values_list("customer", flat=True),
        among(contract_ids),
    )
    ids, corrections = lock_customers(set(customers)), []
    # An act that proves baseless changes an ending or the days to charge, and so the money once more.
    while True:
        follow_all_endings(ids, actor, today)
        corrections += follow_corrections(ids, actor, today)
        follow_fees(ids, actor, today)
        settle(ids, actor, today, meant_for)
        if not follow_stops(ids, actor, today) | follow_terminations(ids, actor, today):
            break
    for case in fetch(_open_cases, among(ids)):
        follow_case(case.contract, actor, today)
    _follow_refunds(ids, today)
    _follow_assignments(ids, today)
    follow_settlements(ids, actor, today)
    refresh_deadlines(ids, today)
    return corrections


def follow_facts_of(contract: Contract, actor: Actor, today: date) -> None:
    """Does `follow_facts` for one contract's customer, and brings the contract's own fields up to date."""
    follow_facts([contract.pk], actor, today)
    contract.refresh_from_db()


def _open_cases(ids: RawSQL) -> QuerySet[Arrears]:
    return Arrears.objects.filter(contract__in=ids, cleared_on=None).select_related("contract")


def _follow_refunds(contract_ids: Sequence[int], today: date) -> None:
    uncovered = rows_of(Refund, contract_ids, state__in=Refund.UNPAID, item__open_yen__gt=0)
    kind = StaffTask.Kind.REFUND_UNCOVERED
    keep_tasks(
        contract_ids, (kind,), [task_for(row.contract, kind, today, "", row.yen) for row in uncovered], today
    )


def _taken_back(ids: RawSQL) -> QuerySet[Item]:
    taken_back = Item.objects.filter(contract__in=ids, kind=Item.Kind.ASSIGNED, yen__gt=0, cancels=None)
    return taken_back.select_related("contract")


def _follow_assignments(contract_ids: Sequence[int], today: date) -> None:
    for item in fetch(_taken_back, among(contract_ids)):
        detail = f"{item.arose_on} {item.yen:,}円"
        raise_once(task_for(item.contract, StaffTask.Kind.ASSIGNED_LESS, today, item.article, detail))
