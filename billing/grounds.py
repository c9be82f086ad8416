"""Which unpaid debts justify a stop or an ending.

It is always worked out afresh, under the caller's locks.
"""

from datetime import date

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from billing.items import Kind, overdue, payable
from billing.models import Item
from contracts.calendar import ONE_DAY, months_after
from contracts.models import Contract, PaymentMethod
from contracts.refusals import Refusal
from contracts.terms.lifecycle import Overdue

_BILLS = (Kind.BILL, Kind.OPENING, Kind.CORRECTION)


UNTRIED_DEBIT = Q(
    invoice__payment=PaymentMethod.DEBIT, contract__payment=PaymentMethod.DEBIT, failed_debits=0
)


def chased(items: QuerySet[Item]) -> QuerySet[Item]:
    """The items that can be chased for payment.

    Leaves out what bears no interest yet: an opening balance, and a debit that the retailer stopped.
    """
    return items.exclude(interest_after=None)


def ground_of(contract: Contract, rule: Overdue, today: date) -> list[Item]:
    debts = overdue(_in_reach(contract, rule), today).select_related("invoice", "about")
    return [debt for debt in debts if _counts_from(debt, rule) <= today]


def checked_ground(contract: Contract, rule: Overdue, article: str, today: date) -> list[Item]:
    if ground := ground_of(contract, rule, today):
        return ground
    days = [_counts_from(debt, rule) for debt in payable(_in_reach(contract, rule)).exclude(due_on=None)]
    if days:
        reason = _("No debt is far enough past its day. If it stays unpaid, there is a ground from %(day)s.")
        raise Refusal(reason % {"day": min(days)}, article=article)
    raise Refusal(_("No unpaid debt is a ground for this."), article=article)


def _in_reach(contract: Contract, rule: Overdue) -> QuerySet[Item]:
    reach = Q(contract=contract) if rule.other_debts else Q(contract=contract, kind__in=_BILLS)
    if rule.other_contracts:
        reach |= Q(contract__customer=contract.customer_id, kind__in=_BILLS)
    return chased(Item.objects.filter(reach))


def _counts_from(debt: Item, rule: Overdue) -> date:
    assert debt.due_on is not None
    return months_after(debt.due_on, rule.months if debt.kind in _BILLS else 0) + ONE_DAY
