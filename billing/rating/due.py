from datetime import date, timedelta

from contracts.calendar import Month, roll
from contracts.terms.charges import Due


def arose_on(rule: Due, *, issued: date, read_on: date, received: date, waits_for_arrival: bool) -> date:
    """The day from which a bill's days to pay count.

    `received` is the day the reading arrived, or on which a failed meter's kWh was agreed. A final or an
    agreed reading waits for it.
    """
    if rule.after == "issue":
        return issued
    # When past months are replayed, readings arrive after the day that the bill is dated.
    return max(read_on, min(received, issued)) if waits_for_arrival else read_on


def due_date(
    rule: Due,
    *,
    issued: date,
    read_on: date,
    received: date,
    is_final: bool,
    kwh_agreed: bool,
    by_debit: bool,
    insolvent: bool = False,
    insolvent_on: date = date.min,
) -> date:
    arose = arose_on(
        rule, issued=issued, read_on=read_on, received=received, waits_for_arrival=is_final or kwh_agreed
    )
    if insolvent and rule.insolvency:
        return max(arose + timedelta(days=rule.insolvency.days), insolvent_on)
    if by_debit and rule.debit_day:
        day = Month.of(read_on).day(rule.debit_day)
        while day < issued:
            day = Month.of(day).plus(1).day(rule.debit_day)
    elif rule.next_month_day:
        day = Month.of(arose).plus(1).day(rule.next_month_day)
    else:
        day = arose + timedelta(days=rule.days)
    if issued > read_on:
        day = max(day, issued + timedelta(days=min(rule.least_days, rule.days)))
    return roll(day) if rule.rolled else day


def due_on_insolvency(rule: Due, *, arose: date, due: date, insolvent_on: date) -> date:
    """The due date of a bill that is open when its customer is insolvent. A date never moves later."""
    if rule.insolvency is None:
        return due
    waited = arose + timedelta(days=rule.insolvency.days)
    waits = rule.insolvency.open_bills_wait or arose > insolvent_on
    return min(due, max(insolvent_on, waited) if waits else insolvent_on)
