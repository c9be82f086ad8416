"""What follows at once whenever money or a due date moves."""

from collections.abc import Mapping, Sequence
from datetime import date

from django.db import transaction
from django.db.models import Exists, OuterRef, Q

from audit.trail import Actor, add_history
from billing.allocation import settle
from billing.items import payable
from billing.models import Allocation, Deposit, Item, Refund, Settlement
from contracts.chunks import chunked
from contracts.models import Arrears, Contract, Ending, Stop, Termination
from contracts.operations.locks import lock_customers
from notices.models import StaffTask
from notices.staff_tasks import raise_tasks, task_for
from workflows.arrears.terminations import undo_termination
from workflows.arrears.warnings import cancel_unlodged_stop, follow_case, ground_stands, void_warning


def after_money(
    contract_ids: Sequence[int],
    actor: Actor,
    today: date,
    meant_for: Mapping[int, Sequence[int]] | None = None,
) -> None:
    """Settles open credit, and lets go of whatever rested on debts that are gone.

    The caller holds the locks.
    """
    if not contract_ids:
        return
    settle(contract_ids, actor, today, meant_for)
    for_arrears = Q(contract__in=contract_ids, ground=Stop.Ground.ARREARS)
    for stop in Stop.objects.filter(for_arrears, state__in=(Stop.State.WARNED, Stop.State.STOPPED)):
        if stop.state == Stop.State.WARNED and not ground_stands(stop, today):
            void_warning(stop, actor, today)
        elif (
            stop.contract.state == Contract.State.SUSPENDED
            and stop.state == Stop.State.STOPPED
            and not ground_stands(stop, today)
        ):
            cancel_unlodged_stop(stop.contract, actor, today)
            raise_tasks([task_for(stop.contract, StaffTask.Kind.RESUME, today, stop.article)])
    uncured = Q(contract__in=contract_ids, ground=Ending.Ground.UNCURED_STOP)
    for notice in Termination.objects.filter(for_arrears | uncured).exclude(state=Termination.State.VOID):
        _review_termination(notice, actor, today)
    for case in Arrears.objects.filter(contract__in=contract_ids, cleared_on=None).select_related("contract"):
        follow_case(case.contract, actor, today)
    uncovered = Refund.objects.filter(
        contract__in=contract_ids, state__in=(Refund.State.DUE, Refund.State.ORDERED), item__open_yen__gt=0
    )
    raise_tasks(
        [task_for(row.contract, StaffTask.Kind.REFUND_UNCOVERED, today, "", row.yen) for row in uncovered]
    )
    follow_settlements(contract_ids, actor, today)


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


def after_money_of(contract: Contract, actor: Actor, today: date) -> None:
    """Runs `after_money` for all contracts of this contract's customer, which the caller has locked."""
    after_money(
        list(Contract.objects.filter(customer=contract.customer_id).values_list("pk", flat=True)),
        actor,
        today,
    )


def settle_open_credits(*, actor: Actor, today: date) -> None:
    """Sets credit on one contract against a new debt on another of the same customer."""
    debts = payable(Item.objects.filter(contract__customer=OuterRef("contract__customer")))
    credits = Item.objects.filter(Exists(debts), open_yen__lt=0).order_by()
    for customers in chunked(list(credits.values_list("contract__customer", flat=True).distinct())):
        with transaction.atomic():
            after_money(lock_customers(customers), actor, today)


def _review_termination(notice: Termination, actor: Actor, today: date) -> None:
    if ground_stands(notice, today):
        return
    if notice.state == Termination.State.GIVEN:
        void_warning(notice, actor, today)
        return
    contract = notice.contract
    # Money that was paid in time may be recorded only after the end.
    paid = Allocation.objects.filter(debt__in=notice.debts)
    in_time = (
        paid.filter(made_on=today).exists()
        and not paid.filter(credit__arose_on__gt=contract.last_day or today).exists()
    )
    if in_time and not undo_termination(notice, actor, today):
        raise_tasks([task_for(contract, StaffTask.Kind.PAID_LATE, today, notice.article, notice.named_day)])
