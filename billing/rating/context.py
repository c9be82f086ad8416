"""The terms and the facts of one bill, with what every kind of line needs from them."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, TypeVar

from billing.rating.facts import AMPERES_CONVERTED, FIRST_RULES, Facts, Missing, Segment
from billing.rating.indices import Lookup
from billing.rating.proration import month_divisor
from billing.rating.tax import restated_own_prices, restated_prices
from contracts.calendar import Period
from contracts.terms.options import Held
from contracts.terms.prices import Prices
from contracts.terms.schema import Plan, Terms
from contracts.terms.tiers import Limits
from contracts.terms.values import PlanRule

if TYPE_CHECKING:
    from billing.rating.consumption import Consumption

Rule = TypeVar("Rule", bound=PlanRule)


@dataclass(frozen=True, slots=True)
class Tariff:
    """A segment with its plan and prices looked up."""

    days: Period
    plan_id: str
    plan: Plan
    size: Decimal | None
    prices: Prices
    adjustment_sheet: str
    restated_under: str | None  # the article, where printed prices were moved to a new tax rate
    options: Held = field(default_factory=dict)

    @property
    def size_unit(self) -> str:
        return self.prices.size_unit or self.plan.size.unit

    @property
    def is_measured(self) -> bool:
        return self.size is None and self.plan.size.measured_below is not None

    def under(self, rule: Rule | None) -> Rule | None:
        return rule if rule and rule.covers(self.plan_id) else None


class Context:
    def __init__(self, terms: Terms, facts: Facts, lookup: Lookup) -> None:
        self.terms = terms
        self.facts = facts
        self.lookup = lookup
        self.period = facts.period
        self.bill_month = facts.bill_month
        self.first_rules = facts.rules == FIRST_RULES
        self.converts_amperes = facts.rules >= AMPERES_CONVERTED
        self.tax_percent = terms.tax.percent_for(self.bill_month)
        self.divisor = month_divisor(terms.proration, facts)
        # Limits that are not prorated are still shared between the parts of a split period.
        self.tier_divisor = self.divisor if terms.proration.tier_limits else facts.period.days
        self.tariffs = [self._tariff(segment) for segment in facts.segments]
        self.no_use = not any(kwh for part in facts.usage.parts for kwh in part.kwh.values())
        self.used: list[Consumption] = []  # once `energy.consumptions` has worked it out

    def limits(self, prices: Prices, days: Period) -> Limits:
        """The share of a month's kWh limits that those days get at those prices."""
        rule, own = self.terms.proration, prices.limit_rule
        divisor = self.tier_divisor if own is None else self.period.days if own == "fixed" else self.divisor
        is_rounded = rule.round_widths if own is None else own == "rounded"
        return Limits(days.days, divisor, is_rounded, self.proration_article(days.days, divisor))

    def charged_days(self, days: Period) -> int:
        """Those days, less any of a suspension that the terms leave free."""
        free = self.facts.suspended if self.terms.proration.suspended_days == "free" else ()
        return days.days - sum(days.days_shared(stop) for stop in free or self.facts.wrongly_suspended)

    def proration_article(self, days: int, divisor: int) -> str | None:
        return self.terms.proration.article if days != divisor else None

    def _tariff(self, segment: Segment) -> Tariff:
        plan, tax = self.terms.plans[segment.plan], self.terms.tax
        prices, restated_under = segment.prices, None
        if prices is None:
            if plan.prices is None:
                raise Missing("prices", day=segment.days.start)
            prices = restated_prices(plan.prices, tax, tax.printed_at(self.bill_month))
        else:
            prices = restated_own_prices(prices, tax, segment.tax_of, self.bill_month)
        if tax.restate and prices is not (segment.prices or plan.prices):
            restated_under = tax.restate.article
        return Tariff(
            segment.days,
            segment.plan,
            plan,
            segment.size,
            prices,
            segment.adjustment_sheet,
            restated_under,
            segment.options,
        )
