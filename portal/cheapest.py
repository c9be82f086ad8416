"""What a customer's own last year would have cost under each plan that they may choose."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from billing.lookups import SpotPrices, StoredIndices
from billing.models import Invoice
from billing.rating.facts import Facts, Missing, Segment, Usage
from billing.rating.half_hours import largest_demand, metered_parts
from billing.rating.snapshot import facts_in, rate_with
from billing.rating.trials import size_near, typical_usage
from contracts.calendar import ONE_DAY
from contracts.models import Contract, PriceSheet
from contracts.models.tariff import publisher_of
from contracts.refusals import Refusal
from contracts.rounding import plain
from contracts.terms.offers import size_unit
from contracts.terms.options import held_on
from contracts.terms.prices import Prices
from contracts.terms.schema import Terms
from notices.documents.particulars import Particulars
from notices.outbox import particulars
from portal.plans import ESTABLISHED, OnOffer, amperes_of, plans_on_offer
from portal.usage import half_hours
from workflows.supply.choices import check_may_choose


@dataclass(frozen=True)
class YearsCost:
    name: str
    size: str
    offer: OnOffer | None  # none for the present plan
    yen: int | None  # none where a figure is lacking
    assumes_hours: bool = False


def other_plans(contract: Contract, facts: Particulars, today: date) -> list[OnOffer]:
    """The plans on offer to which the customer may move this contract."""
    return _under_its_terms(contract, facts, plans_on_offer(facts.retailer, today))


def _under_its_terms(contract: Contract, facts: Particulars, offers: list[OnOffer]) -> list[OnOffer]:
    found, own = [], facts.subscription
    for each in offers:
        if each.terms.id == facts.terms.id and (each.offering.plan, each.offering.price_sheet) != (
            own.plan,
            own.price_sheet,
        ):
            with suppress(Refusal):
                check_may_choose(contract, each.offering.plan, date.max)
                found.append(each)
    return found


def _under_other_terms(contract: Contract, facts: Particulars, offers: list[OnOffer]) -> list[OnOffer]:
    """The plans on offer for such a site that need a new contract."""
    is_business = bool(facts.application and facts.application.for_business)
    return [
        each
        for each in offers
        if each.terms.id != facts.terms.id
        and contract.supply_point.area in each.areas
        and each.plan.motive_power == facts.plan.motive_power
        and each.plan.customers in (None, "businesses" if is_business else "households")
    ]


def years_costs(contract: Contract, bills: Sequence[Invoice], today: date) -> list[YearsCost]:
    """The cheapest first. Each bill keeps its own use, days and adjustments, and gets today's prices."""
    facts, year = particulars(contract, today), _Year(contract, bills)
    own, prices = facts.subscription, facts.prices_on(facts.day)
    unit = size_unit(facts.plan, prices)
    amperes = amperes_of(own.size, unit)
    yen, assumes = year.cost(facts.terms, own.plan, own.size, prices, own.price_sheet, own.options)
    name = (own.price_sheet and own.price_sheet.name) or str(facts.plan.name)
    found = [YearsCost(name, f"{plain(own.size)} {unit}" if own.size else "", None, yen, assumes)]
    offers = plans_on_offer(facts.retailer, today)
    for offer in _under_its_terms(contract, facts, offers) + _under_other_terms(contract, facts, offers):
        size, sheet = size_near(offer.plan, offer.prices, amperes), offer.offering.price_sheet
        options = {key: value for key, value in own.options.items() if key in offer.prices.option_ids}
        yen, assumes = year.cost(offer.terms, offer.offering.plan, size, offer.prices, sheet, options)
        found.append(YearsCost(offer.name, f"{size} {offer.unit}" if size else "", offer, yen, assumes))
    return sorted(found, key=lambda each: (each.yen is None, each.yen))


class _Year:
    def __init__(self, contract: Contract, bills: Sequence[Invoice]) -> None:
        self._contract, self._indices, self._spot = (
            contract,
            StoredIndices(contract.customer.retailer_id),
            SpotPrices(),
        )
        self._bills = [(row.as_corrected, facts_in(row.as_corrected.inputs)) for row in bills]
        periods = [facts.period for _bill, facts in self._bills]
        days = half_hours(
            contract, min(each.start for each in periods), max(each.end for each in periods) - ONE_DAY
        )
        self._days = {day: [wh or 0 for wh in values] for day, values in days.items() if None not in values}

    def cost(
        self,
        terms: Terms,
        plan: str,
        size: Decimal | None,
        prices: Prices | None,
        sheet: PriceSheet | None,
        options: dict[str, str],
    ) -> tuple[int | None, bool]:
        """The sum, and whether it had to assume the hours of use."""
        if prices is None:
            return None, False
        total, assumes, publisher = 0, False, publisher_of(sheet)
        try:
            for bill, facts in self._bills:
                usage, is_assumed = self._usage(terms, plan, prices, facts, bill.kwh)
                segment = Segment(
                    facts.period, plan, size, prices, publisher, options=held_on(options, facts.period.start)
                )
                # Discounts for newcomers would flatter a plan that is kept for years.
                other = replace(
                    facts, segments=(segment,), usage=usage, payment=self._contract.payment, **ESTABLISHED
                )
                total += rate_with(terms, bill.inputs, other, self._indices).amount
                assumes |= is_assumed
        except Missing:
            return None, False
        return total, assumes

    def _usage(self, terms: Terms, plan: str, prices: Prices, facts: Facts, kwh: int) -> tuple[Usage, bool]:
        days, own = facts.period, facts.usage
        is_same = terms.id == self._contract.terms.slug
        if is_same and [(each.plan, each.prices and each.prices.calendar) for each in facts.segments] in (
            [(plan, None)],
            [(plan, prices.calendar)],
        ):
            return own, False
        spot = self._spot.of(facts.area.value, days)[0] if prices.is_market else None
        needs_hours = prices.is_market or prices.is_time_of_use
        typical = typical_usage(terms, prices, days, kwh, spot)
        usage = replace(typical, export_kwh=own.export_kwh or Decimal(0))
        if not all(day in self._days for day in days):
            return usage, needs_hours or bool(terms.plans[plan].size.measured_below)
        watt_hours = {day: self._days[day] for day in days}
        parts = tuple(metered_parts(terms, days, prices, watt_hours, spot)) if needs_hours else usage.parts
        return replace(usage, parts=parts, max_kw=largest_demand(watt_hours)), False
