from datetime import date, timedelta

from contracts.calendar import Month, roll
from contracts.terms.charges import Due


def due_date(
    rule: Due,
    *,
    issued: date,
    read_on: date,
    received: date,
    is_final: bool,
    kwh_agreed: bool,
    by_debit: bool,
) -> date:
    """`received` is the day the reading arrived, or on which a failed meter's kWh was agreed."""
    if by_debit and rule.debit_day:
        day = Month.of(read_on).day(rule.debit_day)
        while day < issued:
            day = Month.of(day).plus(1).day(rule.debit_day)
    elif rule.after == "issue":
        day = issued + timedelta(days=rule.days)
    else:
        # When past months are replayed, readings arrive after the day that the bill is dated.
        arose = max(read_on, min(received, issued)) if is_final or kwh_agreed else read_on
        day = arose + timedelta(days=rule.days)
    return roll(day) if rule.rolled else day
