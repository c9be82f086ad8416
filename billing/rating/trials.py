"""Bills of no real contract: those that a terms file works out, and trial ones for a typical month."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal

from billing.rating.bill import rate
from billing.rating.facts import CURRENT_RULES, Facts, Metered, Missing, Segment, Usage
from billing.rating.half_hours import largest_demand, metered_parts
from billing.rating.indices import IndexKey, Values
from billing.rating.lines import Bill
from contracts.calendar import SLOTS_PER_DAY, Month, Period
from contracts.rounding import shares
from contracts.schedule import Schedule
from contracts.terms.offers import listed_sizes, offered_options, offered_size, plan_of, size_unit
from contracts.terms.options import held_on
from contracts.terms.prices import ALL_DAY, Prices
from contracts.terms.schema import Plan, Terms
from contracts.terms.supply import size_in
from contracts.terms.worked_bills import WorkedBill

# A made-up household's use in each hour from midnight, as weights.
_HOURLY_USE = (3, 3, 3, 3, 3, 3, 4, 5, 5, 4, 4, 4, 4, 4, 4, 4, 4, 5, 6, 7, 7, 6, 5, 4)
_MONTH_DAYS = 30.4375


def typical_usage(
    terms: Terms, prices: Prices, days: Period, kwh: int, spot: Mapping[date, Sequence[int]] | None
) -> Usage:
    """So many kWh, used as a household does through the day. `spot` is as `metered_parts` takes it."""
    weights = [weight for weight in _HOURLY_USE for _half in range(2)] * days.days
    values = shares(kwh * 1000, weights)
    watt_hours = {day: values[at * SLOTS_PER_DAY : (at + 1) * SLOTS_PER_DAY] for at, day in enumerate(days)}
    parts = [Metered(days, {ALL_DAY: Decimal(kwh)})]
    if prices.is_market or prices.is_time_of_use:
        parts = metered_parts(terms, days, prices, watt_hours, spot)
    # A mean day has no peaks, so the maximum demand is taken as four times its highest half hour.
    return Usage(tuple(parts), 4 * largest_demand(watt_hours), Decimal(100), export_kwh=Decimal(0))


def size_near(plan: Plan, prices: Prices, amperes: int) -> Decimal | None:
    """The plan's size that is nearest to so many amperes. None where it has none, or it is measured."""
    if plan.basic_per == "contract" or plan.size.measured_below:
        return None
    wanted = max(int(size_in(size_unit(plan, prices), Decimal(amperes), "A")), plan.size.at_least or 1)
    wanted = min(wanted, (plan.size.below or wanted + 1) - 1)
    return Decimal(min(listed_sizes(plan, prices) or [wanted], key=lambda size: abs(size - wanted)))


def rate_worked(terms: Terms, worked: WorkedBill) -> Bill:
    """Rates a bill that a terms file gives. Raises a Refusal or Missing for what it lacks."""
    plan, period = plan_of(terms, worked.plan), worked.period
    if (prices := worked.prices or plan.prices) is None:
        raise Missing("prices", day=period.start)
    voltage = worked.voltage or (plan.voltages or terms.voltages)[0]
    cycle = Schedule(worked.reading_day).cycle_of(period.start) if worked.reading_day else period
    since = worked.contract_since or (period.start if period.start > cycle.start else None)
    first_end = Schedule(cycle.end.day).cycle_of(since).end if since else cycle.end - timedelta(days=3653)
    segment = Segment(
        period,
        worked.plan,
        offered_size(plan, prices, voltage, worked.size),
        worked.prices,
        "" if worked.figures.published is None else "worked",
        options=held_on(offered_options(terms, prices, worked.options), period.start),
    )
    facts = Facts(
        area=worked.area or (plan.areas or terms.areas)[0],
        voltage=voltage,
        cycle=cycle,
        period=period,
        segments=(segment,),
        usage=Usage(
            (_metered(worked, prices),), worked.max_kw, worked.power_factor, export_kwh=worked.export_kwh
        ),
        usual_day=worked.reading_day,
        is_first=since == period.start,
        is_final=period.end < cycle.end,
        paperless=worked.paperless,
        rules=CURRENT_RULES,
        payment=worked.payment.value,
        first_day=since or first_end,
        bill_number=1 + round((cycle.end - first_end).days / _MONTH_DAYS),
    )
    return rate(terms, facts, lambda key: _figure(worked, key))


def rate_trial(
    terms: Terms, plan_id: str, prices: Prices, month: Month, kwh: int, figures: Mapping[str, Decimal]
) -> Bill:
    """Rates a typical month without the terms' adjustments, with every series at nothing.

    `figures` gives the `surcharge` and the `spot` price.
    """
    plan, days = terms.plans[plan_id], Period(month.plus(-1).day(1), month.day(1))
    segment = Segment(days, plan_id, size_near(plan, prices, 40), prices)
    spot = dict.fromkeys(days, [int(figures["spot"] * 100)] * SLOTS_PER_DAY) if prices.is_market else None
    usage = typical_usage(terms, prices, days, kwh, spot)
    voltage, area = (plan.voltages or terms.voltages)[0], (plan.areas or terms.areas)[0]

    def lookup(key: IndexKey) -> Values:
        if key.kind == "spot_days":
            return {"total": figures["spot"], "count": Decimal(1)}
        return {"unit": figures.get(key.kind, Decimal(0))}

    bare = terms.model_copy(update={"adjustments": (), "capacity": None})
    return rate(bare, Facts(area, voltage, days, days, (segment,), usage, rules=CURRENT_RULES), lookup)


def _metered(worked: WorkedBill, prices: Prices) -> Metered:
    by_band = worked.kwh if isinstance(worked.kwh, dict) else {ALL_DAY: worked.kwh}
    if by_band.keys() not in ({ALL_DAY}, prices.bands) or (
        prices.is_time_of_use and ALL_DAY in by_band and worked.kwh
    ):
        raise Missing("bands", bands=", ".join(sorted(prices.bands)))
    if not prices.is_market:
        return Metered(worked.period, by_band)
    if worked.spot is None:
        raise Missing("spot")
    kwh = sum(by_band.values(), Decimal(0))
    return Metered(worked.period, by_band, kwh * worked.spot, {int(worked.spot * 100): kwh})


def _figure(worked: WorkedBill, key: IndexKey) -> Values:
    given: dict[str, Decimal | Values | None] = {
        **dict(worked.figures),
        "surcharge": worked.surcharge,
        "subsidy": {"low": worked.subsidy, "high": worked.subsidy},
        "series": worked.series.get(key.name),
        **dict.fromkeys(
            ("spot", "spot_days"),
            None if worked.spot is None else {"total": worked.spot, "count": Decimal(1)},
        ),
    }
    if (found := given[key.kind]) is None:
        raise Missing(key.kind, name=key.name)
    return found if isinstance(found, dict) else {"unit": found}
