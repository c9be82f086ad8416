"""The one step that follows every fact: it works out what should be, and books the difference.

An action records what happened and on which day, and then calls `follow_facts`. Nothing here depends on which
fact was recorded last, so it can run any number of times.
"""

from collections.abc import Mapping, Sequence
from datetime import date

from audit.bulk import among
from audit.trail import Actor
from billing.allocation import settle
from billing.models import Item, Refund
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
    customers = Contract.objects.filter(pk__in=among(contract_ids)).values_list("customer", flat=True)
    ids, corrections = lock_customers(set(customers)), []
    # An act that proves baseless changes an ending or the days to charge, and so the money once more.
    while True:
        follow_all_endings(ids, actor, today)
        corrections += follow_corrections(ids, actor, today)
        follow_fees(ids, actor, today)
        settle(ids, actor, today, meant_for)
        if not follow_stops(ids, actor, today) | follow_terminations(ids, actor, today):
            break
    for case in Arrears.objects.filter(contract__in=among(ids), cleared_on=None).select_related("contract"):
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


def _follow_refunds(contract_ids: Sequence[int], today: date) -> None:
    uncovered = Refund.objects.filter(
        contract__in=among(contract_ids),
        state__in=Refund.UNPAID,
        item__open_yen__gt=0,
    )
    kind = StaffTask.Kind.REFUND_UNCOVERED
    keep_tasks(
        contract_ids, (kind,), [task_for(row.contract, kind, today, "", row.yen) for row in uncovered], today
    )


def _follow_assignments(contract_ids: Sequence[int], today: date) -> None:
    taken_back = Item.objects.filter(
        contract__in=among(contract_ids), kind=Item.Kind.ASSIGNED, yen__gt=0, cancels=None
    )
    for item in taken_back.select_related("contract"):
        detail = f"{item.arose_on} ¥{item.yen:,}"
        raise_once(task_for(item.contract, StaffTask.Kind.ASSIGNED_LESS, today, item.article, detail))
