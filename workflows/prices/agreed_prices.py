"""Prices that need no notice: agreed with the customer, or already in force under an earlier system."""

from datetime import date

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from audit.trail import Actor, save_with_history
from billing.accounts import check_unbilled, reach_back
from billing.models import Invoice
from billing.operations.second_person import check_prices_approved
from contracts.calendar import ONE_DAY
from contracts.grid import Voltage
from contracts.models import Application, Contract, ContractVersion, PriceSheet, Repricing
from contracts.operations.locks import lock_contracts, locked_with_siblings
from contracts.operations.prices import add_price_version, create_price_sheet
from contracts.operations.supply import contract_event
from contracts.pricing import version_on
from contracts.refusals import Refusal
from contracts.schedule import refusing_gaps
from contracts.terms.offers import offered_size
from contracts.terms.prices import Prices
from contracts.terms.repricing import Basis
from notices.documents import letters
from notices.outbox import issue, particulars
from workflows.consequences.step import follow_facts_of


def check_needs_no_notice(sheet: PriceSheet) -> None:
    ours = Q(concluded_on__isnull=False) | Q(invoices__isnull=False)
    users = Contract.objects.filter(ours, versions__price_sheet=sheet).exclude(state=Contract.State.CANCELLED)
    if users.exists() or sheet.application_set.filter(state=Application.State.APPLIED).exists():
        raise Refusal(
            _("Customers were told these prices, so new ones need a notice. Draft a change of prices."),
            article=sheet.terms.rules.new_prices.article,
        )


@transaction.atomic
def record_sheet_prices(
    *, sheet: PriceSheet, prices: Prices, start_date: date, actor: Actor, today: date
) -> None:
    """Records a price sheet's prices from a day on, with no notice to anyone.

    It is for a sheet that has no customers yet, or only imported ones who have had no bill here.
    """
    users = Contract.objects.filter(versions__price_sheet=sheet)
    lock_contracts(users.values_list("pk", flat=True))
    check_needs_no_notice(sheet)
    _check_prices_unbilled(users, sheet.terms.rules.new_prices.apply_from, start_date)
    _add_prices(sheet, prices, start_date, actor, today)


def _add_prices(sheet: PriceSheet, prices: Prices, start_date: date, actor: Actor, today: date) -> None:
    if prices.listed_sizes:
        sizes = set(
            ContractVersion.objects.filter(price_sheet=sheet).values_list("size", flat=True).distinct()
        )
        if lacking := sorted(size for size in sizes if size is not None and size not in prices.listed_sizes):
            raise Refusal(
                _("Contracts on this sheet have the size %(size)s, which these prices lack.")
                % {"size": lacking[0]},
                field="basic_by_size",
            )
    add_price_version(sheet=sheet, prices=prices, start_date=start_date, actor=actor, today=today)


@transaction.atomic
def record_contract_prices(
    *, contract: Contract, prices: Prices, start_date: date, agreed: bool = False, actor: Actor, today: date
) -> None:
    """Records prices for this contract alone, from a day on.

    Replacing any needs the customer's agreement, and is confirmed in writing.
    """
    contract = locked_with_siblings(contract)
    before, article = particulars(contract, start_date), contract.terms.rules.new_prices.article
    if not agreed and (before.dated or before.plan.prices):
        raise Refusal(
            _("Without the customer's agreement, new prices need a notice. Draft a change of prices."),
            field="agreed",
            article=article,
        )
    announced = contract.repricings.filter(
        state__in=(Repricing.State.PENDING, Repricing.State.APPLIED), change__start_date__gte=start_date
    ).exclude(change__basis=Basis.REVISION)
    if row := announced.filter(sheet__code="").first():
        raise Refusal(
            _("A later change is already recorded, from %(day)s.") % {"day": row.change.start_date},
            field="start_date",
        )
    set_own_prices(contract, prices, start_date, actor, today)
    if before.dated or before.plan.prices:
        check_prices_approved(contract, actor)
        contract_event(
            "contract.prices_agreed", contract, actor, today, article, start_date=start_date
        ).save()
    if before.application or before.dated or before.plan.prices:
        issue([letters.subscription_changed(particulars(contract, start_date), article)], actor, today)
    follow_facts_of(contract, actor, today)


def set_own_prices(contract: Contract, prices: Prices, start_date: date, actor: Actor, today: date) -> None:
    """Gives a locked contract prices of its own from a day on, and tells nobody."""
    day = start_date
    if contract.terms.rules.new_prices.apply_from == "next_cycle" and day > contract.claimed_from:
        with refusing_gaps("start_date"):
            day = contract.supply_point.schedule.next_after(day - ONE_DAY)
    reach_back(contract, day, field="start_date")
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
        _add_prices(own, prices, start_date, actor, today)
    if own == before:
        return
    if day > (current.start_date or contract.claimed_from):
        onward[0] = ContractVersion(
            contract=contract,
            start_date=day,
            plan=current.plan,
            size=current.size,
            price_sheet=before,
            options=current.options,
        )
    plan = contract.terms.rules.plans[current.plan]
    for version in onward:
        if version.price_sheet == before:
            offered_size(
                plan, prices, Voltage(contract.voltage), version.size, excepted=contract.size_exception
            )
            version.price_sheet = own
            save_with_history(version, actor, today)
    article = contract.terms.rules.new_prices.article
    contract_event(
        "contract.own_prices", contract, actor, today, article, start_date=day, sheet=own.pk
    ).save()


def _check_prices_unbilled(contracts: QuerySet[Contract], apply_from: str, start_date: date) -> None:
    if apply_from == "start_date":
        check_unbilled(contracts, start_date, field="start_date")
    elif Invoice.objects.filter(contract__in=contracts, first_day__gte=start_date).exists():
        raise Refusal(_("Periods after this day are already billed."), field="start_date")
