"""Periods that run from the delivery of a notice."""

from collections.abc import Iterable
from datetime import date, timedelta

from contracts.clock import day_of
from contracts.models import Application
from notices.models import Delivery, Kind, Notice
from notices.transport import is_rehearsal

COOLING_OFF_ARTICLE = "特定商取引法第9条、第24条"
COOLING_OFF_KINDS = (Kind.BEFORE_CONTRACT, Kind.AFTER_CONTRACT, Kind.COOLING_OFF)
# Notices whose delivery starts or ends a period.
BINDING_KINDS = (*COOLING_OFF_KINDS, Kind.PRICE_CHANGE, Kind.TERMINATION, Kind.STOP_WARNING, Kind.RENEWAL)
# Notices on which a loss of supply rests. A server's acceptance of their mail proves nothing.
GRAVE_KINDS = (Kind.STOP_WARNING, Kind.TERMINATION, Kind.PART_ENDING)
_COOLING_OFF_DAYS = 8  # the day of delivery is the first


def cooling_off_until(application: Application) -> date | None:
    """The last day for cooling off, or None while the period has not begun.

    A new notice, given after lies or threats, starts it afresh.
    """
    notices = [row for row in application.notices.all() if row.kind in COOLING_OFF_KINDS]
    renewed = [row for row in notices if row.kind == Kind.COOLING_OFF]
    counted = [max(renewed, key=lambda row: row.pk)] if renewed else notices
    received = min((row.delivered_on for row in counted if row.delivered_on), default=None)
    return received + timedelta(days=_COOLING_OFF_DAYS - 1) if received else None


def delivery_days(kind: Kind, subject_ids: Iterable[int]) -> dict[int, date]:
    notices = Notice.objects.filter(kind=kind, subject_id__in=list(subject_ids))
    rows = notices.order_by("-delivered_on").values_list("subject_id", "delivered_on")  # the earliest stands
    return {subject_id: day for subject_id, day in rows if subject_id and day}


def proven_day(kind: Kind, subject_id: int) -> date | None:
    """The day on which a grave notice reached the customer otherwise than by mail.

    An earlier version counted mail as delivered, and the demo and scenarios still do.
    """
    if is_rehearsal():
        return delivery_days(kind, [subject_id]).get(subject_id)
    proofs = Delivery.objects.filter(
        notice__kind=kind, notice__subject_id=subject_id, state=Delivery.State.DELIVERED
    )
    first = proofs.exclude(channel=Delivery.Channel.EMAIL).order_by("delivered_at").first()
    return day_of(first.delivered_at) if first and first.delivered_at else None
