"""Per-kWh adjustments: the unit of each kind, and its lines."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from billing.rating.consumption import Consumption
from billing.rating.context import Context, Tariff
from billing.rating.indices import IndexKey
from billing.rating.lines import Kind, Line, cite, priced, shown, span
from billing.rating.parts import component_lines
from billing.rating.tax import restated
from contracts.calendar import Month, Period
from contracts.rounding import SEN, half_up
from contracts.terms.adjustments import (
    Adjustment,
    Band,
    CostBand,
    Fuel,
    Hours,
    Island,
    Market,
    Published,
    SpotBand,
)

_HUNDRED_YEN = Decimal(100)
_RIN = Decimal("0.001")


@dataclass(frozen=True, slots=True)
class Unit:
    price: Decimal
    basis: dict[str, Any]  # how the price came about
    for_included_kwh: "Unit | None" = None  # a price a month, for the kWh that the basic charge covers
    restated_under: str | None = None


def adjustment_lines(context: Context, consumptions: list[Consumption]) -> Iterator[Line]:
    for rule in context.terms.adjustments:
        if rule.from_reading and context.period.end < rule.from_reading:
            continue
        for consumption in consumptions:
            tariff = consumption.tariff
            if not tariff.under(rule) or (isinstance(rule, Published) and not tariff.adjustment_sheet):
                continue
            by_use = rule.by == "month_of_use"
            for days, kwh in consumption.by_month() if by_use else [(tariff.days, consumption.kwh)]:
                unit = _unit(context, rule, tariff, Month.of(days.start) if by_use else context.bill_month)
                yield from _lines(context, rule, tariff, unit, days, kwh)
    yield from component_lines(context, (Kind.ADJUSTMENT,), consumptions)


def _lines(
    context: Context, rule: Adjustment, tariff: Tariff, unit: Unit, days: Period, kwh: int
) -> Iterator[Line]:
    notes: dict[str, Any] = {"name": rule.name.model_dump(), "span": span(days, context.period)}
    article, limits = cite(rule.article, unit.restated_under), context.limits(tariff.prices, days)
    block, per = unit.for_included_kwh, limits.divisor
    included = limits.scaled(tariff.prices.covered_kwh) if block else 0
    if block and included:
        yield priced(
            Kind.ADJUSTMENT,
            cite(rule.article, context.proration_article(days.days, per), unit.restated_under),
            price=block.price,
            days=days.days,
            divisor=per,
            included_kwh=shown(included, per),
            basis=block.basis,
            **notes,
        )
    if kwh * per > included:
        yield priced(
            Kind.ADJUSTMENT,
            article,
            quantity=kwh * per - included,
            per=per,
            unit="kWh",
            price=unit.price,
            above=shown(included, per) if included else None,
            basis=unit.basis,
            **notes,
        )


def _unit(context: Context, rule: Adjustment, tariff: Tariff, month: Month) -> Unit:
    if isinstance(rule, Published):
        price = context.lookup(IndexKey("published", month, tariff.adjustment_sheet))["unit"]
        return Unit(price, {"kind": rule.kind, "month": str(month)})
    window = rule.window_for(month)
    basis = {"kind": rule.kind, "window": str(window)}
    match rule:
        case Fuel():
            return _fuel(context, rule, window, basis)
        case SpotBand():
            return _spot_band(context, rule, window, basis)
        case Market():
            return _market(context, rule, window, basis)
        case CostBand():
            values = context.lookup(IndexKey("procurement", window))
            outside = _outside(values["cost"], values["low"], values["high"])
            return Unit(half_up(outside, SEN), basis | _text(**values))
        case Island():
            return Unit(context.lookup(IndexKey("island", window, context.facts.area.value))["unit"], basis)


def _fuel(context: Context, rule: Fuel, window: Month, basis: dict[str, str]) -> Unit:
    values, tax = context.lookup(IndexKey("fuel", window)), context.terms.tax
    parts = [(weight, half_up(values[fuel])) for fuel, weight in rule.weights]
    average = half_up(sum(weight * price for weight, price in parts), _HUNDRED_YEN)
    counted = average if rule.cap is None else min(average, rule.cap)
    found = basis | _text(average=average, counted=counted, base=rule.base_price) | {"parts": _pairs(parts)}

    def unit(printed: Decimal, block: Unit | None = None) -> Unit:
        slope = restated(printed, tax, tax.printed_at(context.bill_month), _RIN)
        price = half_up((counted - rule.base_price) * slope, SEN, over=1000)
        moved = tax.restate.article if tax.restate and slope != printed else None
        return Unit(price, found | _text(slope=slope), block, moved)

    block = None if rule.included_per_1000_yen is None else unit(rule.included_per_1000_yen)
    return unit(rule.per_1000_yen[context.facts.voltage], block)


def _spot_band(context: Context, rule: SpotBand, window: Month, basis: dict[str, str]) -> Unit:
    band, percent = rule.bands[context.facts.area], context.tax_percent
    mean, source = _spot_mean(context, window, Hours())
    price = spot_band_unit(mean, band, percent)
    return Unit(price, basis | source | _text(mean=mean, low=band.low, high=band.high, percent=percent))


def spot_band_unit(mean: Decimal, band: Band, percent: int) -> Decimal:
    """The part of a mean spot price that lies outside the band, with tax."""
    return half_up(_outside(mean, band.low, band.high) * (100 + percent), SEN, over=100)


def _market(context: Context, rule: Market, window: Month, basis: dict[str, str]) -> Unit:
    means = [_spot_mean(context, window, hours) for hours in rule.means]
    parts = [(hours.weight, mean) for hours, (mean, _) in zip(rule.means, means, strict=True)]
    average = half_up(sum(weight * mean for weight, mean in parts), SEN)
    factor = rule.factor[context.facts.voltage]
    found = _text(average=average, base=rule.base_price, factor=factor) | {
        "parts": _pairs(parts),
        "hours": [[hours.from_hour, hours.to_hour] for hours in rule.means],
    }
    return Unit(half_up((average - rule.base_price) * factor, SEN), basis | means[0][1] | found)


def _spot_mean(context: Context, window: Month, hours: Hours) -> tuple[Decimal, dict[str, Any]]:
    area = context.facts.area.value
    values = context.lookup(IndexKey("spot", window, area, hours.from_hour, hours.to_hour))
    source = {"area": area} | ({"made_up": True} if values.get("made_up") else {})
    return half_up(values["total"], SEN, over=int(values["count"])), source


def _outside(value: Decimal, low: Decimal, high: Decimal) -> Decimal:
    return value - min(max(value, low), high)


def _text(**numbers: Decimal | int) -> dict[str, Any]:
    return {name: str(number) for name, number in numbers.items()}


def _pairs(parts: list[tuple[Decimal, Decimal]]) -> list[list[str]]:
    return [[str(weight), str(price)] for weight, price in parts]
