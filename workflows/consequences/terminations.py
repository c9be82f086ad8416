"""What follows for the retailer's terminations. Callers hold the locks of all the customer's contracts."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

from django.db import transaction

from audit.bulk import among
from audit.prepared import fetch
from audit.trail import Actor
from billing.position import position_of
from contracts.loading import rows_of
from contracts.models import PartEnding, Termination
from contracts.operations.endings import drop_ending, live_endings, record_ending
from contracts.refusals import Refusal
from contracts.terms.endings import conclude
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
    notices = fetch(
        lambda ids: Termination.objects.filter(contract__in=ids).exclude(state=Termination.State.VOID),
        among(contract_ids),
    )
    changed = False
    for notice in notices:
        if notice.state == Termination.State.EFFECTIVE:
            changed |= _follow_effective(notice, actor, today)
        elif not ground_stands(notice, today):
            void_warning(notice, actor, today)
    for part in rows_of(PartEnding, contract_ids, state=PartEnding.State.EFFECTIVE):
        if part_lacked_notice(part) or part_lacked_debts(part, position_of(part.contract)):
            kind = StaffTask.Kind.PART_BASELESS
            raise_once(task_for(part.contract, kind, today, part.article, part.start_date))
    return changed


def _follow_effective(notice: Termination, actor: Actor, today: date) -> bool:
    contract, ending = notice.contract, ending_of(notice)
    if ending is None or is_inherited(notice):
        return False
    day, position = ending.last_day, position_of(contract)
    is_wrong = termination_lacked_notice(notice, day) or termination_lacked_ground(notice, day, position)
    if ending.baseless:
        # Only a slip that is mended brings the penalty back, and not money that went back later.
        if is_wrong or position.had_money_since_reversed(day):
            return False
    elif not is_wrong:
        return False
    elif undo_termination(notice, actor, today):
        return True
    ending.baseless = is_wrong
    record_ending(ending, "baseless" if is_wrong else "founded", actor, today)
    if is_wrong:
        raise_tasks([task_for(contract, StaffTask.Kind.PAID_LATE, today, notice.article, day)])
    with suppress(Refusal), transaction.atomic():
        follow_ending(contract, actor, today)
    return True


def undo_termination(notice: Termination, actor: Actor, today: date) -> bool:
    """Withdraws the ending of a termination that should not be in effect, and leaves any other.

    Returns whether it could. Once supply has ended by it, only staff can have supply restored.
    """
    contract, ending = notice.contract, ending_of(notice)
    # An earlier version kept a report in the same record as the ground.
    if ending is None or ending.switches_out:
        return False
    facts = [replace(row.fact, is_baseless=row == ending) for row in live_endings(contract)]
    if ending.last_day < today and (ground := conclude(facts).ground) and ground.is_baseless:
        return False
    with suppress(Refusal), transaction.atomic():
        drop_ending(ending, actor, today)
        follow_ending(contract, actor, today)
        void_warning(notice, actor, today, tell=False)
        return True
    contract.refresh_from_db()
    return False
