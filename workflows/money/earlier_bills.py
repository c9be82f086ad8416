"""The bills of an earlier system, on which the fees of an imported contract rest."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, delete_with_history, save_with_history
from billing.leaving import has_formula_fees
from billing.models import EarlierBill
from billing.past_supply import PastSupply
from contracts.calendar import Period
from contracts.models import Contract
from contracts.operations.locks import locked_with_siblings
from contracts.operations.results import Change
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal, check_fields
from workflows.consequences.step import follow_facts_of

_FIGURES = ("last_day", "kwh", "contract_kw", *EarlierBill.CHARGES)
_LONGEST_DAYS = 62


def earlier_days(contract: Contract) -> Period:
    """The days of a contract with fees that an earlier system billed."""
    days = Period(contract.claimed_from, PastSupply(contract).billed_from)
    if not days.days:
        raise Refusal(_("No earlier system billed this contract."))
    if not has_formula_fees(contract):
        raise Refusal(_("These terms have no fee that rests on earlier bills."))
    return days


@transaction.atomic
def record_earlier_bill(*, contract: Contract, bill: EarlierBill, actor: Actor, today: date) -> Change:
    """Records one period's use and charges, or revises the one that begins on its day.

    Fees that are already assessed follow.
    """
    contract = bill.contract = locked_with_siblings(contract)
    days = earlier_days(contract)
    check_fields(bill)
    for field in ("first_day", "last_day"):
        if getattr(bill, field) not in days:
            reason = _("The earlier system billed %(first)s to %(last)s.")
            raise Refusal(reason % {"first": days.start, "last": days.last_day}, field=field)
    if not 0 <= (bill.last_day - bill.first_day).days < _LONGEST_DAYS:
        raise Refusal(_("A period has 1 to %(days)d days.") % {"days": _LONGEST_DAYS}, field="last_day")
    others = contract.earlier_bills.exclude(first_day=bill.first_day)
    if other := others.filter(first_day__lte=bill.last_day, last_day__gte=bill.first_day).first():
        raise Refusal(
            _("This overlaps the recorded period %(period)s.") % {"period": other}, field="first_day"
        )
    stored = contract.earlier_bills.filter(first_day=bill.first_day).first()
    if stored and all(getattr(stored, name) == getattr(bill, name) for name in _FIGURES):
        return Change.UNCHANGED
    bill.pk = stored.pk if stored else None
    save_with_history(bill, actor, today)
    _follow(contract, "contract.earlier_bill_recorded", bill.first_day, actor, today)
    return Change.REVISED if stored else Change.ADDED


@transaction.atomic
def remove_earlier_bill(*, contract: Contract, first_day: date, actor: Actor, today: date) -> None:
    """Removes a period that was recorded by mistake. Fees that are already assessed follow."""
    contract = locked_with_siblings(contract)
    bill = contract.earlier_bills.filter(first_day=first_day).first()
    if bill is None:
        raise Refusal(_("No recorded period begins on this day."), field="first_day")
    delete_with_history(bill, actor, today)
    _follow(contract, "contract.earlier_bill_removed", first_day, actor, today)


def _follow(contract: Contract, code: str, first_day: date, actor: Actor, today: date) -> None:
    contract_event(code, contract, actor, today, "", first_day=first_day).save()
    follow_facts_of(contract, actor, today)
