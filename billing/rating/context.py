"""The terms and the facts of one bill, with what every kind of line needs from them."""

from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

from billing.rating.facts import FIRST_RULES, Facts, Missing, Segment
from billing.rating.indices import Lookup
from billing.rating.proration import month_divisor
from billing.rating.tax import restated_own_prices, restated_prices
from contracts.calendar import Period
from contracts.terms.prices import Prices
from contracts.terms.schema import Plan, Terms
from contracts.terms.values import PlanRule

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
        self.tax_percent = terms.tax.percent_for(self.bill_month)
        self.divisor = month_divisor(terms.proration, facts)
        # Limits that are not prorated are still shared between the parts of a split period.
        self.tier_divisor = self.divisor if terms.proration.tier_limits else facts.period.days
        self.tariffs = [self._tariff(segment) for segment in facts.segments]
        self.no_use = not any(kwh for part in facts.usage.parts for kwh in part.kwh.values())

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
            segment.days, segment.plan, plan, segment.size, prices, segment.adjustment_sheet, restated_under
        )
