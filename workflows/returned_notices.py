"""A notice that turns out to have come late, or not at all. What rested on it is undone."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor
from contracts.clock import moment_on
from contracts.models import Contract, Repricing, Termination
from contracts.operations.locks import locked_point, locked_with_siblings
from contracts.refusals import Refusal, check_transition
from notices.models import Delivery, Kind, Notice, StaffTask
from notices.outbox import drop_unsent
from notices.periods import delivery_days
from notices.receipts import check_received, lock_for, record_outcomes
from notices.staff_tasks import raise_tasks, task_for
from workflows.consequences.baseless import (
    ending_of,
    part_lacked_notice,
    stop_lacked_warning,
    termination_lacked_notice,
)
from workflows.consequences.step import follow_facts_of
from workflows.repricings import take_back


def returnable(notice: Notice, *channels: Delivery.Channel) -> Delivery:
    out = notice.deliveries.filter(
        state__in=(Delivery.State.SENT, Delivery.State.DELIVERED),
        channel__in=channels or (Delivery.Channel.EMAIL, Delivery.Channel.POST),
    )
    if (delivery := out.last()) is None:
        raise Refusal(_("No mail or letter of this notice is out."))
    return delivery


@transaction.atomic
def record_return(*, delivery: Delivery, problem: str = "", actor: Actor, today: date) -> None:
    """Records that a letter was returned, or that mail bounced after the server took it."""
    contract, delivery = _locked(delivery)
    check_transition(delivery.bounce)
    delivery.bounce(moment_on(today), problem)
    _follow(contract, delivery, actor, today)


@transaction.atomic
def record_tracking(*, notice: Notice, received_on: date, actor: Actor, today: date) -> None:
    """Records the day on which the post office delivered a letter, in place of the presumed one."""
    contract, delivery = _locked(returnable(notice, Delivery.Channel.POST))
    check_received(notice, received_on, today)
    delivery.deliver(moment_on(received_on))
    _follow(contract, delivery, actor, today)


def _locked(delivery: Delivery) -> tuple[Contract | None, Delivery]:
    notice, contract = delivery.notice, delivery.notice.contract
    if contract:
        locked_point(contract.supply_point)
        contract = locked_with_siblings(contract)
    lock_for([notice])
    return contract, notice.deliveries.select_for_update().get(pk=delivery.pk)


def _follow(contract: Contract | None, delivery: Delivery, actor: Actor, today: date) -> None:
    notice = delivery.notice
    record_outcomes([delivery], actor, today)
    if contract is None:
        return
    if _was_acted_on_too_soon(contract, notice):
        drop_unsent(Notice.objects.filter(pk=notice.pk))
        raise_tasks([task_for(contract, StaffTask.Kind.RETURNED_LATE, today, notice.article, notice=notice)])
        if notice.kind == Kind.PRICE_CHANGE:
            take_back(contract.repricings.get(pk=notice.subject_id or 0), actor, today)
    follow_facts_of(contract, actor, today)


def _was_acted_on_too_soon(contract: Contract, notice: Notice) -> bool:
    """Whether anything was done that no delivery supports any more."""
    subject = notice.subject_id or 0
    if notice.kind == Kind.PRICE_CHANGE:
        row = contract.repricings.get(pk=subject)
        delivered = delivery_days(Kind.PRICE_CHANGE, [subject]).get(subject, date.max)
        return row.state == Repricing.State.APPLIED and delivered > row.deliver_by
    if notice.kind == Kind.TERMINATION:
        given = contract.terminations.get(pk=subject)
        ending = ending_of(given) if given.state == Termination.State.EFFECTIVE else None
        return ending is not None and termination_lacked_notice(given, ending.last_day)
    if notice.kind == Kind.PART_ENDING:
        return part_lacked_notice(contract.part_endings.get(pk=subject))
    return notice.kind == Kind.STOP_WARNING and stop_lacked_warning(contract.stops.get(pk=subject))
