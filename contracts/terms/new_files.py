"""Faults for which a terms file is not installed. One that is already installed with them still opens."""

from collections.abc import Iterator

from django.utils.translation import gettext as _

from contracts.grid import Voltage
from contracts.terms.adjustments import Published
from contracts.terms.components.basic import Basic
from contracts.terms.offers import size_unit
from contracts.terms.schema import Plan, Terms
from contracts.terms.values import Fault


def faults_to_mend(terms: Terms) -> Iterator[Fault]:
    yield from _shared_units(terms)
    fee = terms.settlement.early_termination
    if fee and Voltage.LOW in (fee.voltages or terms.voltages):
        yield (
            ("settlement", "early_termination"),
            _(
                "This formula charges for the whole rest of the term, which is void for consumers. "
                'Limit it with voltages = ["high"], or give the plan a leaving_fee.'
            ),
        )
    for plan_id, plan in terms.plans.items():
        yield from _unpriced_sizes(plan_id, plan)
        unit = size_unit(plan, plan.prices)
        has_unit_price = plan.basic_per == "size" and (
            not plan.prices or plan.prices.basic_per_size(unit) is not None
        )
        if terms.excess and terms.excess.covers(plan_id) and (unit == "A" or not has_unit_price):
            message = _(
                "Excess needs a basic price for each kW, which the plan “%(plan)s” lacks. "
                "List the others in `plans`."
            )
            yield ("excess",), message % {"plan": plan_id}


def _unpriced_sizes(plan_id: str, plan: Plan) -> Iterator[Fault]:
    limits = (max(plan.size.offered, default=None), plan.size.below and plan.size.below - 1)
    largest = min(filter(None, limits), default=None)
    for key, part in plan.components.items():
        if isinstance(part, Basic) and part.blocks and part.above is None:
            last = part.blocks[-1].up_to
            if largest is None or largest > last:
                message = _("Sizes above %(size)d have no price. Give `above`, or limit the plan's `size`.")
                yield ("plans", plan_id, "components", key, "blocks"), message % {"size": last}


def _shared_units(terms: Terms) -> Iterator[Fault]:
    taken: set[str] = set()
    for position, rule in enumerate(terms.adjustments):
        if isinstance(rule, Published):
            plans = {plan_id for plan_id in terms.plans if rule.covers(plan_id)}
            if plans & taken:
                yield (
                    ("adjustments", position),
                    _(
                        "A price sheet publishes one unit, and an earlier adjustment already takes it. "
                        "For another, give the plan a per_kwh component with a series."
                    ),
                )
            taken |= plans
