"""The plans on offer, and what a month would cost under each."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import partial

from django.utils.translation import gettext as _

from billing.lookups import StoredIndices
from billing.rating.bill import rate
from billing.rating.facts import Facts, Metered, Missing, Segment, Usage
from billing.rating.lines import Bill
from billing.segments import quoted_prices
from billing.wording import price_rows
from contracts.calendar import Month, Period
from contracts.grid import Area, Voltage
from contracts.models import Offering, Retailer, TermsEdition
from contracts.operations.terms import edition_for
from contracts.pricing import PriceBook
from contracts.terms.offers import size_unit
from contracts.terms.prices import ALL_DAY, Prices
from contracts.terms.schema import Plan, Terms

_MONTHS_TRIED = 6


@dataclass(frozen=True)
class OnOffer:
    offering: Offering
    terms: Terms
    plan: Plan
    prices: Prices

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
    def sizes(self) -> str:
        rule = self.plan.size
        if self.plan.basic_per == "contract":
            return ""
        listed = " / ".join(map(str, sorted(self.prices.basic_by_size)))
        least = rule.at_least or 1
        if listed or rule.below:
            return f"{listed or f'{least}–{(rule.below or 0) - 1}'} {self.unit}"
        return _("from %(size)s") % {"size": f"{least} {self.unit}"}

    def size_near(self, amperes: int) -> Decimal | None:
        """The plan's size that is nearest to so many amperes. 10 A is about 1 kVA."""
        if self.plan.basic_per == "contract":
            return None
        wanted = amperes if self.unit == "A" else max(amperes // 10, self.plan.size.at_least or 1)
        return Decimal(min(self.prices.basic_by_size or [wanted], key=lambda size: abs(size - wanted)))


@dataclass(frozen=True)
class Estimate:
    bill: Bill
    size: Decimal | None
    with_adjustments: bool


def plans_on_offer(retailer: Retailer | None, today: date) -> list[OnOffer]:
    editions, book, found = list(TermsEdition.objects.all()), PriceBook(), []
    for row in Offering.objects.filter(retailer=retailer or None).select_related("price_sheet"):
        edition = edition_for(editions, row.terms, today)
        if plan := edition.rules.plans.get(row.plan):
            dated = book.listed(
                row.retailer_id, partial(edition_for, editions, row.terms), row.plan, row.price_sheet
            )
            if prices := quoted_prices(edition.rules, row.plan, dated, today):
                found.append(OnOffer(row, edition.rules, plan, prices))
    return found


def estimate(offer: OnOffer, *, area: Area, kwh: int, amperes: int, today: date) -> Estimate | None:
    """Estimates a plan's bill for thirty days.

    It is billed in the latest month whose figures are in; failing that, without adjustments.
    """
    sheet, size = offer.offering.price_sheet, offer.size_near(amperes)
    publisher, indices = (
        str(sheet.pk) if sheet and sheet.publishes_adjustment else "",
        StoredIndices(offer.offering.retailer_id),
    )
    for terms in (offer.terms, offer.terms.model_copy(update={"adjustments": ()})):
        for back in range(_MONTHS_TRIED if terms.adjustments else 4 * _MONTHS_TRIED):
            end = Month.of(today).plus(-back).day(15)
            days = Period(end - timedelta(days=30), end)
            segment = Segment(days, offer.offering.plan, size, offer.prices, publisher)
            facts = Facts(
                area, Voltage.LOW, days, days, (segment,), Usage((Metered(days, {ALL_DAY: Decimal(kwh)}),))
            )
            with suppress(Missing):
                return Estimate(rate(terms, facts, indices), size, terms is offer.terms)
    return None
