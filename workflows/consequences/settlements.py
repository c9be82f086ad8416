"""What follows for an ended contract's settlement."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.expressions import RawSQL

from audit.bulk import among
from audit.prepared import fetch
from audit.trail import Actor, add_history, save_with_history
from billing.allocation import cancel
from billing.ledger import account_total
from billing.models import Account, Deposit, Item, Refund, Settlement
from contracts.models import Contract
from notices.documents import money
from notices.models import StaffTask
from notices.outbox import issue, particulars
from notices.staff_tasks import raise_tasks, task_for


def follow_settlements(contract_ids: Sequence[int], actor: Actor, today: date) -> None:
    """Closes or reopens the settlements of ended contracts, and asks staff to refund any credit.

    A settlement is closed while nothing is owed or held either way.
    """
    moved, tasks, settled = [], [], []
    for row in fetch(_billed, among(contract_ids)):
        if row.in_credit:
            tasks.append(task_for(row.contract, StaffTask.Kind.REFUND, today, ""))
        else:
            settled.append(row.contract_id)
        busy = row.has_items or row.holds or row.refunds
        if busy == (row.state == Settlement.State.CLOSED):
            if busy:
                row.reopen()
            else:
                row.close(today)
            moved.append(row)
    Settlement.objects.bulk_update(moved, ["state", "closed_on"])
    add_history(Settlement, moved, actor, today)
    raise_tasks(tasks)
    if settled:
        StaffTask.objects.filter(contract__in=settled, kind=StaffTask.Kind.REFUND, done_on=None).update(
            done_on=today
        )


def _billed(ids: RawSQL) -> QuerySet[Any]:
    billed = (Settlement.State.INVOICED, Settlement.State.CLOSED)
    own = OuterRef("contract")
    rows = Settlement.objects.filter(contract__in=ids, state__in=billed).annotate(
        in_credit=Exists(Item.objects.filter(contract=own, open_yen__lt=0)),
        has_items=Exists(Item.objects.filter(~Q(open_yen=0) | Q(waiting=True), contract=own)),
        holds=Exists(Deposit.objects.filter(contract=own, held__gt=0)),
        refunds=Exists(Refund.objects.filter(contract=own, state__in=Refund.UNPAID)),
    )
    return rows.select_related("contract")


def hold_deposits_again(contract: Contract, actor: Actor, today: date) -> None:
    """Undoes what a settlement did with the deposits, because the last day that it rested on has moved."""
    used = contract.items.filter(kind=Item.Kind.DEPOSIT, cancelled_by=None, working__has_key="settles")
    for deposit in contract.deposits.filter(state__in=(Deposit.State.REFUND_DUE, Deposit.State.CLOSED)):
        yen = sum(
            cancel(item, actor, today).yen for item in used.all() if item.working["settles"] == deposit.pk
        )
        deposit.held += yen
        if deposit.held:
            deposit.hold_again()
            save_with_history(deposit, actor, today)
        if yen:
            rule, held = contract.terms.rules.deposit, -account_total(contract, Account.DEPOSITS)
            facts, article = particulars(contract, today), rule.article if rule else ""
            issue([money.deposit_moved(facts, "restored", yen, held, article)], actor, today)
