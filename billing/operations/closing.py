"""Closing a month. Facts keep their days; what is recorded later is only booked in the first open month."""

from datetime import date

from django.db import connection, transaction
from django.db.models import Max
from django.utils.translation import gettext as _

from audit.trail import Actor, event
from billing.models import Allocation, Closing, Item, LedgerEntry
from billing.reports import monthly_sums
from contracts.calendar import Month
from contracts.operations.results import Change
from contracts.refusals import Refusal


def closed_until() -> Month | None:
    last = Closing.objects.only("month").last()
    return last.month if last else None


def check_has_ended(month: Month, today: date) -> None:
    if month >= Month.of(today):
        raise Refusal(_("%(month)s has not ended yet.") % {"month": month}, field="month")


@transaction.atomic
def close_month(*, month: Month, actor: Actor, today: date) -> Change:
    """Closes the books up to the end of this month, for good."""
    check_has_ended(month, today)
    if connection.vendor == "postgresql":  # waits for whoever is posting, and keeps others out meanwhile
        connection.cursor().execute(f"LOCK TABLE {LedgerEntry._meta.db_table} IN SHARE ROW EXCLUSIVE MODE")
    before = closed_until()
    if before and month <= before:
        return Change.UNCHANGED
    figures = [
        [code, str(own), dict(sums)]
        for (code, own), sums in sorted(monthly_sums().items())
        if own <= month and not (before and own <= before)
    ]
    last = [
        model.objects.aggregate(last=Max("pk", default=0))["last"]
        for model in (LedgerEntry, Item, Allocation)
    ]
    closing = Closing.objects.create(
        month=month,
        closed_by=actor.name,
        last_entry=last[0],
        last_item=last[1],
        last_allocation=last[2],
        figures=figures,
    )
    event("closing.recorded", closing, actor=actor, today=today, month=month).save()
    return Change.ADDED
