"""Asking staff whether a bill month has a subsidy. A missing entry means none, so no bill is held for it."""

from collections.abc import Collection
from datetime import date

from audit.trail import Actor
from billing.indices import without_known_subsidy
from contracts.calendar import Month
from notices.models import StaffTask
from notices.staff_tasks import finish_task


def raise_subsidy_checks(months: Collection[Month], today: date) -> None:
    """Raises a task for each of these bill months whose subsidy is not known, unless it ever had one."""
    StaffTask.objects.bulk_create(
        [
            StaffTask(kind=StaffTask.Kind.SUBSIDY, detail=str(month), raised_on=today)
            for month in without_known_subsidy(months)
        ],
        ignore_conflicts=True,
    )


def close_subsidy_checks(*, actor: Actor, today: date) -> None:
    """Closes the tasks of the months whose subsidy has become known."""
    tasks = StaffTask.objects.filter(kind=StaffTask.Kind.SUBSIDY, done_on=None)
    by_month = {Month.parse(task.detail): task for task in tasks}
    for month in sorted(by_month.keys() - without_known_subsidy(by_month)):
        finish_task(task=by_month[month], note="", actor=actor, today=today)
