"""Whether a stop or a termination had its ground when it took effect, by all that is known now."""

from datetime import date

from billing.grounds import was_ground
from billing.models import Inheritance
from billing.position import Position
from contracts.calendar import ONE_DAY
from contracts.models import Ending, PartEnding, Stop, Termination
from notices.models import Kind, Notice
from notices.periods import delivery_days
from workflows.consequences.warnings import rule_of


def name_of(act: Stop | Termination) -> str:
    return f"{act._meta.model_name}/{act.pk}"


def is_inherited(act: Stop | Termination) -> bool:
    """Whether an earlier version got it wrong, so that its money waits for staff's decision."""
    rows = Inheritance.objects.filter(contract=act.contract_id).exclude(state=Inheritance.State.BOOKED)
    return any(name_of(act) in row.acts for row in rows)


def ending_of(notice: Termination) -> Ending | None:
    """The live ending that a termination gave its contract."""
    return notice.contract.endings.filter(
        state__in=Ending.LIVE, ground=notice.ground, received_on=notice.given_on, postpones=False
    ).first()


def stop_lacked_debts(stop: Stop, position: Position) -> bool:
    """Whether its debts were paid or cleared before its day. Money of that very day may have come after."""
    day = stop.stopped_on
    return day is not None and not _debts_stood(stop, position, day, paid_by=day - ONE_DAY)


def stop_lacked_warning(stop: Stop) -> bool:
    warnings = Notice.objects.filter(kind=Kind.STOP_WARNING, subject_id=stop.pk)
    if stop.stopped_on is None or not (stop.notice_days or warnings.exists()):
        return False
    delivered = delivery_days(Kind.STOP_WARNING, [stop.pk]).get(stop.pk)
    return delivered is None or stop.day_if_delivered(delivered) > stop.stopped_on


def termination_lacked_ground(notice: Termination, last_day: date, position: Position) -> bool:
    """Whether its ground was gone by the end of its last day, up to which the customer could cure it."""
    if notice.ground != Ending.Ground.UNCURED_STOP:
        return not _debts_stood(notice, position, last_day, paid_by=last_day)
    return not any(
        (days := stop.days)
        and last_day in days
        and not stop.baseless
        and _debts_stood(stop, position, last_day, paid_by=last_day)
        for stop in notice.contract.stops.all()
    )


def termination_lacked_notice(notice: Termination, last_day: date) -> bool:
    delivered = delivery_days(Kind.TERMINATION, [notice.pk]).get(notice.pk)
    if delivered is None:
        return True
    return (
        delivered > notice.deliver_by if notice.deliver_by else notice.day_if_delivered(delivered) > last_day
    )


def part_lacked_notice(part: PartEnding) -> bool:
    if not (part.start_date and part.notice_days):
        return False
    delivered = delivery_days(Kind.PART_ENDING, [part.pk]).get(part.pk)
    return delivered is None or part.day_if_delivered(delivered) >= part.start_date


def part_lacked_debts(part: PartEnding, position: Position) -> bool:
    rule = part.contract.terms.rules.causes.get("arrears")
    if not (rule and part.debts and part.start_date):
        return False
    last_day = part.start_date - ONE_DAY
    return not was_ground(position, part.debts, rule.overdue, last_day, last_day)


def _debts_stood(warned: Stop | Termination, position: Position, day: date, *, paid_by: date) -> bool:
    rule = rule_of(warned)
    return rule is None or was_ground(position, warned.debts, rule, day, paid_by)
