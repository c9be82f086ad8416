"""Whether an ended contract's settlement is still open."""

from collections.abc import Sequence
from datetime import date

from django.db.models import Exists, OuterRef, Q

from audit.trail import Actor, add_history
from billing.models import Deposit, Item, Refund, Settlement
from notices.models import StaffTask
from notices.staff_tasks import raise_tasks, task_for


def follow_settlements(contract_ids: Sequence[int], actor: Actor, today: date) -> None:
    """Closes or reopens the settlements of ended contracts, and asks staff to refund any credit.

    A settlement is closed while nothing is owed or held either way.
    """
    billed = (Settlement.State.INVOICED, Settlement.State.CLOSED)
    own = OuterRef("contract")
    rows = Settlement.objects.filter(contract__in=contract_ids, state__in=billed).annotate(
        in_credit=Exists(Item.objects.filter(contract=own, open_yen__lt=0)),
        has_items=Exists(Item.objects.filter(~Q(open_yen=0) | Q(waiting=True), contract=own)),
        holds=Exists(Deposit.objects.filter(contract=own, held__gt=0)),
        refunds=Exists(
            Refund.objects.filter(contract=own, state__in=(Refund.State.DUE, Refund.State.ORDERED))
        ),
    )
    moved, tasks, settled = [], [], []
    for row in rows.select_related("contract"):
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
