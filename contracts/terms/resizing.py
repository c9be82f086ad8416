"""When a customer may change the size of a contract without the retailer's agreement."""

from datetime import date

from django.utils.translation import gettext as _

from contracts.calendar import ONE_DAY, months_after, year_from
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from contracts.terms.lifecycle import SizeChange


def check_size_notice(
    rule: SizeChange, schedule: Schedule, *, received: date, start: date, lowers_since: date | None
) -> None:
    """Refuses a change of size that starts earlier than the terms allow.

    `lowers_since` is, for a lower size, the first day or the day of the last increase.
    """

    def allowed_from(day: date) -> date:
        if rule.lowering_waits_a_year and lowers_since:
            day = max(day, year_from(lowers_since).end)
        while rule.notice_months and months_after(day, -rule.notice_months) < received:
            day += ONE_DAY
        return schedule.next_after(day - ONE_DAY) if rule.whole_months else day

    if (earliest := allowed_from(start)) != start:
        raise Refusal(
            _("Unless both sides agree, this change can start on %(day)s at the earliest.")
            % {"day": earliest},
            field="start_date",
            article=rule.article,
        )
