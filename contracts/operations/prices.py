"""Price sheets and their versions."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, event, save_with_history
from contracts.models import PriceSheet, PriceVersion, Retailer, TermsEdition
from contracts.refusals import Refusal
from contracts.terms.adjustments import Published
from contracts.terms.offers import plan_of, size_unit
from contracts.terms.prices import Prices
from contracts.terms.schema import Terms


def check_prices(terms: Terms, plan_id: str, prices: Prices, *, publishes_adjustment: bool = False) -> None:
    if fault := next(terms.price_faults(plan_of(terms, plan_id), prices), None):
        raise Refusal(fault, field="prices")
    rules = (rule for rule in terms.adjustments if isinstance(rule, Published) and rule.covers(plan_id))
    if publishes_adjustment and not any(rules):
        raise Refusal(
            _("These terms take no adjustment unit from a price sheet."), field="publishes_adjustment"
        )


def prices_on(sheet: PriceSheet, day: date) -> Prices | None:
    versions = [version for version in sheet.versions.all() if version.start_date <= day]
    return versions[-1].prices if versions else None


@transaction.atomic
def create_price_sheet(
    *,
    retailer: Retailer,
    terms: TermsEdition,
    plan: str,
    prices: Prices,
    start_date: date,
    code: str = "",
    name: str = "",
    publishes_adjustment: bool = False,
    priced_on: date | None = None,
    actor: Actor,
    today: date,
) -> PriceSheet:
    """Makes a price sheet for a plan, with its first prices.

    Without a code, the sheet holds one contract's own prices.
    """
    check_prices(terms.rules, plan, prices, publishes_adjustment=publishes_adjustment)
    if code and PriceSheet.objects.filter(retailer=retailer, code=code).exists():
        raise Refusal(_("This retailer already has a price sheet with this code."), field="code")
    sheet = PriceSheet(
        retailer=retailer,
        code=code,
        name=name,
        terms=terms,
        plan=plan,
        publishes_adjustment=publishes_adjustment,
    )
    save_with_history(sheet, actor, today)
    add_price_version(
        sheet=sheet, prices=prices, start_date=start_date, priced_on=priced_on, actor=actor, today=today
    )
    return sheet


@transaction.atomic
def add_price_version(
    *,
    sheet: PriceSheet,
    prices: Prices,
    start_date: date,
    priced_on: date | None = None,
    actor: Actor,
    today: date,
) -> None:
    """Gives a sheet new prices from a day on. Of two versions for one day, the later replaces the earlier."""
    sheet = PriceSheet.objects.select_for_update().get(pk=sheet.pk)
    rules = sheet.terms.rules
    check_prices(rules, sheet.plan, prices)
    other = sheet.versions.exclude(start_date=start_date).first()
    if other and size_unit(rules.plans[sheet.plan], other.prices) != size_unit(
        rules.plans[sheet.plan], prices
    ):
        raise Refusal(_("A price sheet keeps its unit of size. Make a new sheet."), field="size_unit")
    version = sheet.versions.filter(start_date=start_date).first() or PriceVersion(
        sheet=sheet, start_date=start_date
    )
    version.data, version.priced_on = prices.stored(), priced_on or version.priced_on
    save_with_history(version, actor, today)
    event(
        "prices.recorded",
        sheet,
        actor=actor,
        today=today,
        article=rules.new_prices.article,
        start_date=start_date,
        prices=version.data,
    ).save()
