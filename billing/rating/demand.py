"""Maximum demand, contract kW and the power factor."""

from dataclasses import dataclass
from decimal import Decimal

from billing.rating.context import Context, Tariff
from billing.rating.facts import Missing
from contracts.rounding import half_up


@dataclass(frozen=True, slots=True)
class Measured:
    kw: int
    article: str
    working: dict[str, int]


def max_demand(context: Context) -> int:
    kw = context.facts.usage.max_kw
    if kw is None and not context.no_use:
        raise Missing("max_kw")
    return int(half_up(kw or 0))


def measured_kw(context: Context) -> Measured:
    rule, facts = context.terms.demand, context.facts
    assert rule is not None, "the schema gives every measured plan a demand rule"
    demand = max_demand(context)
    periods, floor, article = rule.months - 1, 0, rule.article
    working = {"demand": demand}
    if facts.reduced_kw is not None and facts.periods_since_reduction < rule.months:
        periods, floor = facts.periods_since_reduction, facts.reduced_kw
        article = rule.reduction_article or rule.article
        working["agreed"] = floor
    earlier = facts.earlier_demands[-periods:] if periods else ()
    if earlier:
        working |= {"earlier": max(earlier), "periods": len(earlier)}
    return Measured(max(demand, floor, *earlier), article, working)


def contract_size(context: Context, tariff: Tariff) -> Decimal | None:
    return Decimal(measured_kw(context).kw) if tariff.is_measured else tariff.size


def power_factor(
    context: Context, tariff: Tariff, *, used: bool = False
) -> tuple[int | None, dict[str, Decimal], str | None]:
    """The power factor as a whole percent, its multiplier and its article, where the plan has the rule."""
    rule, value = tariff.under(context.terms.power_factor), context.facts.usage.power_factor
    if rule is None or (context.no_use and not used):
        return None, {}, None
    if value is None:
        raise Missing("power_factor")
    percent = int(half_up(value))
    return percent, {"power_factor": Decimal(100 + rule.base_percent - percent) / 100}, rule.article
