"""Raising and closing tasks for staff."""

from collections.abc import Iterable, Sequence
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.models import PersonalDetails
from audit.trail import Actor, event
from contracts.loading import rows_of
from contracts.models import Contract
from contracts.refusals import Refusal
from notices.models import Notice, StaffTask
from notices.pdf import unprintable


def task_for(
    contract: Contract, kind: StaffTask.Kind, today: date, article: str, detail: object = "", **links: object
) -> StaffTask:
    return StaffTask(
        kind=kind,
        customer_id=contract.customer_id,
        contract=contract,
        article=article,
        detail=str(detail),
        raised_on=today,
        **links,
    )


def raise_tasks(tasks: Sequence[StaffTask]) -> None:
    """Saves tasks for staff. One that is already open is not raised again."""

    def key(task: StaffTask) -> tuple[object, ...]:
        return task.kind, task.contract_id, task.deadline_id, task.notice_id

    if tasks:
        standing = StaffTask.objects.filter(done_on=None, customer__in={task.customer_id for task in tasks})
        known = {key(task) for task in standing}
        StaffTask.objects.bulk_create({key(task): task for task in tasks if key(task) not in known}.values())


def raise_once(task: StaffTask) -> None:
    """Raises a task unless the contract has had the very same, done or not."""
    if not StaffTask.objects.filter(contract=task.contract, kind=task.kind, detail=task.detail).exists():
        raise_tasks([task])


def keep_tasks(
    contract_ids: Iterable[int], kinds: Sequence[StaffTask.Kind], wanted: Sequence[StaffTask], today: date
) -> None:
    """Makes these the contracts' open tasks of those kinds. One whose cause has gone closes by itself."""
    current = {(task.contract_id, task.kind, task.detail) for task in wanted}
    standing = rows_of(StaffTask, contract_ids, kind__in=tuple(kinds), done_on=None)
    if gone := [row.pk for row in standing if (row.contract_id, row.kind, row.detail) not in current]:
        StaffTask.objects.filter(pk__in=gone).update(done_on=today)
    raise_tasks(wanted)


def check_open(task: StaffTask) -> None:
    if task.done_on:
        raise Refusal(_("This was done on %(day)s.") % {"day": task.done_on})


@transaction.atomic
def finish_task(*, task: StaffTask, note: str, actor: Actor, today: date) -> None:
    """Marks a staff task as done, with a note."""
    task = StaffTask.objects.select_for_update().get(pk=task.pk)
    check_open(task)
    task.done_on, task.note = today, note
    task.save()
    event("task.done", task, actor=actor, today=today, contract_id=task.contract_id, kind=task.kind).save()


def note_unprintable(addressed: Iterable[tuple[Notice, PersonalDetails]], today: date) -> None:
    """Raises a task, once, for a name or an address with a private-use character (外字) that no font has."""
    for notice, details in addressed:
        if signs := unprintable(details.name + details.address):
            detail = " ".join(f"U+{ord(sign):04X}" for sign in sorted(signs))[:100]
            same = {"kind": StaffTask.Kind.UNPRINTABLE, "customer_id": notice.customer_id, "detail": detail}
            if not StaffTask.objects.filter(**same).exists():
                StaffTask.objects.create(**same, contract_id=notice.contract_id, raised_on=today)
