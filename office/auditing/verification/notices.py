"""What was done to customers, against the notices that had to reach them first."""

from collections.abc import Iterator
from datetime import date

from django.db.models import Exists, OuterRef, Q
from django.utils.translation import gettext as _

from contracts.models import (
    Repricing,
    Stop,
    Termination,
)
from notices.models import Delivery, Kind, Notice, StaffTask
from notices.periods import delivery_days


def _notices() -> Iterator[str]:
    in_time = Notice.objects.filter(
        kind=Kind.PRICE_CHANGE, subject_id=OuterRef("pk"), delivered_on__lte=OuterRef("deliver_by")
    )
    for row in Repricing.objects.filter(~Exists(in_time), state=Repricing.State.APPLIED):
        values = {"contract": row.contract_id, "day": row.change.start_date}
        yield (
            _("Contract %(contract)d: the change from %(day)s was applied without a notice in time.") % values
        )
    standing = Delivery.objects.filter(notice=OuterRef("pk"), state=Delivery.State.DELIVERED)
    for pk in Notice.objects.filter(~Exists(standing), delivered_on__isnull=False).values_list(
        "pk", flat=True
    ):
        yield _("Notice no. %(id)d counts as delivered, and no delivery shows it.") % {"id": pk}


def _warnings() -> Iterator[str]:
    """A notice that proved late only afterwards raised a task, and is no breach of the records."""
    for stop in Stop.objects.filter(
        Q(notice_days__gt=0) | Q(ground=Stop.Ground.ARREARS), stopped_on__isnull=False
    ).exclude(state=Stop.State.CANCELLED):
        if not _was_warned(stop, Kind.STOP_WARNING, stop.stopped_on):
            yield _("Contract %(contract)d: supply was stopped without a warning delivered in time.") % {
                "contract": stop.contract_id
            }
    for notice in Termination.objects.filter(state=Termination.State.EFFECTIVE):
        ending = notice.contract.endings.filter(ground=notice.ground, received_on=notice.given_on).first()
        if not _was_warned(notice, Kind.TERMINATION, ending.last_day if ending else None):
            yield _("Contract %(contract)d: it was ended without a notice delivered in time.") % {
                "contract": notice.contract_id
            }


def _was_warned(warned: Stop | Termination, kind: Kind, acted_on: date | None) -> bool:
    delivered = delivery_days(kind, [warned.pk]).get(warned.pk)
    in_time = delivered and acted_on and warned.day_if_delivered(delivered) <= acted_on
    late = StaffTask.objects.filter(
        kind=StaffTask.Kind.RETURNED_LATE, notice__kind=kind, notice__subject_id=warned.pk
    )
    return bool(in_time) or late.exists()


CHECKS = (
    _notices,
    _warnings,
)
