"""A customer's word that they have paid, or that they need more time.

Neither changes a debt. Until staff have dealt with it, a stop or termination needs a second person's review.
"""

from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.models import Reason
from audit.trail import Actor
from billing.items import payable
from billing.models import Item
from contracts.models import Customer
from contracts.operations.locks import lock_customers
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal
from notices.models import StaffTask
from notices.staff_tasks import task_for

PLEAS = (StaffTask.Kind.PAID, StaffTask.Kind.MORE_TIME)


def _debts(customer: Customer) -> QuerySet[Item]:
    return payable(Item.objects.filter(contract__customer=customer)).order_by("arose_on", "pk")


def check_can_plead(customer: Customer, kind: StaffTask.Kind) -> None:
    if not _debts(customer).exists():
        raise Refusal(_("No bill is waiting to be paid."))
    if StaffTask.objects.filter(customer=customer, kind=kind, done_on=None).exists():
        raise Refusal(_("We have your earlier message, and are looking into it."))


@transaction.atomic
def take_plea(
    *, customer: Customer, kind: StaffTask.Kind, detail: str, words: str, actor: Actor, today: date
) -> None:
    """Raises the task on the contract with the oldest debt, and notes the customer's words there."""
    lock_customers([customer.pk])
    check_can_plead(customer, kind)
    contract = _debts(customer)[0].contract
    task_for(contract, kind, today, "", detail).save()
    noted = contract_event("contract.noted", contract, actor, today, "")
    noted.reason = Reason.of(words=words)
    noted.reason.save()
    noted.save()
