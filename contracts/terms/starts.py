"""The first day of a switch, from the terms, the reading schedule and the grid company's lead times."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from contracts.calendar import ONE_DAY, business_days_after, roll
from contracts.grid import Voltage
from contracts.schedule import Schedule
from contracts.terms.lifecycle import Start


@dataclass(frozen=True)
class Site:
    schedule: Schedule
    voltage: Voltage
    size: Decimal | None
    smart_meter: bool
    meter_work: bool


def is_agreed_day(rule: Start, site: Site) -> bool:
    """Whether a switch starts on a day that the two sides agree, and not on a reading day."""
    return rule.switch == "agreed" or (rule.switch != "reading_day" and site.smart_meter)


def first_day_from(rule: Start, site: Site, not_before: date) -> date:
    return not_before if is_agreed_day(rule, site) else site.schedule.next_after(not_before - ONE_DAY)


def ready_on(rule: Start, site: Site, lodged: date) -> date:
    """When the grid company can make a switch that is lodged on a day."""
    times = rule.lead_times
    large = site.voltage == Voltage.EXTRA_HIGH or (site.size or 0) >= times.large_from_kw
    lead = times.low if site.voltage == Voltage.LOW else times.large if large else times.high
    working = business_days_after(lodged, lead.with_meter_work if site.meter_work else lead.business_days)
    return working + timedelta(days=lead.calendar_days)


def earliest_first_day(rule: Start, site: Site, *, wanted: date, lodged: date) -> date:
    return first_day_from(rule, site, max(wanted, ready_on(rule, site, lodged)))


def lodge_by(rule: Start, site: Site, first_day: date) -> date:
    """The last business day on which a switch for that first day can be lodged."""
    day = first_day
    while roll(day) != day or ready_on(rule, site, day) > first_day:
        day -= ONE_DAY
    return day
