from billing.rating.facts import Facts
from contracts.calendar import Month
from contracts.terms.charges import ByCalendarMonth, ByCycle, ByFixedDays, Proration


def month_divisor(rule: Proration, facts: Facts) -> int:
    """The days that count as one month. Any part of the period pays its own days over this."""
    period, cycle = facts.period, facts.cycle
    match rule:
        case ByFixedDays():
            return rule.days
        case ByCycle():
            if rule.tolerance_days is None:
                return cycle.days
            month_days = Month.of(facts.usual_cycle.start).days
            return month_days if abs(cycle.days - month_days) > rule.tolerance_days else cycle.days
        case ByCalendarMonth():
            if not (facts.is_first or facts.is_final) or (period == cycle and not rule.whole_cycles_too):
                return period.days
            month = Month.of(period.start if facts.is_first else period.last_day)
            return max(month.days, period.days)
