"""Periods that run from the delivery of a notice."""

from collections.abc import Iterable
from datetime import date, timedelta

from contracts.models import Application
from notices.models import Kind, Notice

COOLING_OFF_ARTICLE = "特定商取引法第9条、第24条"
COOLING_OFF_KINDS = (Kind.BEFORE_CONTRACT, Kind.AFTER_CONTRACT, Kind.COOLING_OFF)
# Notices whose delivery starts or ends a period.
BINDING_KINDS = (*COOLING_OFF_KINDS, Kind.PRICE_CHANGE, Kind.TERMINATION, Kind.STOP_WARNING, Kind.RENEWAL)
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
