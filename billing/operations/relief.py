"""Relief from the renewable surcharge, for certified sites."""

from datetime import date
from decimal import Decimal

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, save_with_history
from billing.accounts import mark_for_recheck
from billing.models import BillingAccount
from billing.rating.relief import first_relieved_month
from contracts.grid import Voltage
from contracts.models import Contract, SurchargeRelief
from contracts.operations.locks import locked
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal
from contracts.schedule import refusing_gaps


def check_relief_rate(rate: Decimal, *, field: str) -> None:
    if not 0 < rate <= 1:
        raise Refusal(_("A relief rate is above 0 and at most 1, such as 0.8."), field=field)


@transaction.atomic
def grant_relief(
    *, contract: Contract, rate: Decimal, told_on: date | None, actor: Actor, today: date
) -> None:
    """Grants a contract relief from the renewable energy surcharge, at that rate.

    `told_on` is the day the customer told the retailer. Without it the rate covers every bill.
    """
    check_relief_rate(rate, field="rate")
    contract = locked(contract)
    rule, month = contract.terms.rules.surcharge, None
    if told_on:
        with refusing_gaps("told_on"):
            month = first_relieved_month(
                rule, contract.supply_point.schedule, Voltage(contract.voltage), told_on
            )
    bills = contract.invoices.bills()
    first = (bills.filter(bill_month__gte=month) if month else bills).first()
    if first and first.first_day:
        mark_for_recheck(BillingAccount.objects.filter(pk=contract.pk), first.first_day)
    save_with_history(SurchargeRelief(contract=contract, rate=rate, first_bill_month=month), actor, today)
    contract_event(
        "contract.relief_granted",
        contract,
        actor,
        today,
        rule.relief_article,
        rate=rate,
        told_on=told_on,
        first_bill=month,
    ).save()


def standing_reliefs(contract: Contract) -> list[SurchargeRelief]:
    standing = list(contract.reliefs.filter(revoked_on=None))
    if not standing:
        raise Refusal(_("This contract has no relief to revoke."))
    return standing


@transaction.atomic
def revoke_relief(*, contract: Contract, revoked_on: date, actor: Actor, today: date) -> None:
    """Ends a contract's relief from the surcharge. Bills of later periods are corrected."""
    contract = locked(contract)
    standing = standing_reliefs(contract)
    mark_for_recheck(BillingAccount.objects.filter(pk=contract.pk), revoked_on)
    for relief in standing:
        relief.revoked_on = revoked_on
        save_with_history(relief, actor, today)
    article = contract.terms.rules.surcharge.relief_article
    contract_event("contract.relief_revoked", contract, actor, today, article, revoked_on=revoked_on).save()
