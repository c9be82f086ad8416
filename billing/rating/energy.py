"""Whole kWh by band, and the energy charge."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, groupby, pairwise
from math import lcm

from billing.rating.context import Context, Tariff
from billing.rating.dating import band_days, kwh_in, measured_weights, spread
from billing.rating.facts import Metered, Missing
from billing.rating.lines import Kind, Line, cite, priced, shown, span
from contracts.calendar import Period
from contracts.rounding import cut, half_up, plain
from contracts.terms.prices import ALL_DAY, MARKET_PRICES, OTHER_SEASON, SUMMER


@dataclass(frozen=True, slots=True)
class Consumption:
    """The whole kWh of days that price energy alike. A change of size alone does not split them."""

    tariff: Tariff
    by_band: dict[str, int]
    metered: tuple[Metered, ...] = ()  # where half hours tell the months apart
    summer_days: int | None = None  # where the seasons were split by days
    monthly: tuple[Fraction, ...] = ()  # the exact kWh of each calendar month, where more than days tell
    # By band, where a total was shared with other prices: that total, and by days, its own and all of them.
    shared: dict[str, list[int]] = field(default_factory=dict)

    @property
    def kwh(self) -> int:
        return sum(self.by_band.values())

    def by_month(self) -> list[tuple[Period, int]]:
        months = self.tariff.days.by_month()
        if any(self.monthly):
            return list(zip(months, shares(self.kwh, self.monthly), strict=True))
        measured = [
            int(sum(sum(part.kwh.values()) for part in self.metered if part.days.start in month) * 1000)
            for month in months
        ]
        weights = measured if any(measured) else [month.days for month in months]
        return list(zip(months, shares(self.kwh, weights), strict=True))

    def with_standby(self, kwh: int, parts: Sequence[Metered]) -> "Consumption":
        """Adds standby kWh, each to the month in which `parts` have it."""
        months = self.tariff.days.by_month()
        by_days = [Fraction(self.kwh * month.days, self.tariff.days.days) for month in months]
        regular = (
            [kwh_in(self.metered, month) for month in months] if self.metered else self.monthly or by_days
        )
        monthly = tuple(own + kwh_in(parts, month) for own, month in zip(regular, months, strict=True))
        return replace(self, by_band=self.by_band | {"standby": kwh}, monthly=monthly)


def shares(kwh: int, weights: Sequence[int | Fraction]) -> list[int]:
    """Splits kWh by weights into whole shares that add up.

    The first is rounded half up, and the last takes the rest.
    """
    scale = lcm(*(weight.denominator for weight in weights))
    whole = [int(weight * scale) for weight in weights]
    total = sum(whole)
    edges = [(2 * kwh * reached + total) // (2 * total) for reached in accumulate(whole, initial=0)]
    return [upper - lower for lower, upper in pairwise(edges)]


def consumptions(context: Context) -> list[Consumption]:
    tariffs, parts = _energy_tariffs(context), context.facts.usage.parts
    if len(parts) > 1 or parts[0].spot_yen is not None:
        return [_from_half_hours(tariff, parts) for tariff in tariffs]
    totals = {band: int(half_up(kwh)) for band, kwh in parts[0].kwh.items()}
    if not context.first_rules and (len(context.tariffs) > 1 or totals.keys() != {ALL_DAY}):
        return list(_from_dated_totals(context, tariffs, totals))
    days = [tariff.days.days for tariff in tariffs]
    shared = {band: shares(kwh, days) for band, kwh in totals.items()}
    return [
        _from_totals(context, tariff, {band: kwh[position] for band, kwh in shared.items()})
        for position, tariff in enumerate(tariffs)
    ]


def energy_lines(context: Context, consumption: Consumption) -> Iterator[Line]:
    if consumption.tariff.prices.is_market:
        return _market_lines(context, consumption)
    return (_tier_lines if consumption.tariff.prices.tiers else _band_lines)(context, consumption)


def _energy_tariffs(context: Context) -> list[Tariff]:
    def pricing(tariff: Tariff) -> object:
        covered = [rule.covers(tariff.plan_id) for rule in context.terms.adjustments]
        prices = tariff.prices
        market = [
            getattr(prices, name) for name in MARKET_PRICES if name != "capacity" or context.first_rules
        ]
        return market, prices.tiers, prices.included_kwh, prices.energy, tariff.adjustment_sheet, covered

    if len(context.tariffs) == 1:
        return context.tariffs
    runs = [list(run) for _, run in groupby(context.tariffs, key=pricing)]
    return [replace(run[-1], days=Period(run[0].days.start, run[-1].days.end)) for run in runs]


def _from_half_hours(tariff: Tariff, parts: tuple[Metered, ...]) -> Consumption:
    own = tuple(part for part in parts if part.days.start in tariff.days)
    totals = {band: sum((part.kwh[band] for part in own), Decimal(0)) for band in tariff.prices.bands}
    return Consumption(tariff, {band: int(half_up(kwh)) for band, kwh in totals.items()}, own)


def _from_dated_totals(
    context: Context, tariffs: list[Tariff], totals: dict[str, int]
) -> Iterator[Consumption]:
    """Gives each set of prices only the kWh that can have been used on its days."""
    spans, parts = [tariff.days for tariff in tariffs], {}
    notes: list[dict[str, list[int]]] = [{} for _tariff in tariffs]
    for band, kwh in totals.items():
        measured, days = measured_weights(context, band, spans), band_days(context.terms, band, spans)
        parts[band] = shares(kwh, measured or days)
        for note, own, share in zip(notes, days, parts[band], strict=True):
            if share != kwh:
                note[band] = [kwh] if measured else [kwh, own, sum(days)]
    for position, tariff in enumerate(tariffs):
        own_totals = {band: kwh[position] for band, kwh in parts.items()}
        yield replace(
            _from_totals(context, tariff, own_totals),
            monthly=spread(context, own_totals, tariff.days.by_month()),
            shared=notes[position],
        )


def _from_totals(context: Context, tariff: Tariff, totals: dict[str, int]) -> Consumption:
    prices, kwh = tariff.prices, sum(totals.values())
    if totals.keys() == prices.bands:
        return Consumption(tariff, totals)
    if prices.is_time_of_use:
        if kwh:
            raise Missing("bands")
        return Consumption(tariff, dict.fromkeys(prices.bands, 0))
    if not prices.is_seasonal:
        return Consumption(tariff, {ALL_DAY: kwh})
    summer_days = sum(context.terms.summer.season_of(day) == SUMMER for day in tariff.days)
    summer, other = shares(kwh, [summer_days, tariff.days.days - summer_days])
    split = summer_days if 0 < summer_days < tariff.days.days else None
    return Consumption(tariff, {SUMMER: summer, OTHER_SEASON: other}, summer_days=split)


def _tier_lines(context: Context, consumption: Consumption) -> Iterator[Line]:
    tariff, divisor = consumption.tariff, context.tier_divisor
    days = tariff.days.days
    article = cite(
        tariff.plan.energy_article, context.proration_article(days, divisor), tariff.restated_under
    )
    # Everything is kept multiplied by the divisor, so that prorated limits are never rounded.
    used, lower = consumption.kwh * divisor, tariff.prices.included_kwh * days
    for position, tier in enumerate(tariff.prices.tiers, start=1):
        upper = None if tier.up_to is None else tier.up_to * days
        if used > lower:
            yield priced(
                Kind.ENERGY,
                article,
                quantity=min(used, upper or used) - lower,
                per=divisor,
                unit="kWh",
                price=tier.price,
                tier=position if len(tariff.prices.tiers) > 1 else None,
                above=shown(lower, divisor) if lower else None,
                up_to=shown(upper, divisor) if upper else None,
                limits_share=[days, divisor] if days != divisor else None,
                span=span(tariff.days, context.period),
            )
        lower = upper or used


def _band_lines(context: Context, consumption: Consumption) -> Iterator[Line]:
    tariff, rule = consumption.tariff, context.terms.time_of_use
    timed = rule if tariff.prices.is_time_of_use else None
    names = {band.id: band.name.model_dump() for band in timed.bands} if timed else {}
    split = [consumption.kwh, consumption.summer_days, tariff.days.days] if consumption.summer_days else None
    for band in names or (ALL_DAY, SUMMER, OTHER_SEASON):
        if consumption.by_band.get(band):
            yield priced(
                Kind.ENERGY,
                cite(tariff.plan.energy_article, timed.article if timed else None, tariff.restated_under),
                quantity=consumption.by_band[band],
                unit="kWh",
                price=tariff.prices.energy[band],
                band=None if band == ALL_DAY else band,
                name=names.get(band),
                season_split=split,
                shared=consumption.shared.get(band),
                span=span(tariff.days, context.period),
            )


def _market_lines(context: Context, consumption: Consumption) -> Iterator[Line]:
    """Half hours are not rounded: each kWh is grossed up for losses and bought at its own price."""
    tariff, costs = consumption.tariff, [part.spot_yen for part in consumption.metered]
    if not consumption.kwh:
        return
    if not costs or None in costs:
        raise Missing("bands")
    loss, fee, wheeling, management, _capacity = (getattr(tariff.prices, name) for name in MARKET_PRICES)
    kwh = sum((part.kwh[ALL_DAY] for part in consumption.metered), Decimal(0))
    spot_yen, days = sum((cost or 0 for cost in costs), Decimal(0)), span(tariff.days, context.period)
    market = {
        "spot_yen": plain(spot_yen),
        "kwh": plain(kwh),
        "fee": str(fee),
        "loss": plain(loss),
        "percent": context.tax_percent,
    }
    working = {"band": "spot", "market": market} | ({"span": days} if days else {})
    working |= {"basis": {"made_up": True}} if context.facts.usage.spot_made_up else {}
    if (count := context.facts.usage.imbalance_slots) and tariff.plan.imbalance_article:
        working |= {"imbalance": {"slots": count, "article": tariff.plan.imbalance_article}}
    amount = cut((spot_yen + kwh * fee) * (100 + context.tax_percent) * 100, over=int((100 - loss) * 100))
    yield Line(Kind.ENERGY, amount, tariff.plan.energy_article, working)
    for band, price in (("wheeling", wheeling), ("management", management)):
        yield priced(
            Kind.ENERGY,
            tariff.plan.energy_article,
            quantity=consumption.kwh,
            unit="kWh",
            price=price,
            band=band,
            span=days,
        )
