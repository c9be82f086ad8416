"""What follows for the retailer's terminations. Callers hold the locks of all the customer's contracts."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from django.db import transaction

from audit.bulk import among
from audit.trail import Actor
from billing.position import position_of
from contracts.models import PartEnding, Termination
from contracts.operations.endings import drop_ending, record_ending
from contracts.refusals import Refusal
from notices.models import StaffTask
from notices.staff_tasks import raise_once, raise_tasks, task_for
from workflows.consequences.baseless import (
    ending_of,
    is_inherited,
    part_lacked_debts,
    part_lacked_notice,
    termination_lacked_ground,
    termination_lacked_notice,
)
from workflows.consequences.endings import follow_ending
from workflows.consequences.warnings import ground_stands, void_warning


def follow_terminations(contract_ids: Sequence[int], actor: Actor, today: date) -> bool:
    """Lets go of terminations that have no ground. Returns whether an ending changed."""
    notices = Termination.objects.filter(contract__in=among(contract_ids))
    changed = False
    for notice in notices.exclude(state=Termination.State.VOID):
        if notice.state == Termination.State.EFFECTIVE:
            changed |= _follow_effective(notice, actor, today)
        elif not ground_stands(notice, today):
            void_warning(notice, actor, today)
    for part in PartEnding.objects.filter(contract__in=among(contract_ids), state=PartEnding.State.EFFECTIVE):
        if part_lacked_notice(part) or part_lacked_debts(part, position_of(part.contract)):
            kind = StaffTask.Kind.PART_BASELESS
            raise_once(task_for(part.contract, kind, today, part.article, part.start_date))
    return changed


def _follow_effective(notice: Termination, actor: Actor, today: date) -> bool:
    contract, ending = notice.contract, ending_of(notice)
    if ending is None or ending.baseless or is_inherited(notice):
        return False
    day = ending.last_day
    if not (
        termination_lacked_notice(notice, day)
        or termination_lacked_ground(notice, day, position_of(contract))
    ):
        return False
    if not undo_termination(notice, actor, today):
        ending.baseless = True
        record_ending(ending, "baseless", actor, today)
        if not ending.switches_out:
            raise_tasks([task_for(contract, StaffTask.Kind.PAID_LATE, today, notice.article, day)])
    return True


def undo_termination(notice: Termination, actor: Actor, today: date) -> bool:
    """Withdraws the ending of a termination that should not be in effect, and leaves any other.

    Returns whether it could. Once supply has ended by it, only staff can have supply restored.
    """
    contract, ending = notice.contract, ending_of(notice)
    # An earlier version kept a report in the same record as the ground.
    if ending is None or ending.switches_out:
        return False
    if contract.last_day == ending.last_day < today:
        others = contract.endings.filter(state__in=ending.LIVE, last_day=ending.last_day).exclude(
            pk=ending.pk
        )
        if not others.exists():
            return False
    with suppress(Refusal), transaction.atomic():
        drop_ending(ending, actor, today)
        follow_ending(contract, actor, today)
        void_warning(notice, actor, today, tell=False)
        return True
    contract.refresh_from_db()
    return False
