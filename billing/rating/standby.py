"""Standby supply for own generation: taking it out of a shared meter's values, and its charges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from billing.rating.context import Context
from billing.rating.demand import power_factor
from billing.rating.facts import Metered, Missing, StandbyUsage
from billing.rating.fixed_charges import charged_days, runs
from billing.rating.half_hours import WattHours, exact
from billing.rating.lines import Kind, Line, cite, priced, span
from contracts.calendar import SLOTS_PER_DAY, Period
from contracts.rounding import half_up

Slot = tuple[date, int]
BANDS = ("scheduled", "unscheduled")


@dataclass(frozen=True)
class Use:
    """From the first half hour up to, and without, `end`."""

    start: Slot
    end: Slot
    scheduled: bool
    baseline_kw: Decimal = Decimal(0)  # what regular supply is agreed to have taken meanwhile
    cause: str = ""  # of a demand above both contract kW, where it is evident: "standby" or "regular"
    max_kw: Decimal | None = None  # where it is known
    kwh: Decimal | None = None  # from a meter of its own

    def slots(self, days: Period) -> list[Slot]:
        return [
            (day, slot)
            for day in days
            for slot in range(SLOTS_PER_DAY)
            if self.start <= (day, slot) < self.end
        ]

    @property
    def band(self) -> str:
        return BANDS[not self.scheduled]


@dataclass(frozen=True)
class Split:
    standby: StandbyUsage | None
    regular: WattHours | None = None  # none: as metered
    regular_kw: Decimal | None = None


def split_standby(
    uses: Sequence[Use],
    period: Period,
    before: Period | None,
    watt_hours: WattHours | None,
    *,
    regular_kw: Decimal | None,
    standby_kw: int,
    charged: bool,
) -> Split:
    """Separates the use of standby supply from a period's regular use.

    `before` is the period before, and `regular_kw` the negotiated contract kW, if any.
    """
    own = [(use, slots) for use in uses if (slots := use.slots(period))]
    if not own:
        return Split(None)
    runs_on = before is not None and _runs_on(uses, own, period, before)
    if all(use.kwh is not None for use, _slots in own):
        parts = tuple(
            Metered(_month_of(slots[0][0], period), {use.band: use.kwh or Decimal(0)}) for use, slots in own
        )
        return Split(StandbyUsage(max(use.max_kw or Decimal(0) for use, _slots in own), parts, runs_on))
    if watt_hours is None:
        raise Missing("bands")
    during = {slot: use for use, slots in own for slot in slots}
    demands = {
        (day, slot): Decimal(value) / 500 for day in period for slot, value in enumerate(watt_hours[day])
    }
    peak = max(during, key=demands.__getitem__)
    inside, outside = (
        half_up(demands[peak]),
        max((kw for slot, kw in demands.items() if slot not in during), default=Decimal(0)),
    )
    if charged and regular_kw is not None and half_up(max(inside, outside)) <= regular_kw:
        return Split(None)
    known = max((use.max_kw for use, _slots in own if use.max_kw is not None), default=None)
    kw = (
        _demand(inside, during[peak].cause, known, regular_kw, standby_kw)
        if charged
        else known or Decimal(standby_kw)
    )
    regular_demand = max(inside - kw, outside)
    if not charged:
        return Split(StandbyUsage(kw), None, regular_demand)
    above = {slot: max(demands[slot] - use.baseline_kw, Decimal(0)) * 500 for slot, use in during.items()}
    # What passes the standby demand × its hours is regular supply.
    total, limit = sum(above.values()), kw * 500 * len(during)
    taken = {slot: wh * limit / total if total > limit else wh for slot, wh in above.items()}
    regular = {
        day: [value - taken.get((day, slot), 0) for slot, value in enumerate(watt_hours[day])]
        for day in period
    }
    parts = tuple(
        Metered(
            month,
            {
                band: exact(
                    Decimal(
                        sum(
                            wh for slot, wh in taken.items() if slot[0] in month and during[slot].band == band
                        )
                    )
                    / 1000
                )
                for band in BANDS
            },
        )
        for month in period.by_month()
    )
    return Split(StandbyUsage(kw, parts, runs_on), regular, regular_demand)


def standby_kwh(context: Context) -> dict[str, int]:
    parts = context.facts.usage.standby.parts if context.facts.usage.standby else ()
    return {
        band: int(half_up(sum((part.kwh.get(band, Decimal(0)) for part in parts), Decimal(0))))
        for band in BANDS
    }


def standby_lines(context: Context) -> Iterator[Line]:
    rule, use, last = context.terms.standby, context.facts.usage.standby, context.tariffs[-1]
    if not (rule and rule.charges_article):
        return
    for tariff in runs(context.tariffs, "standby", "standby_kw", "standby_idle", by_size=False):
        prices, days = tariff.prices, charged_days(context, tariff)
        if prices.standby is not None and prices.standby_idle is not None:
            in_use = use is not None and not use.runs_on
            percent, factors, _article = (
                power_factor(context, tariff, used=True)
                if in_use
                else (None, {"idle": prices.standby_idle}, None)
            )
            yield priced(
                Kind.STANDBY,
                cite(rule.charges_article, context.proration_article(days, context.divisor)),
                quantity=prices.standby_kw,
                unit="kW",
                price=prices.standby,
                factors=factors,
                days=days,
                divisor=context.divisor,
                power_factor=percent,
                runs_on=bool(use and use.runs_on) or None,
                span=span(tariff.days, context.period),
            )
    # Where standby ends inside the period, its last prices hold.
    last = next((tariff for tariff in reversed(context.tariffs) if tariff.prices.standby_kw), last)
    prices = last.prices
    for band, kwh in standby_kwh(context).items():
        if kwh:
            price = getattr(prices, f"standby_{band}")
            yield priced(
                Kind.STANDBY_ENERGY,
                cite(rule.charges_article, rule.article),
                quantity=kwh,
                unit="kWh",
                price=price,
                band=band,
            )
    if (
        use
        and rule.excess
        and prices.standby is not None
        and (demand := int(half_up(use.max_kw))) > prices.standby_kw
    ):
        percent, factors, _article = power_factor(context, last, used=True)
        yield priced(
            Kind.STANDBY_EXCESS,
            rule.excess.article,
            quantity=demand - prices.standby_kw,
            unit="kW",
            price=prices.standby,
            factors=factors | {"excess": rule.excess.factor},
            power_factor=percent,
            demand=demand,
            limit=str(prices.standby_kw),
        )


def _demand(
    total: Decimal, cause: str, known: Decimal | None, regular_kw: Decimal | None, standby_kw: int
) -> Decimal:
    if regular_kw is None:
        return max(half_up(known or 0), Decimal(standby_kw))
    if total <= regular_kw + standby_kw or cause == "regular":
        return Decimal(standby_kw)
    return (
        total - regular_kw
        if cause == "standby"
        else half_up(total * standby_kw, over=int(regular_kw) + standby_kw)
    )


def _runs_on(uses: Sequence[Use], own: list[tuple[Use, list[Slot]]], period: Period, before: Period) -> bool:
    """All of it continues last month's use, and is shorter than last month's time without."""
    slots = {slot for _use, each in own for slot in each}
    earlier = {slot for use in uses for slot in use.slots(before)}
    unbroken = {
        (period.start + timedelta(count // SLOTS_PER_DAY), count % SLOTS_PER_DAY)
        for count in range(len(slots))
    }
    continues = (before.last_day, SLOTS_PER_DAY - 1) in earlier and slots == unbroken
    return continues and len(slots) < before.days * SLOTS_PER_DAY - len(earlier)


def _month_of(day: date, period: Period) -> Period:
    return next(month for month in period.by_month() if day in month)
