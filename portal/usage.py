"""A site's use by half hour."""

from datetime import date

from billing import slots
from billing.models import HalfHourMonth
from contracts.calendar import SLOTS_PER_DAY, Month, Period
from contracts.models import Contract


def half_hours(contract: Contract, first: date, last: date) -> dict[date, list[int | None]]:
    """Watt-hours of the days on which this contract supplied."""
    found = {}
    for row in HalfHourMonth.objects.filter(
        supply_point=contract.supply_point_id, month__range=(Month.of(first), Month.of(last))
    ).order_by("month"):
        values = row.slot_values()
        for day in Period(row.month.day(1), row.month.plus(1).day(1)):
            own = [None if value == slots.BLANK else value for value in slots.of_day(values, day)]
            if first <= day <= last and contract.supplies_on(day) and own.count(None) < SLOTS_PER_DAY:
                found[day] = own
    return found
