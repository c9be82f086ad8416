"""Agreed changes to a contract. One that is recorded after its days were billed corrects those bills."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from itertools import pairwise

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, delete_with_history, save_with_history
from billing.accounts import reach_back
from billing.models import Reading
from contracts.calendar import ONE_DAY
from contracts.grid import Voltage
from contracts.models import Contract, ContractVersion, PriceSheet, Repricing
from contracts.operations.locks import locked_with_siblings
from contracts.operations.orders import check_sheet, sheet_prices
from contracts.operations.supply import check_live, contract_event
from contracts.pricing import version_on
from contracts.refusals import Refusal, check_not_future
from contracts.rounding import half_up
from contracts.schedule import refusing_gaps
from contracts.terms.offers import check_joint_size, check_open_to, offered_size, plan_of
from contracts.terms.options import Choice
from contracts.terms.repricing import Basis
from contracts.terms.resizing import check_size_notice
from notices.documents import letters
from notices.models import StaffTask
from notices.outbox import issue, particulars
from workflows.consequences.step import follow_facts_of
from workflows.supply.choices import check_may_choose, check_no_fee_is_escaped, options_from


@transaction.atomic
def change_subscription(
    *,
    contract: Contract,
    start_date: date,
    plan: str,
    size: Decimal | None,
    price_sheet: PriceSheet | None,
    reduced_kw: int | None = None,
    added_kw: int | None = None,
    asked_on: date | None = None,
    options: Mapping[str, Choice] | None = None,
    actor: Actor,
    today: date,
) -> None:
    """Changes a contract's plan, size, price sheet and options from a day on.

    A change inside a cycle splits its bill. Give `asked_on` for a customer's request that must keep the
    terms' notice, and none for an agreed change. Without `options`, the contract keeps those of its own
    that the plan offers.
    """
    contract = locked_with_siblings(contract)
    if contract.state == Contract.State.CANCELLED:
        check_live(contract)
    rules = contract.terms.rules
    reach_back(contract, start_date, field="start_date")
    if start_date > (contract.last_day or date.max):
        raise Refusal(_("This is after the last day."), field="start_date")
    if later := contract.versions.filter(start_date__gt=start_date).last():
        raise Refusal(
            _("A later change is already recorded, from %(day)s.") % {"day": later.start_date},
            field="start_date",
        )
    current = version_on(list(contract.versions.all()), start_date)
    revision = contract.repricings.filter(state=Repricing.State.PENDING, change__basis=Basis.REVISION).first()
    if revision and (plan, price_sheet) != (current.plan, current.price_sheet):
        raise Refusal(
            _("The notice of new terms was given for the present plan. It can be changed from %(day)s.")
            % {"day": revision.change.start_date},
            field="plan",
            article=revision.article,
        )
    offered = plan_of(rules, plan)
    if price_sheet:
        check_sheet(price_sheet, contract.customer.retailer_id, rules.id, plan)
    prices = sheet_prices(price_sheet, start_date) or offered.prices
    size = offered_size(offered, prices, Voltage(contract.voltage), size, excepted=contract.size_exception)
    if not contract.size_exception:
        check_joint_size(offered, size, contract.power_kw, excepted=False)
    if plan != current.plan:
        check_open_to(offered, contract.supply_point.area, Voltage(contract.voltage), is_new=bool(asked_on))
    held = options_from(contract, start_date, prices, options)
    if asked_on:
        check_not_future(asked_on, today, "asked_on")
        check_may_choose(contract, plan, start_date)
        check_no_fee_is_escaped(contract, start_date, prices, held)
        lowers_since = _lowers_since(contract, start_date, size, reduced_kw)
        with refusing_gaps("start_date"):
            schedule = contract.supply_point.schedule
            check_size_notice(
                rules.size_change, schedule, received=asked_on, start=start_date, lowers_since=lowers_since
            )
    day = start_date if start_date > contract.claimed_from else None
    measured = size is None and offered.size.measured_below
    if reduced_kw is not None and not (
        0 < reduced_kw < (measured or 0) and day and rules.demand and rules.demand.reduction_article
    ):
        raise Refusal(
            _(
                "A reduced kW must be in the measured range, "
                "for a measured contract in supply whose terms allow it."
            ),
            field="reduced_kw",
        )
    # New equipment may also be what takes a measured contract to a negotiated kW.
    before = version_on(list(contract.versions.all()), start_date - ONE_DAY)
    limit = measured or (size if before.size is None and offered.size.measured_below else None)
    if added_kw is not None and not (limit and day and 0 < added_kw < limit and reduced_kw is None):
        raise Refusal(
            _("Added equipment is recorded only for a measured contract in supply, within its range."),
            field="added_kw",
        )
    earlier = version_on(list(contract.versions.all()), day or date.min)
    version = contract.versions.filter(start_date=day).first() or ContractVersion(
        contract=contract, start_date=day
    )
    version.plan, version.size, version.price_sheet, version.reduced_kw = plan, size, price_sheet, reduced_kw
    version.added_kw, version.options = added_kw, held
    save_with_history(version, actor, today)
    contract_event(
        "contract.subscription_changed",
        contract,
        actor,
        today,
        offered.size.article,
        start_date=start_date,
        before={"plan": earlier.plan, "size": earlier.size},
        plan=plan,
        size=size,
        price_sheet=version.price_sheet_id,
        reduced_kw=reduced_kw,
        asked_on=asked_on,
        **({"options": held} if held or earlier.options else {}),
    ).save()
    reviewed = (StaffTask.Kind.EXCESS, StaffTask.Kind.NEGOTIATE_KW)
    contract.tasks.filter(kind__in=reviewed if size else (), done_on=None).update(done_on=today)
    issue(
        [letters.subscription_changed(particulars(contract, start_date), rules.size_change.article)],
        actor,
        today,
    )
    follow_facts_of(contract, actor, today)


def check_has_size_limit(contract: Contract) -> None:
    check_live(contract)
    if not any(
        plan.size.joint_below or plan.size.below_in_principle for plan in contract.terms.rules.plans.values()
    ):
        raise Refusal(_("This plan has no limit that allows an exception."))


@transaction.atomic
def record_site_power(
    *, contract: Contract, power_kw: Decimal | None, size_exception: bool, actor: Actor, today: date
) -> None:
    """Records the kW of a power contract at the same site, and whether the size limits are excepted."""
    contract = locked_with_siblings(contract)
    check_has_size_limit(contract)
    versions, rules = list(contract.versions.all()), contract.terms.rules
    for version in versions[versions.index(version_on(versions, today)) :]:
        plan = rules.plans[version.plan]
        prices = sheet_prices(version.price_sheet, today) or plan.prices
        offered_size(plan, prices, Voltage(contract.voltage), version.size, excepted=size_exception)
        check_joint_size(plan, version.size, power_kw, excepted=size_exception)
    contract.power_kw, contract.size_exception = power_kw, size_exception
    save_with_history(contract, actor, today)
    contract_event(
        "contract.site_power_recorded",
        contract,
        actor,
        today,
        plan.size.article,
        power_kw=power_kw,
        size_exception=size_exception,
    ).save()


def excess_to_follow(contract: Contract) -> tuple[Reading, Decimal]:
    """The latest reading and its demand, where the terms let the retailer raise the size to that."""
    check_live(contract)
    rule, version = contract.terms.rules.size_change, list(contract.versions.all())[-1]
    if rule.raise_after_excess_article is None:
        raise Refusal(_("Under these terms the contract kW changes only by agreement."), article=rule.article)
    invoice = contract.invoices.bills().last()
    reading = invoice and invoice.reading
    demand = invoice and reading and (invoice.as_corrected.max_kw or half_up(reading.max_kw or 0))
    in_amperes = contract.terms.rules.plans[version.plan].size.unit == "A"
    if not (reading and demand and version.size and demand > version.size) or in_amperes:
        raise Refusal(
            _("The latest bill shows no demand above the contract kW."),
            article=rule.raise_after_excess_article,
        )
    return reading, Decimal(demand)


@transaction.atomic
def raise_to_demand(*, contract: Contract, actor: Actor, today: date) -> None:
    """Raises the contract kW to the demand that exceeded it, from the month after the excess."""
    contract = locked_with_siblings(contract)
    (reading, demand), version = excess_to_follow(contract), list(contract.versions.all())[-1]
    change_subscription(
        contract=contract,
        start_date=reading.read_on,
        plan=version.plan,
        size=demand,
        price_sheet=version.price_sheet,
        actor=actor,
        today=today,
    )


def _lowers_since(
    contract: Contract, start_date: date, size: Decimal | None, reduced_kw: int | None
) -> date | None:
    versions = [row for row in contract.versions.all() if (row.start_date or date.min) < start_date]
    if reduced_kw is None and (size or 0) >= (versions[-1].size or 0):
        return None
    raised = [
        later.start_date
        for before, later in pairwise(versions)
        if later.added_kw or (later.size or 0) > (before.size or 0)
    ]
    return (raised[-1] if raised else None) or contract.claimed_from


@transaction.atomic
def withdraw_change(*, contract: Contract, start_date: date, actor: Actor, today: date) -> None:
    """Takes back a change of plan or size that no bill has used."""
    contract = locked_with_siblings(contract)
    version = contract.versions.filter(start_date=start_date).first()
    if version is None:
        raise Refusal(_("No change is recorded for this day."), field="start_date")
    reach_back(contract, start_date, field="start_date")
    delete_with_history(version, actor, today)
    contract_event("contract.change_withdrawn", contract, actor, today, "", start_date=start_date).save()
    issue([letters.change_withdrawn(particulars(contract, today), start_date)], actor, today)
    follow_facts_of(contract, actor, today)
