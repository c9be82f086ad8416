"""Taking and giving up a contract's options."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Literal

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, save_with_history
from billing.accounts import reach_back
from contracts.models import Contract, ContractVersion
from contracts.operations.locks import locked_with_siblings
from contracts.operations.orders import sheet_prices
from contracts.operations.supply import check_live, contract_event
from contracts.pricing import version_on
from contracts.refusals import Refusal
from contracts.terms.offers import options_of
from contracts.terms.options import Choice, Held, Option
from contracts.terms.prices import Prices
from notices.documents import letters
from notices.outbox import issue, particulars
from workflows.consequences.step import follow_facts_of
from workflows.supply.choices import check_no_fee_is_escaped, options_from

# The customer alone, both sides, or the retailer alone, as when a gas contract that earned a discount ends.
Decider = Literal["customer", "agreement", "retailer"]


def options_on_offer(contract: Contract, day: date) -> dict[str, Option]:
    """The options of the plan that a contract has on that day."""
    version = version_on(list(contract.versions.all()), day)
    return options_of(contract.terms.rules, _prices(contract, version, day))


def check_has_options(contract: Contract, today: date) -> None:
    if contract.state == Contract.State.CANCELLED:
        check_live(contract)
    if not options_on_offer(contract, today):
        raise Refusal(_("This plan has no options."))


@transaction.atomic
def change_options(
    *,
    contract: Contract,
    start_date: date,
    options: Mapping[str, Choice],
    decided_by: Decider = "agreement",
    actor: Actor,
    today: date,
) -> None:
    """Takes or gives up options from a day on, and confirms it in writing. False gives one up.

    Options that are not named stay. Later changes of plan or size take this one along, and days that are
    already billed are corrected.
    """
    contract = locked_with_siblings(contract)
    check_has_options(contract, start_date)
    if start_date > (contract.last_day or date.max):
        raise Refusal(_("This is after the last day."), field="start_date")
    reach_back(contract, start_date, field="start_date")
    versions = list(contract.versions.all())
    current, article = version_on(versions, start_date), contract.terms.rules.size_change.article
    prices, before = _prices(contract, current, start_date), current.options
    offered = options_of(contract.terms.rules, prices)
    kept = {key: value for key, value in before.items() if key in offered}
    chosen = {key: kept[key] if choice is True and key in kept else choice for key, choice in options.items()}
    held = options_from(contract, start_date, prices, kept | chosen)
    if not (changed := [key for key in offered if held.get(key) != before.get(key)]):
        raise Refusal(_("This changes nothing."), field="options")
    if decided_by == "customer":
        _check_customer_may({key: offered[key] for key in changed}, start_date, today)
        check_no_fee_is_escaped(contract, start_date, prices, held)
    elif decided_by == "retailer":
        article = _check_notice(contract, start_date, today)
    for version, own in _following(contract, versions, start_date, {key: held.get(key) for key in changed}):
        version.options = own
        save_with_history(version, actor, today)
    contract_event(
        "contract.options_changed",
        contract,
        actor,
        today,
        article,
        start_date=start_date,
        before=before,
        options=held,
        decided_by=decided_by,
    ).save()
    issue([letters.subscription_changed(particulars(contract, start_date), article)], actor, today)
    follow_facts_of(contract, actor, today)


def _prices(contract: Contract, version: ContractVersion, day: date) -> Prices | None:
    plan = contract.terms.rules.plans.get(version.plan)
    return sheet_prices(version.price_sheet, day) or (plan.prices if plan else None)


def _check_customer_may(changed: Mapping[str, Option], start_date: date, today: date) -> None:
    if start_date < today:
        raise Refusal(_("This cannot start in the past."), field="start_date")
    if option := next((each for each in changed.values() if each.chosen_by == "staff"), None):
        raise Refusal(_("Please contact us to change “%(name)s”.") % {"name": option.name}, field="options")


def _check_notice(contract: Contract, start_date: date, today: date) -> str:
    rule = contract.terms.rules.new_prices
    if start_date < (earliest := today + timedelta(days=rule.notice_days + 1)):
        raise Refusal(
            _("Without the customer's agreement this needs notice, like any price. It can start on %(day)s.")
            % {"day": earliest},
            field="start_date",
            article=rule.article,
        )
    return rule.article


def _following(
    contract: Contract, versions: list[ContractVersion], day: date, changes: Mapping[str, str | None]
) -> list[tuple[ContractVersion, dict[str, str]]]:
    """The version of that day and the later ones, each with its options after the changes.

    A change holds until a later version changes the same option, or moves to a plan without it.
    """
    current = version_on(versions, day)
    onward, before = versions[versions.index(current) :], current.options
    if day > (current.start_date or contract.claimed_from):
        same = {name: getattr(current, name) for name in ("plan", "size", "price_sheet", "options")}
        onward[0] = ContractVersion(contract=contract, start_date=day, **same)
    found = []
    for version in onward:
        offered = options_of(contract.terms.rules, _prices(contract, version, version.start_date or day))
        changes = {
            key: value
            for key, value in changes.items()
            if key in offered and version.options.get(key) == before.get(key)
        }
        found += [(version, _with(version.options, changes))] if changes else []
    return found


def _with(held: Held, changes: Mapping[str, str | None]) -> dict[str, str]:
    return {key: value for key, value in sorted({**held, **changes}.items()) if value is not None}
