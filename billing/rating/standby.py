"""Standby supply for own generation: taking it out of a shared meter's values, and its charges."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

from billing.rating.context import Context, Tariff
from billing.rating.dating import kwh_in
from billing.rating.demand import power_factor
from billing.rating.energy import shares
from billing.rating.facts import Metered, Missing, StandbyUsage
from billing.rating.fixed_charges import charged_days, peak_parts, runs
from billing.rating.half_hours import WattHours, exact
from billing.rating.lines import Kind, Line, cite, priced, span
from contracts.calendar import ONE_DAY, SLOTS_PER_DAY, Period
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
    during: Collection[Slot] = ()  # the half hours in which the standby demand is deducted


def split_standby(
    uses: Sequence[Use],
    period: Period,
    before: Period | None,
    watt_hours: WattHours | None,
    *,
    regular_kw: Decimal | None,
    standby_kw: int,
    charged: bool,
    changes: Collection[date] = (),
) -> Split:
    """Separates the use of standby supply from a period's regular use.

    `before` is the period before, and `regular_kw` the negotiated contract kW, if any.
    Its kWh are kept apart by calendar month, and at each of `changes`.
    """
    own = [(use, slots) for use in uses if (slots := use.slots(period))]
    if not own:
        return Split(None)
    runs_on = before is not None and _runs_on(uses, own, period, before)
    pieces = [piece for month in period.by_month() for piece in month.cut_at(set(changes))]
    largest, its_slots = max(own, key=lambda each: each[0].max_kw or 0)
    its_days = Period(its_slots[0][0], its_slots[-1][0] + ONE_DAY)
    if all(use.kwh is not None for use, _slots in own):
        parts = tuple(part for use, slots in own for part in _by_hours(use, slots, pieces))
        return Split(StandbyUsage(largest.max_kw or Decimal(0), parts, runs_on, its_days))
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
        return Split(StandbyUsage(kw), None, regular_demand, during.keys())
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
            piece,
            {
                band: exact(
                    Decimal(
                        sum(
                            wh for slot, wh in taken.items() if slot[0] in piece and during[slot].band == band
                        )
                    )
                    / 1000
                )
                for band in BANDS
            },
        )
        for piece in pieces
    )
    peak_days = its_days if regular_kw is None else Period(peak[0], peak[0] + ONE_DAY)
    return Split(StandbyUsage(kw, parts, runs_on, peak_days), regular, regular_demand, during.keys())


def standby_kwh(context: Context) -> dict[str, int]:
    parts = context.facts.usage.standby.parts if context.facts.usage.standby else ()
    return {
        band: int(half_up(sum((part.kwh.get(band, Decimal(0)) for part in parts), Decimal(0))))
        for band in BANDS
    }


def standby_lines(context: Context) -> Iterator[Line]:
    rule, use = context.terms.standby, context.facts.usage.standby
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
    if use is None or not (tariffs := _standby_tariffs(context)):
        return
    for band, total in standby_kwh(context).items():
        if not total:
            continue
        spans = list(runs(tariffs, f"standby_{band}", by_size=False))
        weights = [kwh_in(use.parts, run.days, band) for run in spans]
        for run, kwh in zip(spans, shares(total, weights), strict=True):
            if kwh:
                yield priced(
                    Kind.STANDBY_ENERGY,
                    cite(rule.charges_article, rule.article),
                    quantity=kwh,
                    unit="kWh",
                    price=getattr(run.prices, f"standby_{band}"),
                    band=band,
                    span=span(run.days, context.period),
                )
    demand, limit = int(half_up(use.max_kw)), max(each.prices.standby_kw for each in tariffs)
    if rule.excess and demand > limit:
        for part, share in peak_parts(context, tariffs, "standby", [use.peak_days or context.period]):
            if part.prices.standby is not None:
                percent, factors, _article = power_factor(context, part, used=True)
                yield priced(
                    Kind.STANDBY_EXCESS,
                    rule.excess.article,
                    quantity=demand - limit,
                    unit="kW",
                    price=part.prices.standby,
                    factors=factors | {"excess": rule.excess.factor},
                    power_factor=percent,
                    demand=demand,
                    limit=str(limit),
                    **share,
                )


def _standby_tariffs(context: Context) -> list[Tariff]:
    """Standby prices for every day of the period. Where it ends or begins inside, the nearest hold."""
    having = [tariff for tariff in context.tariffs if tariff.prices.standby_kw]
    if context.first_rules or not having:
        return [replace(tariff, days=context.period) for tariff in having[-1:]]
    starts = [context.period.start, *(tariff.days.start for tariff in having[1:]), context.period.end]
    return [
        replace(tariff, days=Period(*edges)) for tariff, edges in zip(having, pairwise(starts), strict=True)
    ]


def _by_hours(use: Use, slots: list[Slot], pieces: list[Period]) -> Iterator[Metered]:
    """Shares the kWh of a meter of its own between the pieces of the period, by its half hours in each."""
    kwh, reached, given = use.kwh or Decimal(0), 0, Decimal(0)
    for piece in pieces:
        if count := sum(day in piece for day, _slot in slots):
            reached += count
            so_far = exact(kwh * reached / len(slots))
            yield Metered(piece, {use.band: so_far - given})
            given = so_far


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
