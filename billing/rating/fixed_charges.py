"""Charges by size: basic, backup, excess and capacity."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import groupby
from typing import Any

from billing.rating.context import Context, Tariff
from billing.rating.demand import contract_size, max_demand, power_factor
from billing.rating.energy import consumptions
from billing.rating.facts import Missing
from billing.rating.indices import IndexKey
from billing.rating.lines import Kind, Line, cite, priced, span
from billing.rating.parts import component_lines
from contracts.calendar import ONE_DAY, Period
from contracts.grid import Voltage
from contracts.rounding import half_up, plain
from contracts.terms.prices import Prices
from contracts.terms.schema import Terms
from contracts.terms.supply import size_in

# Prices, with what a line at them says of its share of a charge: keyword arguments of `priced`.
Part = tuple[Tariff, dict[str, Any]]


def basic_lines(context: Context) -> Iterator[Line]:
    yield from component_lines(context, (Kind.BASIC,))
    if rule := context.terms.backup:
        for tariff in runs(context.tariffs, "backup", "backup_kw", by_size=False):
            if tariff.prices.backup is not None:
                days, percent = (
                    charged_days(context, tariff),
                    backup_loss(context.terms, context.facts.voltage, tariff.prices),
                )
                yield priced(
                    Kind.BACKUP,
                    cite(
                        rule.article,
                        rule.other_voltage_article if percent else None,
                        context.proration_article(days, context.divisor),
                    ),
                    quantity=_corrected(tariff.prices.backup_kw, percent),
                    corrected_by=plain(percent) if percent else None,
                    unit="kW",
                    price=tariff.prices.backup,
                    days=days,
                    divisor=context.divisor,
                    span=span(tariff.days, context.period),
                )


def excess_lines(context: Context) -> Iterator[Line]:
    # The peak may have come at any time, so it is held against the period's largest contract kW.
    tariff = max(reversed(context.tariffs), key=lambda other: contract_size(context, other) or 0)
    rule = tariff.under(context.terms.excess)
    unit = "kW" if context.converts_amperes else tariff.size_unit
    limit = None if tariff.size is None else size_in(unit, tariff.size, tariff.size_unit)
    if rule and limit is not None and (demand := max_demand(context)) > limit:
        percent, factors, article = power_factor(context, tariff)
        parts = [(tariff, {})] if context.first_rules else _excess_parts(context, limit)
        for part, share in parts:
            yield priced(
                Kind.EXCESS,
                cite(rule.article, article),
                quantity=demand - limit,
                unit="kW",
                price=_unit_price(part)
                * size_in(part.size_unit, Decimal(1), "kW" if context.converts_amperes else part.size_unit),
                factors=factors | {"excess": rule.factor},
                power_factor=percent,
                demand=demand,
                limit=plain(limit),
                **share,
            )
    yield from _backup_excess(context, tariff)


def peak_parts(context: Context, tariffs: list[Tariff], price: str, possible: Sequence[Period]) -> list[Part]:
    """Shares a charge on a maximum demand between the values of a price, by the days on which it can lie.

    If none of `possible` meets these tariffs, all their days count.
    """
    spans = list(runs(tariffs, price, by_size=False))
    if len(spans) == 1:
        return [(spans[0], {})]
    days = [sum(run.days.days_shared(each) for each in possible) for run in spans]
    days = days if any(days) else [run.days.days for run in spans]
    known = "dated" if max(days) == sum(days) else "undated"
    return [
        (run, {"days": own, "divisor": sum(days), "span": span(run.days, context.period), "peak": known})
        for run, own in zip(spans, days, strict=True)
        if own
    ]


def capacity_lines(context: Context) -> Iterator[Line]:
    yield from component_lines(context, (Kind.CAPACITY,), consumptions(context))
    tariff = context.tariffs[-1]
    rule = tariff.under(context.terms.capacity)
    if rule and context.bill_month >= rule.from_bill_month:
        size, unit = contract_size(context, tariff), tariff.size_unit
        if size is not None and unit == "A" and context.converts_amperes:
            size, unit = size_in("kW", size, unit), "kW"
        yield priced(
            Kind.CAPACITY,
            rule.article,
            quantity=1 if size is None else size,
            unit="" if size is None else unit,
            price=context.lookup(IndexKey("capacity", context.bill_month))["unit"],
            name=rule.name.model_dump(),
        )


def backup_loss(terms: Terms, voltage: Voltage, prices: Prices) -> Decimal | None:
    rule = terms.voltage_correction
    return rule.percent if rule and prices.backup_other_voltage and voltage == Voltage.EXTRA_HIGH else None


def _corrected(kw: Decimal | int, percent: Decimal | None) -> int:
    return int(half_up(kw * (100 + (percent or 0)), over=100))


def runs(tariffs: list[Tariff], *prices: str, by_size: bool) -> Iterator[Tariff]:
    """Joins neighbours that do not differ in what a line depends on."""

    def key(tariff: Tariff) -> object:
        return by_size and (tariff.plan_id, tariff.size), [getattr(tariff.prices, name) for name in prices]

    if len(tariffs) == 1:
        yield tariffs[0]
        return
    for _, group in groupby(tariffs, key=key):
        first, *rest = group
        yield replace(first, days=Period(first.days.start, rest[-1].days.end)) if rest else first


def charged_days(context: Context, tariff: Tariff) -> int:
    return context.charged_days(tariff.days)


def _unit_price(tariff: Tariff) -> Decimal:
    if (price := tariff.prices.basic_per_size(tariff.size_unit)) is None:
        raise Missing("prices", day=tariff.days.start)
    return price


def _excess_parts(context: Context, limit: Decimal) -> list[Part]:
    """Half hours date an excess only if they show one themselves."""
    peak = max(context.facts.usage.peaks, key=lambda each: each.kw, default=None)
    possible = [Period(peak.day, peak.day + ONE_DAY)] if peak and peak.kw > limit else []
    return peak_parts(context, context.tariffs, "unit_basic", possible)


def _backup_excess(context: Context, tariff: Tariff) -> Iterator[Line]:
    rule, usage = context.terms.backup.excess if context.terms.backup else None, context.facts.usage
    tariffs = [
        each for each in ([tariff] if context.first_rules else context.tariffs) if each.prices.backup_kw
    ]
    if not (rule and tariffs):
        return
    prices = max(reversed(tariffs), key=lambda each: each.prices.backup_kw).prices
    loss = backup_loss(context.terms, context.facts.voltage, prices)
    demand, limit = (_corrected(kw, loss) for kw in (usage.backup_max_kw or 0, prices.backup_kw))
    if demand <= limit or (rule.waived_at_contract_kw and prices.backup_kw == contract_size(context, tariff)):
        return
    regular = rule.price == "regular"
    percent, factors, article = power_factor(context, tariff) if regular else (None, {}, None)
    # Half hours include the backup line's use, so its maximum lies where they reach it.
    possible = [
        each.days
        for each, peak in zip(context.tariffs, usage.peaks, strict=False)
        if peak.metered_kw >= half_up(usage.backup_max_kw or 0)
    ]
    for part, share in peak_parts(context, tariffs, "unit_basic" if regular else "backup", possible):
        yield priced(
            Kind.BACKUP_EXCESS,
            cite(rule.article, article),
            quantity=demand - limit,
            unit="kW",
            price=_unit_price(part) if regular else part.prices.backup or Decimal(0),
            factors=factors | {"excess": rule.factor},
            power_factor=percent,
            demand=demand,
            limit=str(limit),
            **share,
        )
