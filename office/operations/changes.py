"""Agreed changes to a contract. None may reach back into days that are billed."""

from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.trail import Actor, delete_with_history, save_with_history
from billing.accounts import check_unbilled
from billing.models import Invoice
from billing.segments import version_on
from contracts.calendar import ONE_DAY
from contracts.grid import Voltage
from contracts.models import Contract, ContractVersion, PriceSheet
from contracts.operations.locks import lock_contracts, locked
from contracts.operations.orders import check_sheet, sheet_prices
from contracts.operations.prices import add_price_version, create_price_sheet
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal
from contracts.schedule import Unscheduled
from contracts.terms.offers import offered_size, plan_of
from contracts.terms.prices import Prices


@transaction.atomic
def change_subscription(
    *,
    contract: Contract,
    start_date: date,
    plan: str,
    size: Decimal | None,
    price_sheet: PriceSheet | None,
    reduced_kw: int | None = None,
    actor: Actor,
    today: date,
) -> None:
    """The plan, size and price sheet from a day on. A change inside a cycle splits its bill."""
    contract = locked(contract)
    rules = contract.terms.rules
    check_unbilled([contract], start_date, field="start_date")
    if start_date > (contract.last_day or date.max):
        raise Refusal(_("This is after the last day."), field="start_date")
    if later := contract.versions.filter(start_date__gt=start_date).last():
        raise Refusal(
            _("A later change is already recorded, from %(day)s.") % {"day": later.start_date},
            field="start_date",
        )
    offered = plan_of(rules, plan)
    if price_sheet:
        check_sheet(price_sheet, contract.customer.retailer_id, rules.id, plan)
    prices = sheet_prices(price_sheet, start_date) or offered.prices
    size = offered_size(offered, prices, Voltage(contract.voltage), size)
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
    version = contract.versions.filter(start_date=day).first() or ContractVersion(
        contract=contract, start_date=day
    )
    version.plan, version.size, version.price_sheet, version.reduced_kw = plan, size, price_sheet, reduced_kw
    save_with_history(version, actor)
    contract_event(
        "contract.subscription_changed",
        contract,
        actor,
        today,
        offered.size.article,
        start_date=start_date,
        plan=plan,
        size=size,
        price_sheet=version.price_sheet_id,
        reduced_kw=reduced_kw,
    ).save()


@transaction.atomic
def withdraw_change(*, contract: Contract, start_date: date, actor: Actor, today: date) -> None:
    """Takes back a change of plan or size that no bill has used."""
    contract = locked(contract)
    version = contract.versions.filter(start_date=start_date).first()
    if version is None:
        raise Refusal(_("No change is recorded for this day."), field="start_date")
    check_unbilled([contract], start_date, field="start_date")
    delete_with_history(version, actor)
    contract_event("contract.change_withdrawn", contract, actor, today, "", start_date=start_date).save()


@transaction.atomic
def record_sheet_prices(
    *, sheet: PriceSheet, prices: Prices, start_date: date, actor: Actor, today: date
) -> None:
    """New prices for every contract on the sheet."""
    users = Contract.objects.filter(versions__price_sheet=sheet)
    lock_contracts(users.values_list("pk", flat=True))
    _check_prices_unbilled(users, sheet.terms.rules.new_prices.apply_from, start_date)
    if prices.basic_by_size:
        sizes = set(
            ContractVersion.objects.filter(price_sheet=sheet).values_list("size", flat=True).distinct()
        )
        if lacking := sorted(size for size in sizes if size is not None and size not in prices.basic_by_size):
            raise Refusal(
                _("Contracts on this sheet have the size %(size)s, which these prices lack.")
                % {"size": lacking[0]},
                field="basic_by_size",
            )
    add_price_version(sheet=sheet, prices=prices, start_date=start_date, actor=actor, today=today)


@transaction.atomic
def record_contract_prices(
    *, contract: Contract, prices: Prices, start_date: date, actor: Actor, today: date
) -> None:
    """Prices for this contract alone."""
    contract = locked(contract)
    day = start_date
    if contract.terms.rules.new_prices.apply_from == "next_cycle" and day > contract.claimed_from:
        try:
            day = contract.supply_point.schedule.next_after(day - ONE_DAY)
        except Unscheduled:
            raise Refusal(
                _("The supply point's reading schedule does not reach this day."), field="start_date"
            ) from None
    versions = list(contract.versions.all())
    current = version_on(versions, day)
    before = current.price_sheet
    if before and before.code and before.publishes_adjustment:
        raise Refusal(
            _(
                "This contract takes its adjustment units from its price sheet. "
                "Move it to another sheet instead."
            )
        )
    onward = [row for row in versions[versions.index(current) :] if row.plan == current.plan]
    own = next((row.price_sheet for row in onward if row.price_sheet and not row.price_sheet.code), None)
    if own is None:
        own = create_price_sheet(
            retailer=contract.customer.retailer,
            terms=contract.terms,
            plan=current.plan,
            prices=prices,
            start_date=start_date,
            actor=actor,
            today=today,
        )
    else:
        record_sheet_prices(sheet=own, prices=prices, start_date=start_date, actor=actor, today=today)
    if own == before:
        return
    check_unbilled([contract], day, field="start_date")
    if day > (current.start_date or contract.claimed_from):
        onward[0] = ContractVersion(
            contract=contract, start_date=day, plan=current.plan, size=current.size, price_sheet=before
        )
    plan = contract.terms.rules.plans[current.plan]
    for version in onward:
        if version.price_sheet == before:
            offered_size(plan, prices, Voltage(contract.voltage), version.size)
            version.price_sheet = own
            save_with_history(version, actor)
    article = contract.terms.rules.new_prices.article
    contract_event(
        "contract.own_prices", contract, actor, today, article, start_date=day, sheet=own.pk
    ).save()


def _check_prices_unbilled(contracts: QuerySet[Contract], apply_from: str, start_date: date) -> None:
    if apply_from == "start_date":
        check_unbilled(contracts, start_date, field="start_date")
    elif Invoice.objects.filter(contract__in=contracts, first_day__gte=start_date).exists():
        raise Refusal(_("Periods after this day are already billed."), field="start_date")
