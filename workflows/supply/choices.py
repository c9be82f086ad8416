"""Which plans and options a customer may choose without the retailer's agreement."""

from collections.abc import Mapping
from datetime import date

from django.utils.translation import gettext as _

from billing.leaving import flat_fees
from contracts.calendar import ONE_DAY
from contracts.grid import Voltage
from contracts.models import Contract
from contracts.pricing import version_on
from contracts.refusals import Refusal
from contracts.terms.offers import check_meant_for, check_open_to, offered_options, options_of, plan_of
from contracts.terms.options import HELD, Choice, Held
from contracts.terms.prices import Prices


def options_from(
    contract: Contract, day: date, prices: Prices | None, choices: Mapping[str, Choice] | None
) -> dict[str, str]:
    """The options that a contract holds from a day on, at those prices.

    One that it keeps is held since it was taken, and a new one since that day. Without `choices` it keeps all
    that the prices offer.
    """
    terms, versions = contract.terms.rules, list(contract.versions.all())
    if choices is None:
        return {
            key: value
            for key, value in version_on(versions, day).options.items()
            if key in options_of(terms, prices)
        }
    before, is_first = version_on(versions, day - ONE_DAY).options, day <= contract.claimed_from
    return {
        key: before.get(key, HELD if is_first else str(day)) if value == HELD else value
        for key, value in offered_options(terms, prices, choices).items()
    }


def check_may_choose(contract: Contract, plan_id: str, day: date) -> None:
    """Refuses a customer's own move to a plan that is not meant for them."""
    plans, current = contract.terms.rules.plans, version_on(list(contract.versions.all()), day).plan
    if plan_id == current:
        return
    plan, voltage = plan_of(contract.terms.rules, plan_id), Voltage(contract.voltage)
    check_open_to(plan, contract.supply_point.area, voltage, is_new=True)
    if plan.motive_power != plans[current].motive_power:
        raise Refusal(
            _("Motors and lighting have separate contracts, so this one cannot move to “%(plan)s”.")
            % {"plan": plan.name},
            field="plan",
            article=plan.size.article,
        )
    application = getattr(contract, "application", None)
    is_business = application.for_business if application else plans[current].customers == "businesses"
    check_meant_for(plan, is_business=is_business or voltage != Voltage.LOW)


def check_no_fee_is_escaped(contract: Contract, day: date, prices: Prices | None, options: Held) -> None:
    """Refuses a customer's own change that would end a term while leaving it still costs a fee."""
    eve, parts = day - ONE_DAY, prices.components.values() if prices else ()
    kept = {
        charge.free_from for part in parts if (charge := part.on_leaving(eve, contract.claimed_from, options))
    }
    for charge in flat_fees(contract, eve).values():
        if charge.free_from not in kept:
            raise Refusal(
                _("This would end a term that still runs. It can be changed from %(day)s, or by agreement.")
                % {"day": charge.free_from + ONE_DAY},
                field="start_date",
            )
