"""Which unpaid debts justify a stop or an ending.

It is always worked out afresh, under the caller's locks.
"""

from collections.abc import Sequence
from datetime import date

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from billing.collecting import UNTRIED
from billing.items import Kind, overdue, payable
from billing.models import Item
from billing.position import Position
from contracts.calendar import ONE_DAY, months_after
from contracts.models import Contract
from contracts.refusals import Refusal
from contracts.terms.lifecycle import Overdue

_BILLS = (Kind.BILL, Kind.OPENING, Kind.CORRECTION)


UNTRIED_DEBIT = UNTRIED  # its name in an earlier release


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


def was_ground(position: Position, debt_ids: Sequence[int], rule: Overdue, day: date, paid_by: date) -> bool:
    """Whether any of those debts was a ground on that day, by all that is known now.

    Money counts if it was paid by `paid_by`, and a correction whenever it was made.
    """
    own = {item.pk for item in position.own}
    if not own.issuperset(debt_ids):  # its contract has passed to someone else, with what was paid on it
        return True
    for debt in (each for pk in debt_ids for each in position.instalments_of(position.items[pk])):
        due_on = position.dates_on(debt, paid_by).due_on
        unpaid = position.open_after(debt, paid_by) + position.restored_after(debt, paid_by)
        if due_on and _first_day(debt.kind, due_on, rule) <= day and unpaid > 0:
            return True
    return False


def _counts_from(debt: Item, rule: Overdue) -> date:
    assert debt.due_on is not None
    return _first_day(debt.kind, debt.due_on, rule)


def _first_day(kind: str, due_on: date, rule: Overdue) -> date:
    return months_after(due_on, rule.months if kind in _BILLS else 0) + ONE_DAY
