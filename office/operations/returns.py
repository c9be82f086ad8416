"""A notice that comes back after it counted as delivered. What was done on the strength of it is undone."""

from contextlib import suppress
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, save_with_history
from contracts.clock import moment_on
from contracts.models import Contract, Ending, Repricing, Termination
from contracts.operations.locks import locked_with_point
from contracts.refusals import Refusal, check_transition
from notices.models import Delivery, Kind, Notice, StaffTask
from notices.receipts import lock_for, record_outcomes
from notices.staff_tasks import raise_tasks, task_for
from office.operations.endings import withdraw_ending
from office.operations.repricings import take_back


def returnable(notice: Notice) -> Delivery:
    out = notice.deliveries.filter(
        state__in=(Delivery.State.SENT, Delivery.State.DELIVERED),
        channel__in=(Delivery.Channel.EMAIL, Delivery.Channel.POST),
    )
    if (delivery := out.last()) is None:
        raise Refusal(_("No mail or letter of this notice is out."))
    return delivery


@transaction.atomic
def record_return(*, delivery: Delivery, problem: str = "", actor: Actor, today: date) -> None:
    """For a returned letter, or mail that bounced after the server took it."""
    notice = delivery.notice
    contract = notice.contract and locked_with_point(notice.contract)
    lock_for([notice])
    delivery = notice.deliveries.select_for_update().get(pk=delivery.pk)
    check_transition(delivery.bounce)
    delivery.bounce(moment_on(today), problem)
    record_outcomes([delivery], actor, today)
    if contract and _undo(contract, notice, actor, today):
        raise_tasks([task_for(contract, StaffTask.Kind.RETURNED_LATE, today, notice.article, notice=notice)])


def _undo(contract: Contract, notice: Notice, actor: Actor, today: date) -> bool:
    """Whether anything had been done that no other delivery supports."""
    delivered = notice.delivered_on
    if notice.kind == Kind.PRICE_CHANGE:
        row = contract.repricings.get(pk=notice.subject_id or 0)
        if row.state == Repricing.State.APPLIED and (delivered or date.max) > row.deliver_by:
            take_back(row, actor, today)
            return True
    if notice.kind == Kind.TERMINATION:
        given = contract.terminations.get(pk=notice.subject_id or 0)
        supported = delivered and given.last_day_if_delivered(delivered) <= (contract.last_day or today)
        if given.state == Termination.State.EFFECTIVE and not supported:
            own = contract.endings.filter(state=Ending.State.STANDING, ground=given.ground).exists()
            # Once the last day has passed, only staff can tell whether supply can go on.
            with suppress(Refusal), transaction.atomic():
                if own:
                    withdraw_ending(contract=contract, actor=actor, today=today)
                given.void()
                save_with_history(given, actor)
            return True
    return False
