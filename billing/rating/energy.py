"""Whole kWh by band, and the lines that count as energy."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import groupby

from billing.rating.consumption import Consumption
from billing.rating.context import Context, Tariff
from billing.rating.dating import days_of_band, measured_weights, spread
from billing.rating.facts import Metered, Missing
from billing.rating.lines import Kind, Line
from billing.rating.parts import component_lines
from contracts.calendar import Period
from contracts.rounding import half_up, shares
from contracts.terms.components.base import Dependence
from contracts.terms.prices import ALL_DAY, SUMMER

__all__ = ["Consumption", "consumptions", "energy_lines", "shares"]

_STAGE = (Kind.ENERGY,)


def consumptions(context: Context) -> list[Consumption]:
    """The period's whole kWh, for each run of days that price energy alike."""
    context.used = context.used or _consumptions(context)
    return context.used


def energy_lines(context: Context, consumption: Consumption) -> Iterator[Line]:
    own = [tariff for tariff in context.tariffs if tariff.days.start in consumption.tariff.days]
    return iter(component_lines(context, _STAGE, [consumption], tariffs=own))


def _consumptions(context: Context) -> list[Consumption]:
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


def _energy_tariffs(context: Context) -> list[Tariff]:
    def pricing(tariff: Tariff) -> object:
        prices, each = tariff.prices, Dependence(tariff.plan_id, tariff.size, tariff.options)
        return (
            [
                (part, part.varies_with(each))
                for part in prices.by_stage[_STAGE].values()
                if part.PRICES_ENERGY or not prices.components
            ],
            prices.calendar,
            prices.covered_kwh,
            context.first_rules and prices.capacity,
            tariff.adjustment_sheet,
            [rule.covers(tariff.plan_id) for rule in context.terms.adjustments],
        )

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
        measured, days = measured_weights(context, band, spans), days_of_band(context, band, spans)
        parts[band] = shares(kwh, measured or days)
        for note, own, share in zip(notes, days, parts[band], strict=True):
            if share != kwh:
                note[band] = [kwh] if measured else [kwh, own, sum(days)]
    for position, tariff in enumerate(tariffs):
        own_totals = {band: kwh[position] for band, kwh in parts.items()}
        whole = _from_totals(context, tariff, own_totals)
        yield replace(
            whole,
            monthly=spread(context, own_totals, tariff.days.by_month()),
            shared=whole.shared | notes[position],
        )


def _from_totals(context: Context, tariff: Tariff, totals: dict[str, int]) -> Consumption:
    prices, kwh = tariff.prices, sum(totals.values())
    if totals.keys() == prices.bands:
        return Consumption(tariff, totals)
    if prices.is_time_of_use:
        if kwh:
            raise Missing("bands")
        return Consumption(tariff, dict.fromkeys(prices.bands, 0))
    if not (calendar := context.terms.calendar_of(prices)):
        return Consumption(tariff, {ALL_DAY: kwh})
    days = {band: calendar.days_for(band, tariff.days) for band in calendar.bands}
    by_band, whole = dict(zip(days, shares(kwh, list(days.values())), strict=True)), tariff.days.days
    if max(days.values()) == whole:
        return Consumption(tariff, by_band)
    if not prices.calendar:
        return Consumption(tariff, by_band, summer_days=days[SUMMER])
    return Consumption(tariff, by_band, shared={band: [kwh, own, whole] for band, own in days.items()})
