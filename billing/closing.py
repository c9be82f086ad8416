"""The day on which a customer's next combined statement is made."""

from collections.abc import Iterable
from datetime import date

from billing.models import StatementEntry
from contracts.calendar import Month
from contracts.models import Customer


def closing_days(customers: Iterable[Customer], today: date) -> dict[int, date]:
    """By customer, the day of the statement that takes an invoice issued today.

    It leaves out those who get their invoices singly, as an insolvent customer does.
    """
    month, found = Month.of(today), {}
    days = {row.pk: row.statement_day for row in customers if row.statement_day and not row.insolvent_since}
    closing_today = [pk for pk, day in days.items() if month.day(day) == today]
    made = StatementEntry.objects.filter(statement__customer__in=closing_today, closes_on=today)
    closed = set(made.values_list("statement__customer", flat=True))
    for pk, day in days.items():
        found[pk] = month.plus(month.day(day) < today or pk in closed).day(day)
    return found
