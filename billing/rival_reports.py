"""Usage reports whose order is unclear, between which staff choose."""

from datetime import date
from decimal import Decimal

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, event
from billing.models import HalfHourMonth, Reading, RivalReport, UsageReport
from billing.slots import BLANK, of_day
from billing.usage_reports import record_reports, thawed
from contracts.calendar import Month
from contracts.operations.results import only
from contracts.refusals import Refusal


def check_open(rival: RivalReport) -> None:
    if rival.decided_on:
        raise Refusal(_("This was done on %(day)s.") % {"day": rival.decided_on})


@transaction.atomic
def choose_report(*, rival: RivalReport, takes_it: bool, actor: Actor, today: date) -> None:
    """Takes the waiting report in place of the one that stands, or keeps that. A bill follows the choice."""
    rival = RivalReport.objects.select_for_update().get(pk=rival.pk)
    check_open(rival)
    if takes_it:
        if standing := _standing(rival):  # so that its file, imported again, asks nothing
            place = {"supply_point": rival.supply_point, "read_on": rival.read_on, "digest": standing.digest}
            RivalReport.objects.update_or_create(
                **place,
                defaults={"decided_on": today},
                create_defaults={"found_on": today, "decided_on": today},
            )
        new = thawed(rival.content, is_chosen=True)
        only(record_reports(reports=[new], warn=lambda _warning: None, actor=actor, today=today))
    rival.decided_on = today
    rival.save(update_fields=["decided_on"])
    event("reading.chosen", rival, actor=actor, today=today, read_on=rival.read_on, takes_it=takes_it).save()


def side_by_side(rival: RivalReport) -> list[tuple[str, object, object]]:
    """Each value as it stands, and as the waiting report has it."""
    new, standing = thawed(rival.content), _standing(rival)
    reading = (
        Reading.objects.filter(supply_point=rival.supply_point, read_on=rival.read_on).first() or Reading()
    )
    months = HalfHourMonth.objects.filter(
        supply_point=rival.supply_point, month__in={Month.of(day) for day in new.days}
    )
    stored = {row.month: row.slot_values() for row in months}
    days = {day: of_day(stored.get(Month.of(day), []), day) for day in new.days}
    return [
        (_("update number"), standing and standing.update, new.update),
        (_("date of the file"), standing and standing.file_date, new.file_date),
        (_("use (kWh)"), reading.kwh, new.kwh),
        (_("sum of the half hours (kWh)"), _kwh(days), _kwh(new.days)),
        (_("maximum demand (kW)"), reading.max_kw, new.max_kw),
        (_("power factor (percent)"), reading.power_factor, new.power_factor),
    ]


def _standing(rival: RivalReport) -> UsageReport | None:
    return (
        UsageReport.objects.filter(supply_point=rival.supply_point, read_on=rival.read_on)
        .order_by("pk")
        .last()
    )


def _kwh(days: dict[date, list[int]]) -> Decimal | None:
    return (
        Decimal(sum(each for day in days.values() for each in day if each != BLANK)) / 1000 if days else None
    )
