"""A customer's word that they have paid, or that they need more time.

Neither changes a debt. Until staff's answer has had time to arrive, a stop or termination needs a second
person's review.
"""

from datetime import date, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from audit.models import Channel, Event
from audit.trail import Actor
from billing.items import payable
from billing.models import Item
from contracts.models import Customer
from contracts.operations.locks import lock_customers
from contracts.operations.notes import add_note
from contracts.refusals import Refusal
from notices.documents import money
from notices.models import StaffTask
from notices.outbox import issue, particulars
from notices.staff_tasks import finish_task, task_for

PLEAS = (StaffTask.Kind.PAID, StaffTask.Kind.MORE_TIME)
_ANSWER_ARRIVES = timedelta(days=5)


def unsettled_pleas(customer: Customer, today: date) -> QuerySet[StaffTask]:
    is_recent = Q(done_on=None) | Q(done_on__gt=today - _ANSWER_ARRIVES)
    return StaffTask.objects.filter(is_recent, customer=customer, kind__in=PLEAS).order_by("pk")


def words_of(task: StaffTask) -> str:
    """What the customer wrote on that day."""
    notes = Event.objects.filter(
        contract_id=task.contract_id,
        code="contract.noted",
        channel=Channel.PORTAL,
        business_date=task.raised_on,
    )
    return "\n".join(str(each.reason or "") for each in notes.select_related("reason").order_by("pk"))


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
    add_note(contract, words, actor, today)


@transaction.atomic
def answer_plea(*, task: StaffTask, answer: str, actor: Actor, today: date) -> None:
    """Sends the customer an answer, and closes the task."""
    if not answer.strip():
        raise Refusal(
            _("The customer waits for an answer. Write it here, and it is sent to them."), field="note"
        )
    finish_task(task=task, note=answer, actor=actor, today=today)
    assert task.contract
    if task.contract.customer_id == task.customer_id:
        issue([money.plea_answer(particulars(task.contract, today), task.raised_on, answer)], actor, today)
