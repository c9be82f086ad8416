"""What a set of terms offers: which plans, to whom, and in which sizes."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _

from contracts.calendar import ONE_DAY
from contracts.figures import listing
from contracts.grid import Area, Voltage
from contracts.places import place_among, prefecture_of, remote_island_of
from contracts.refusals import Refusal
from contracts.rounding import half_up, plain
from contracts.terms.options import Choice, Option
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


def check_open_to(plan: Plan, area: Area, voltage: Voltage, *, is_new: bool) -> None:
    """Refuses a plan that is not sold at this site, or no longer to anyone who does not have it."""

    def refusal(reason: str) -> Refusal:
        values = {"plan": plan.name, "area": area.label, "voltage": voltage.label}
        return Refusal(reason % values, field="plan", article=plan.size.article)

    if area not in (plan.areas or [area]):
        raise refusal(_("The plan “%(plan)s” is not offered in the %(area)s area."))
    if voltage not in (plan.voltages or [voltage]):
        raise refusal(_("The plan “%(plan)s” is not offered at this voltage: %(voltage)s."))
    if plan.closed and is_new:
        raise refusal(_("The plan “%(plan)s” takes no new contracts."))


def check_meant_for(plan: Plan, *, is_business: bool) -> None:
    if plan.customers == ("households" if is_business else "businesses"):
        reason = (
            _("The plan “%(plan)s” is for households.")
            if is_business
            else _("The plan “%(plan)s” is for businesses.")
        )
        raise Refusal(reason % {"plan": plan.name}, field="plan", article=plan.size.article)


def check_sold_on_the_web(plan: Plan, *, is_business: bool) -> None:
    """Also refuses a plan for motors to a household, since nobody has asked it what it wants one for."""
    check_meant_for(plan, is_business=is_business)
    if plan.motive_power and not is_business:
        reason = _(
            "The plan “%(plan)s” is for motors, not for a home's lighting. If you need it, contact us."
        )
        raise Refusal(reason % {"plan": plan.name}, field="plan", article=plan.size.article)


def options_of(terms: Terms, prices: Prices | None) -> dict[str, Option]:
    """The options that these prices offer, by id."""
    return {key: terms.options[key] for key in (prices.option_ids if prices else ()) if key in terms.options}


def offered_options(terms: Terms, prices: Prices | None, choices: Mapping[str, Choice]) -> dict[str, str]:
    """The options as a contract holds them. One that is chosen as False is left out."""
    offered = options_of(terms, prices)
    chosen = {key: choice for key, choice in sorted(choices.items()) if choice is not False}
    if unknown := [key for key in chosen if key not in offered]:
        reason = (
            _("This plan has no option “%(name)s”. It has: %(known)s.")
            if offered
            else _("This plan has no options, so it cannot have “%(name)s”.")
        )
        raise Refusal(reason % {"name": unknown[0], "known": ", ".join(offered)}, field="options")
    return {key: offered[key].value_of(choice) for key, choice in chosen.items()}


def check_place(terms: Terms, area: Area, address: str) -> None:
    """Refuses an address that shows the site to lie where the terms do not supply."""
    if not (rule := terms.places):
        return
    prefecture = prefecture_of(address)
    place = (
        (prefecture if rule.prefectures and prefecture not in rule.prefectures else None)
        or place_among(address, rule.excluded)
        or (None if rule.remote_islands else remote_island_of(address, area))
    )
    if place:
        raise Refusal(
            _("These terms do not supply a site in %(place)s.") % {"place": place},
            field="address",
            article=rule.article,
        )


def check_joint_size(plan: Plan, size: Decimal | None, power_kw: Decimal | None, *, excepted: bool) -> None:
    """Refuses a size that reaches the plan's limit together with a power contract at the same site."""
    sizes = plan.size
    if power_kw is not None and not 0 < power_kw < 10**4:
        raise Refusal(_("A power contract has more than 0 and less than 10,000 kW."), field="power_kw")
    if excepted and not (sizes.joint_below or sizes.below_in_principle):
        raise Refusal(_("This plan has no limit that allows an exception."), field="size_exception")
    if excepted or not (power_kw and sizes.joint_below):
        return
    largest = size or (sizes.below or sizes.joint_below) - 1
    if largest + power_kw >= sizes.joint_below:
        reason = (
            _(
                "With the power contract's %(kw)s kW, the total must stay under %(limit)d kW, "
                "unless an exception is agreed."
            )
            if size
            else _("With the power contract's %(kw)s kW, the limit of %(limit)d kW is near. Give the size.")
        )
        raise Refusal(
            reason % {"kw": plain(power_kw), "limit": sizes.joint_below}, field="size", article=sizes.article
        )


def size_unit(plan: Plan, prices: Prices | None) -> str:
    return (prices.size_unit if prices else None) or plan.size.unit


def listed_sizes(plan: Plan, prices: Prices | None) -> tuple[int, ...]:
    """The only sizes on offer, where the plan or its prices list them."""
    priced, offered = prices.listed_sizes if prices else (), plan.size.offered
    return tuple(size for size in priced if size in offered) if priced and offered else priced or offered


def offered_size(
    plan: Plan, prices: Prices | None, voltage: Voltage, size: Decimal | None, *, excepted: bool = False
) -> Decimal | None:
    """The size as the terms round it. None means that it is measured, or does not count."""
    sizes, unit = plan.size, size_unit(plan, prices)
    measured_below = sizes.measured_below if voltage != Voltage.EXTRA_HIGH else None

    def refusal(reason: str) -> Refusal:
        return Refusal(reason, field="size", article=sizes.article)

    if not sizes.counts:
        return None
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
    listed = listed_sizes(plan, prices)
    if rounded <= 0 or not sizes.contains(rounded, excepted=excepted) or (listed and rounded not in listed):
        span = f"{sizes.at_least or 1}–{sizes.below - 1 if sizes.below else ''}"
        offered = ", ".join(map(str, listed)) or span
        raise refusal(
            _("The plan does not offer %(size)s %(unit)s. It offers %(offered)s %(unit)s.")
            % {"size": plain(size), "unit": unit, "offered": offered}
        )
    return rounded


def legal_end_date(terms: Terms, last_day: date) -> date:
    return last_day if terms.end.legal_end_date == "last_day" else last_day + ONE_DAY


def check_way(terms: Terms, method: str) -> None:
    if terms.payment and method not in terms.ways:
        raise Refusal(
            _("These terms allow only these ways to pay: %(ways)s.")
            % {"ways": listing(way.label for way in terms.ways)},
            field="payment",
            article=terms.payment.article,
        )
