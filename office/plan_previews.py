"""Each plan of some terms in words, with a trial bill."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _

from billing.models import SurchargeUnit
from billing.rating.facts import Missing
from billing.rating.indices import fiscal_year_of
from billing.rating.trials import rate_trial, size_near
from billing.wording import Explained, audience_sentences, explain, price_rows, price_sentences, sizes_text
from contracts.calendar import Month
from contracts.figures import listing, yen
from contracts.rounding import plain
from contracts.terms.offers import options_of, size_unit
from contracts.terms.schema import Terms

_KWH, _SPOT = 300, Decimal("12.00")


@dataclass(frozen=True)
class Trial:
    caption: str
    lines: list[Explained]
    amount: str


@dataclass(frozen=True)
class PlanPreview:
    id: str
    name: str
    rows: list[list[str]]
    sentences: list[str]
    trial: Trial | None


def previews_of(terms: Terms, today: date) -> list[PlanPreview]:
    month = Month.of(today)
    unit = SurchargeUnit.objects.filter(fiscal_year__lte=fiscal_year_of(month)).order_by("fiscal_year").last()
    return [_preview(terms, plan_id, month, unit.unit if unit else Decimal(0)) for plan_id in terms.plans]


def _preview(terms: Terms, plan_id: str, month: Month, surcharge: Decimal) -> PlanPreview:
    plan, trial = terms.plans[plan_id], None
    sentences, prices = audience_sentences(plan), plan.prices
    if prices is None:
        return PlanPreview(
            plan_id,
            str(plan.name),
            [],
            [*sentences, _("Its prices come from a price sheet, or from each contract.")],
            None,
        )
    rows = [
        [_("size"), sizes_text(plan, prices)],
        [_("options"), listing(option.name for option in options_of(terms, prices).values())],
        [_("Adjustments"), listing(rule.name for rule in terms.adjustments if rule.covers(plan_id))],
    ]
    with suppress(Missing):
        bill = rate_trial(terms, plan_id, prices, month, _KWH, {"surcharge": surcharge, "spot": _SPOT})
        size = size_near(plan, prices, 40)
        used = listing(filter(None, [size and f"{plain(size)} {size_unit(plan, prices)}", f"{_KWH} kWh"]))
        caption = _("Trial bill for %(month)s: %(used)s") % {"month": month, "used": used}
        trial = Trial(caption, [explain(line) for line in bill.lines], yen(bill.amount))
    rows = [row for row in rows if row[1]] + price_rows(terms, plan, prices)
    return PlanPreview(plan_id, str(plan.name), rows, sentences + price_sentences(terms, plan, prices), trial)
