"""What a set of terms offers: which plans, to whom, and in which sizes."""

from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _

from contracts.calendar import ONE_DAY
from contracts.grid import Area, Voltage
from contracts.refusals import Refusal
from contracts.rounding import half_up, plain
from contracts.terms.prices import Prices
from contracts.terms.schema import Plan, Terms


def plan_of(terms: Terms, plan_id: str) -> Plan:
    if plan_id not in terms.plans:
        raise Refusal(
            _("Unknown plan “%(plan)s”. The plans of %(terms)s are: %(plans)s.")
            % {"plan": plan_id, "terms": terms.id, "plans": ", ".join(terms.plans)},
            field="plan",
        )
    return terms.plans[plan_id]


def check_site(terms: Terms, area: Area, voltage: Voltage) -> None:
    if area not in terms.areas:
        raise Refusal(
            _("The supply point is in the %(area)s area, which %(terms)s does not serve.")
            % {"area": area.label, "terms": terms.id},
            field="supply_point",
            article=terms.scope_article,
        )
    if voltage not in terms.voltages:
        raise Refusal(
            _("%(terms)s does not offer this voltage: %(voltage)s.")
            % {"terms": terms.id, "voltage": voltage.label},
            field="voltage",
            article=terms.scope_article,
        )


def size_unit(plan: Plan, prices: Prices | None) -> str:
    return (prices.size_unit if prices else None) or plan.size.unit


def offered_size(plan: Plan, prices: Prices | None, voltage: Voltage, size: Decimal | None) -> Decimal | None:
    """The size as the terms round it. None means that it is measured, or does not count."""
    sizes, unit = plan.size, size_unit(plan, prices)
    measured_below = sizes.measured_below if voltage != Voltage.EXTRA_HIGH else None

    def refusal(reason: str) -> Refusal:
        return Refusal(reason, field="size", article=sizes.article)

    if size is None:
        if measured_below or plan.basic_per == "contract":
            return None
        raise refusal(_("This plan needs a size in %(unit)s.") % {"unit": unit})
    if unit == "kW" and sizes.smallest_kw and 0 < size <= sizes.smallest_kw:
        return sizes.smallest_kw
    rounded = size if unit == "A" else half_up(size)
    if measured_below and rounded < measured_below:
        raise refusal(
            _(
                "Under %(limit)d kW the contract kW is measured. "
                "Leave the size blank and give the demand history."
            )
            % {"limit": measured_below}
        )
    listed = prices.basic_by_size if prices else {}
    if rounded <= 0 or not sizes.contains(rounded) or (listed and rounded not in listed):
        span = f"{sizes.at_least or 1}–{sizes.below - 1 if sizes.below else ''}"
        offered = ", ".join(map(str, listed)) or span
        raise refusal(
            _("The plan does not offer %(size)s %(unit)s. It offers %(offered)s %(unit)s.")
            % {"size": plain(size), "unit": unit, "offered": offered}
        )
    return rounded


def legal_end_date(terms: Terms, last_day: date) -> date:
    return last_day if terms.end.legal_end_date == "last_day" else last_day + ONE_DAY
