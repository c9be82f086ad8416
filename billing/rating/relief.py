"""Which bills a certified site's surcharge relief covers."""

from datetime import date

from billing.rating.facts import bill_month
from contracts.calendar import Month, Period
from contracts.grid import Voltage
from contracts.schedule import Schedule
from contracts.terms.charges import Surcharge


def first_relieved_month(rule: Surcharge, schedule: Schedule, voltage: Voltage, told_on: date) -> Month:
    """The first bill month with relief from the surcharge.

    It is the first May bill still to be read, or under some terms the first whose cycle has yet to begin.
    """
    running = bill_month(schedule.cycle_of(told_on), voltage, schedule.usual_day)
    earliest = running if rule.relief_from == "next_may_bill" else running.plus(1)
    return Month(earliest.year if earliest.number <= 5 else earliest.year + 1, 5)


def is_relieved(first_month: Month | None, revoked_on: date | None, cycle: Period, month: Month) -> bool:
    in_its_year = first_month is None or first_month <= month <= first_month.plus(11)
    return in_its_year and (revoked_on is None or cycle.start <= revoked_on)
