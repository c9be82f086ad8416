"""Opening billing accounts, and keeping changes out of days that are billed."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from django.db.models import F, QuerySet
from django.utils.translation import gettext as _

from billing.models import BillingAccount
from contracts.calendar import ONE_DAY
from contracts.models import Contract
from contracts.refusals import Refusal
from contracts.schedule import Unscheduled


def new_account(contract: Contract, billed_from: date) -> BillingAccount:
    return BillingAccount(
        contract=contract, billed_from=billed_from, billed_until=billed_from - ONE_DAY, look_on=billed_from
    )


def look_again(contracts: Iterable[Contract]) -> None:
    """Has the next cycle work out anew when these contracts' periods close."""
    BillingAccount.objects.filter(contract__in=contracts).update(look_on=F("billed_until"))


def next_reading(account: BillingAccount) -> date | None:
    """The reading day that closes the first period not yet billed, if there is one and it is scheduled."""
    contract, day = account.contract, account.billed_until + ONE_DAY
    if contract.supplies_on(day) and not contract.free_of_charge:
        with suppress(Unscheduled):
            return contract.supply_point.schedule.period_of(day, day, contract.last_day).end
    return None


def check_unbilled(contracts: Iterable[Contract], day: date, *, field: str) -> None:
    billed = BillingAccount.objects.filter(contract__in=contracts, billed_until__gte=day)
    billed = billed.filter(billed_until__gte=F("contract__first_day"))
    if latest := billed.order_by("billed_until").last():
        raise Refusal(
            _("Supply is billed until %(day)s. A change cannot reach back into billed days.")
            % {"day": latest.billed_until},
            field=field,
        )


def mark_for_recheck(accounts: QuerySet[BillingAccount], day: date) -> None:
    """Has bills from that day on rated again. Accounts with no such bill are left alone."""
    billed = accounts.filter(billed_until__gte=day).filter(billed_until__gte=F("billed_from"))
    billed.exclude(recheck_from__lte=day).update(recheck_from=day)


def reach_back(contract: Contract, day: date, *, field: str) -> None:
    """Has the bills from that day on corrected. It is refused for days that an earlier system billed."""
    account = BillingAccount.objects.filter(pk=contract.pk)
    if taken_over := account.filter(billed_from__gt=max(day, contract.claimed_from)).first():
        raise Refusal(
            _("An earlier system billed until %(day)s. A change cannot reach back into its bills.")
            % {"day": taken_over.billed_from - ONE_DAY},
            field=field,
        )
    mark_for_recheck(account, day)
