"""Whether some terms can bill a set of prices under one of their plans."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from django.utils.translation import gettext as _

from contracts.terms.lines import Kind
from contracts.terms.plans import Plan
from contracts.terms.prices import MARKET_PRICES, Prices
from contracts.terms.supply import Setting
from contracts.terms.values import Fault

if TYPE_CHECKING:
    from contracts.terms.schema import Terms

_ALWAYS_EARLIER = (Kind.BASIC, Kind.ENERGY, Kind.ADJUSTMENT, Kind.CAPACITY)


def faults_of_prices(terms: "Terms", plan: Plan, prices: Prices) -> Iterator[Fault]:
    """Each fault with its place in the plan."""
    for cause in _shorthand_faults(terms, plan, prices):
        yield ("prices",), cause
    if plan.components and not prices.components:
        yield ("prices",), _("This plan is made of components, so its prices must be too.")
    elif prices.by_stage[Kind.LEAVING,] and not any(
        part.line_kind == Kind.LEAVING for part in plan.components.values()
    ):
        yield ("prices",), _("A leaving fee must be among the plan's own components.")
    if prices.components:
        yield from _component_faults(prices, terms.setting(plan, prices))


def _shorthand_faults(terms: "Terms", plan: Plan, prices: Prices) -> Iterator[str]:
    time_bands = [band.id for band in terms.time_of_use.bands] if terms.time_of_use else []
    if prices.calendar and len(prices.energy) > 1 and prices.energy.keys() != prices.bands:
        yield _("energy must be one price, or a price for each of: %(bands)s.") % {
            "bands": ", ".join(prices.calendar.bands)
        }
    elif prices.energy and not prices.calendar and prices.is_time_of_use and prices.bands != set(time_bands):
        choices = " / ".join(filter(None, ["summer, other", ", ".join(time_bands)]))
        yield _("energy must be one price, or a price for each of: %(bands)s.") % {"bands": choices}
    if prices.backup_kw and not terms.backup:
        yield _("These terms have no backup service.")
    if prices.is_market != plan.market_linked:
        yield _("A market-linked plan, and no other, has these: %(names)s.") % {
            "names": ", ".join(MARKET_PRICES)
        }
    if prices.standby_kw and not terms.standby:
        yield _("These terms have no standby supply.")
    elif (
        prices.standby_kw
        and terms.standby
        and (prices.standby is None) == bool(terms.standby.charges_article)
    ):
        yield _("Standby supply has prices if, and only if, the terms charge for it.")
    correctable = terms.backup and terms.backup.other_voltage_article
    if (prices.other_voltage and not terms.voltage_correction) or (
        prices.backup_other_voltage and not correctable
    ):
        yield _("These terms have no such correction for another voltage.")
    if prices.basic_by_size and (plan.basic_per == "contract" or plan.size.measured_below):
        yield _("This plan cannot have a table of basic charges by size.")
    if plan.size.measured_below and prices.size_unit not in (None, "kW"):
        yield _("Only a size in kW can be measured.")


def _component_faults(prices: Prices, setting: Setting) -> Iterator[Fault]:
    for key, part in prices.components.items():
        for where, cause in part.faults(setting):
            yield ("components", key, *where), cause
        earlier = setting.before(part)
        known = dict.fromkeys(
            [*earlier, *(prices.parts[name].line_kind for name in earlier if name in prices.parts)]
        )
        for name in part.earlier_names:
            if name not in known and name not in _ALWAYS_EARLIER:
                message = _(
                    "“%(name)s” is no component or kind of line before this one. There are: %(known)s."
                )
                yield ("components", key, "of"), message % {"name": name, "known": ", ".join(known)}
    energy = [(key, part.kind) for key, part in prices.parts.items() if part.PRICES_ENERGY]
    if not energy:
        yield ("components",), _("No component prices the energy. Add one of the kind energy or market.")
    for position, (key, kind) in enumerate(energy):
        if first := next((other for other, its in energy[:position] if its == kind), None):
            yield ("components", key), _("“%(key)s” already prices this energy.") % {"key": first}
    covering = [key for key, part in prices.parts.items() if part.covered_kwh]
    if covering[1:]:
        message = _("The blocks overlap: “%(key)s” already covers the first kWh.")
        yield ("components", covering[1]), message % {"key": covering[0]}
    elif covering and prices.is_market:
        yield ("components", covering[0]), _("A market-linked plan prices every kWh, so none can be covered.")
    if any(part.listed_sizes for part in prices.parts.values()) and not prices.listed_sizes:
        yield ("components",), _("The tables of basic charges have no size in common.")
