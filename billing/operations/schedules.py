"""Changing a supply point's reading schedule."""

from datetime import date

from django.db import transaction
from django.db.models import F
from django.utils.translation import gettext as _

from audit.trail import Actor, event, save_with_history
from billing.accounts import look_again
from billing.models import BillingAccount
from contracts.calendar import ONE_DAY
from contracts.models import ReadingDate, SupplyPoint
from contracts.operations.locks import lock_contracts, locked_point
from contracts.operations.orders import check_schedule
from contracts.refusals import Refusal
from contracts.schedule import Schedule


@transaction.atomic
def change_schedule(
    *, point: SupplyPoint, schedule: Schedule, smart_meter: bool, actor: Actor, today: date
) -> None:
    """Changes a supply point's reading days, and whether it has a smart meter.

    The reading day that closed the last billed cycle stays where it is.
    """
    point = locked_point(point)
    lock_contracts(point.contract_set.values_list("pk", flat=True))
    before, announced = point.schedule, set(schedule.announced)
    billed = BillingAccount.objects.filter(
        contract__supply_point=point, billed_until__gte=F("contract__first_day")
    )
    if last := billed.order_by("billed_until").last():
        if any(day <= last.billed_until for day in announced ^ set(before.announced)):
            raise Refusal(
                _("Supply is billed until %(day)s. A change cannot reach back into billed days.")
                % {"day": last.billed_until},
                field="reading_dates",
            )
        closed_on = last.billed_until + ONE_DAY
        if before.has(closed_on) and not schedule.has(closed_on):
            announced.add(closed_on)
    check_schedule(Schedule(schedule.usual_day, tuple(announced)))
    point.reading_day, point.smart_meter = schedule.usual_day, smart_meter
    save_with_history(point, actor, today)
    point.reading_dates.exclude(read_on__in=announced).delete()
    added = announced - set(before.announced)
    ReadingDate.objects.bulk_create(ReadingDate(supply_point=point, read_on=day) for day in added)
    look_again(point.contract_set.all())
    event(
        "supply_point.schedule_changed",
        point,
        actor=actor,
        today=today,
        usual_day=schedule.usual_day,
        added=sorted(added),
        removed=sorted(set(before.announced) - announced),
    ).save()
