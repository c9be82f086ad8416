"""Rating one period: a function of the terms, the facts and published figures."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from math import floor

from billing.rating.adjustments import adjustment_lines
from billing.rating.context import Context
from billing.rating.dating import kwh_in
from billing.rating.demand import contract_size, max_demand
from billing.rating.energy import Consumption, consumptions, energy_lines, shares
from billing.rating.facts import Facts
from billing.rating.fixed_charges import basic_lines, capacity_lines, excess_lines
from billing.rating.indices import IndexKey, Lookup, RecordingLookup, fiscal_year_of
from billing.rating.lines import Bill, Kind, Line, priced
from billing.rating.parts import component_lines
from billing.rating.standby import standby_kwh, standby_lines
from billing.rating.tax import tax_inside
from contracts.grid import Voltage
from contracts.rounding import half_up, plain
from contracts.terms.lines import CLOSING
from contracts.terms.schema import Terms


def rate(terms: Terms, facts: Facts, lookup: Lookup) -> Bill:
    """Works out one period's bill from the terms, the facts and the published figures.

    Raises Missing if the bill lacks something.
    """
    recording = RecordingLookup(lookup)
    context = Context(terms, facts, recording)
    used = consumptions(context)
    adjusted = _with_standby(context, used)
    kwh = sum(consumption.kwh for consumption in adjusted)
    lines = [
        *basic_lines(context),
        *(line for consumption in used for line in energy_lines(context, consumption)),
        *standby_lines(context),
        *adjustment_lines(context, adjusted),
        *excess_lines(context),
        *capacity_lines(context),
    ]
    lines += component_lines(context, CLOSING, used, lines)
    lines += _subsidy_lines(context, kwh)
    lines += _paperless_lines(context, _total(lines))
    surcharge_lines = list(_surcharge_lines(context, kwh))
    surcharge = int(_total(surcharge_lines))
    amount = floor(_total(lines)) + surcharge
    tariff = context.tariffs[-1]
    by_demand = any(other.plan.size.measured_below for other in context.tariffs)
    return Bill(
        bill_month=context.bill_month,
        kwh=kwh,
        lines=(*lines, *surcharge_lines),
        amount=amount,
        surcharge=surcharge,
        tax_percent=context.tax_percent,
        tax=tax_inside(amount, context.tax_percent),
        max_kw=max_demand(context) if by_demand else None,
        contract_kw=int(contract_size(context, tariff) or 0) if by_demand else None,
        indices=recording.used,
        purchases=tuple(component_lines(context, (Kind.PURCHASE,), used)),
    )


def _with_standby(context: Context, used: list[Consumption]) -> list[Consumption]:
    """Adjustments, the subsidy and the surcharge are on standby kWh too."""
    standby, last = context.facts.usage.standby, used[-1]
    if standby is None:
        return used
    if not context.first_rules:
        weights = [kwh_in(standby.parts, each.tariff.days) for each in used]
        if not any(weights):
            return used
        own = shares(sum(standby_kwh(context).values()), weights)
        return [each.with_standby(kwh, standby.parts) for each, kwh in zip(used, own, strict=True)]
    metered = (*last.metered, *standby.parts) if last.metered else ()
    return [*used[:-1], replace(last, by_band=last.by_band | standby_kwh(context), metered=metered)]


def _total(lines: list[Line]) -> Decimal:
    return sum((line.amount for line in lines), Decimal(0))


def _subsidy_lines(context: Context, kwh: int) -> Iterator[Line]:
    voltage = context.facts.voltage
    if kwh and voltage != Voltage.EXTRA_HIGH:
        unit = context.lookup(IndexKey("subsidy", context.bill_month)).get(voltage.value)
        if unit:
            # A government measure: no terms have an article for it.
            yield priced(
                Kind.SUBSIDY, "", quantity=kwh, unit="kWh", price=-unit, month=str(context.bill_month)
            )


def _paperless_lines(context: Context, room: Decimal) -> Iterator[Line]:
    rule = context.tariffs[-1].under(context.terms.paperless)
    if rule and context.facts.paperless and room > 0:
        capped_from = str(rule.yen) if room < rule.yen else None
        yield priced(Kind.PAPERLESS, rule.article, price=-min(rule.yen, room), capped_from=capped_from)


def _least_surcharged_kwh(context: Context) -> int:
    least = 0
    for tariff in (each.tariff for each in context.used):
        if kwh := sum(part.least_surcharged_kwh for part in tariff.prices.components.values()):
            limits = context.limits(tariff.prices, tariff.days)
            least += int(half_up(limits.scaled(kwh), over=limits.divisor))
    return least


def _surcharge_lines(context: Context, kwh: int) -> Iterator[Line]:
    rule, relief_rate = context.terms.surcharge, context.facts.relief_rate
    unit = context.lookup(IndexKey("surcharge", context.bill_month))["unit"]
    year, counted = fiscal_year_of(context.bill_month), max(kwh, _least_surcharged_kwh(context))
    yen = floor(counted * unit)
    working = {"quantity": str(counted), "unit": "kWh", "price": str(unit), "fiscal_year": year}
    working |= {"least_kwh": counted} if counted > kwh else {}
    yield Line(Kind.SURCHARGE, Decimal(yen), rule.article, working)
    if relief_rate and yen:
        working = {"price": str(-yen), "factors": {"relief": plain(relief_rate)}}
        yield Line(Kind.RELIEF, Decimal(-floor(yen * relief_rate)), rule.relief_article, working)
