"""The plans on offer, and what a month would cost under each."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from typing import Any

from django.utils.translation import gettext as _

from billing.lookups import SpotPrices, StoredIndices
from billing.rating.bill import rate
from billing.rating.facts import CURRENT_RULES, Facts, Missing, Segment
from billing.rating.lines import Bill
from billing.rating.trials import size_near, typical_usage
from billing.segments import quoted_prices
from billing.wording import audience_sentences, price_comparison, price_rows, price_sentences, sizes_text
from contracts.calendar import Month, Period
from contracts.figures import listing
from contracts.grid import Area, Voltage
from contracts.models import Offering, Retailer, TermsEdition
from contracts.models.tariff import publisher_of
from contracts.operations.terms import edition_for
from contracts.pricing import DatedPrices, PriceBook
from contracts.rounding import plain
from contracts.terms.offers import listed_sizes, options_of, size_unit
from contracts.terms.options import Option
from contracts.terms.prices import Prices
from contracts.terms.schema import Plan, Terms
from contracts.terms.supply import size_in

_MONTHS_TRIED = 6
_LOW_VOLTAGE_BELOW = 50  # kVA or kW
# An estimate is for a contract whose introductory discounts are over.
ESTABLISHED: dict[str, Any] = {"first_day": date(1950, 1, 1), "bill_number": 1000}


@dataclass(frozen=True)
class OnOffer:
    offering: Offering
    terms: Terms
    plan: Plan
    prices: Prices
    edition: TermsEdition | None = None
    coming: tuple["Coming", ...] = ()

    @property
    def name(self) -> str:
        sheet = self.offering.price_sheet
        return (sheet.name if sheet else "") or str(self.plan.name)

    @property
    def sheet_code(self) -> str:
        return self.offering.price_sheet.code if self.offering.price_sheet else ""

    @property
    def unit(self) -> str:
        return size_unit(self.plan, self.prices)

    @property
    def rows(self) -> list[list[str]]:
        return price_rows(self.terms, self.plan, self.prices)

    @property
    def sentences(self) -> list[str]:
        return price_sentences(self.terms, self.plan, self.prices)

    @property
    def audience(self) -> list[str]:
        return audience_sentences(self.plan)

    @property
    def options(self) -> dict[str, Option]:
        """Those that a customer may choose."""
        return {
            key: each
            for key, each in options_of(self.terms, self.prices).items()
            if each.chosen_by == "customer"
        }

    @property
    def areas(self) -> tuple[Area, ...]:
        return self.plan.areas or self.terms.areas

    @property
    def sizes(self) -> str:
        return sizes_text(self.plan, self.prices)

    @property
    def takes_a_size(self) -> bool:
        return self.plan.size.counts and not self.plan.size.measured_below

    @property
    def additions(self) -> str:
        """What is billed beside the unit prices, as a sentence."""
        names = [rule.name for rule in self.terms.adjustments if rule.covers(self.offering.plan)]
        text = _("%(names)s are added for each kWh. They change over time, and may raise a bill.")
        return text % {"names": listing([*names, _("Renewable energy surcharge")])}

    @property
    def size_list(self) -> list[str]:
        """Each size on offer, with its unit."""
        return size_list(self.plan, self.prices)

    @property
    def description(self) -> str:
        """The retailer's own words, or else what kind of plan it is."""
        if self.offering.pitch:
            return self.offering.pitch
        if self.plan.motive_power:
            return _("For three-phase machines, such as a shop's air conditioner. It is not for lights.")
        if self.prices.is_market:
            return _(
                "Its price follows the wholesale market every half hour, so bills can rise or fall a lot."
            )
        if self.prices.is_time_of_use:
            return _(
                "Its price depends on the hour. It suits those who can move their use to the cheap hours."
            )
        if self.takes_a_size and self.unit != "A":
            return _("For larger homes, shops and offices.")
        return _("For ordinary homes.")

    def size_near(self, amperes: int) -> Decimal | None:
        """The plan's size that is nearest to so many amperes. 10 A is about 1 kVA."""
        return size_near(self.plan, self.prices, amperes)


@dataclass(frozen=True)
class Coming:
    """New prices that are already announced."""

    start_date: date
    rows: list[list[str]]  # each price's label, with what it is before and after
    prices: Prices
    from_reading: bool  # they wait for the first reading day from then


@dataclass(frozen=True)
class Estimate:
    bill: Bill
    size: Decimal | None
    with_adjustments: bool


def size_list(plan: Plan, prices: Prices | None) -> list[str]:
    """The sizes that a low-voltage plan offers, with their unit."""
    rule, unit = plan.size, size_unit(plan, prices)
    step = 5 if unit == "A" else 1
    every = range(rule.at_least or step, rule.below or (65 if unit == "A" else _LOW_VOLTAGE_BELOW), step)
    least = [plain(rule.smallest_kw)] if unit == "kW" and rule.smallest_kw else []
    return [
        f"{size} {unit}" for size in dict.fromkeys(map(str, listed_sizes(plan, prices) or [*least, *every]))
    ]


def plans_on_offer(retailer: Retailer | None, today: date) -> list[OnOffer]:
    editions, book, found = list(TermsEdition.objects.all()), PriceBook(), []
    for row in Offering.objects.filter(retailer=retailer or None).select_related("price_sheet"):
        edition = edition_for(editions, row.terms, today)
        if (plan := edition.rules.plans.get(row.plan)) and not plan.closed:
            dated = book.listed(
                row.retailer_id, partial(edition_for, editions, row.terms), row.plan, row.price_sheet
            )
            if prices := quoted_prices(edition.rules, row.plan, dated, today):
                coming = _coming(row, editions, dated, prices, today)
                found.append(OnOffer(row, edition.rules, plan, prices, edition, tuple(coming)))
    return found


def _coming(
    row: Offering, editions: list[TermsEdition], dated: list[DatedPrices], prices: Prices, today: date
) -> Iterator[Coming]:
    terms = edition_for(editions, row.terms, today).rules
    days = {each.start_date for each in dated} | {each.edition for each in editions if each.slug == row.terms}
    for day in sorted(day for day in days if day > today):
        then = edition_for(editions, row.terms, day).rules
        if row.plan in then.plans and (later := quoted_prices(then, row.plan, dated, day)):
            rows = price_comparison(terms, terms.plans[row.plan], prices, later, then)
            if changed := [each for each in rows if each[1] != each[2]]:
                yield Coming(
                    day, changed, later, terms.new_prices.wait_for_reading(revision=then is not terms)
                )
            terms, prices = then, later


def amperes_of(size: Decimal | None, unit: str) -> int:
    """A size in amperes, for comparing plans. Where there is none, that of a usual home."""
    return int(size_in("A", size, unit)) if size else 40


def estimate(offer: OnOffer, *, area: Area, kwh: int, amperes: int, today: date) -> Estimate | None:
    """Estimates a plan's bill for thirty days.

    It is billed in the latest month whose figures are in; failing that, without adjustments.
    """
    sheet, size = offer.offering.price_sheet, offer.size_near(amperes)
    publisher, indices = publisher_of(sheet), StoredIndices(offer.offering.retailer_id)
    fixed = {
        key: part
        for key, part in offer.prices.components.items()
        if part.PRICES_ENERGY or not part.follows_a_market
    }
    bare = (
        offer.terms.model_copy(update={"adjustments": ()}),
        offer.prices.model_copy(update={"components": fixed}),
    )
    spot = SpotPrices()
    for terms, prices in ((offer.terms, offer.prices), bare):
        for back in range(_MONTHS_TRIED if terms is offer.terms else 4 * _MONTHS_TRIED):
            end = Month.of(today).plus(-back).day(15)
            days = Period(end - timedelta(days=30), end)
            with suppress(Missing):
                usage = typical_usage(
                    terms, prices, days, kwh, spot.of(area.value, days)[0] if prices.is_market else None
                )
                segment = Segment(days, offer.offering.plan, size, prices, publisher)
                facts = Facts(
                    area, Voltage.LOW, days, days, (segment,), usage, rules=CURRENT_RULES, **ESTABLISHED
                )
                is_whole = terms is offer.terms or (not offer.terms.adjustments and prices == offer.prices)
                return Estimate(rate(terms, facts, indices), size, is_whole)
    return None
