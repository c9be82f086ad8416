"""The daily cycle's reminders: one ahead of each deadline, oldest first."""

from datetime import date

from django.db import transaction
from django.db.models import QuerySet

from audit.bulk import insert, update
from audit.models import Event
from audit.prepared import exists
from audit.trail import Actor, event
from contracts.grid import Voltage
from contracts.models import Contract, Repricing
from contracts.operations.locks import lock_contracts
from contracts.operations.renewal import extend_decline
from contracts.pricing import PriceBook
from notices.deadlines import next_look, refresh_deadlines
from notices.documents import letters, repricing
from notices.documents.letters import Letter
from notices.documents.particulars import Particulars, for_documents
from notices.models import Deadline, Kind, StaffTask
from notices.outbox import issue
from notices.staff_tasks import raise_tasks, task_for


def _due(today: date) -> QuerySet[Deadline]:
    return Deadline.objects.filter(look_on__lte=today).order_by("look_on", "pk")


@transaction.atomic
def remind(*, limit: int, actor: Actor, today: date) -> int:
    """Gives the reminders that are due, and closes the deadlines that have passed.

    Repeat until none is left.
    """
    if not exists(_due, today):
        return 0
    due = _due(today)
    ids = lock_contracts(list(due.values_list("contract", flat=True)[:limit]))
    if not ids:
        return 0
    refresh_deadlines(ids, today)
    rows = list(due.filter(contract__in=ids))
    round_ = _Round([row.contract_id for row in rows], actor, today)
    for row in rows:
        if row.remind_on and not row.reminded_on:
            round_.remind(row)
        row.look_on = next_look(row)
    update(rows, ["due_on", "remind_on", "reminded_on", "look_on"])
    round_.write()
    refresh_deadlines([row.contract_id for row in rows if row.due_on < today], today)
    return len(ids)


class _Round:
    def __init__(self, contract_ids: list[int], actor: Actor, today: date) -> None:
        self._actor, self._today, self._book = actor, today, PriceBook()
        self._contracts = for_documents(Contract.objects.all()).in_bulk(contract_ids)
        self._letters: list[Letter] = []
        self._tasks: list[StaffTask] = []
        self._events: list[Event] = []

    def remind(self, row: Deadline) -> None:
        contract, today = self._contracts[row.contract_id], self._today
        if row.kind in Deadline.CUSTOMERS:
            letter = self._letter(row, Particulars.of_contract(contract, self._book, today))
            if letter is None:
                row.remind_on = None
                return
            self._letters.append(letter)
        # Staff see every deadline in its list; those of households would bury their tasks.
        if row.kind not in Deadline.CUSTOMERS or contract.voltage != Voltage.LOW:
            self._tasks.append(task_for(contract, StaffTask.Kind.DEADLINE, today, row.article, deadline=row))
        row.reminded_on = today
        self._events.append(
            event(
                "deadline.reminded",
                row,
                actor=self._actor,
                today=today,
                contract_id=contract.pk,
                article=row.article,
                kind=row.kind,
                due_on=row.due_on,
            )
        )

    def write(self) -> None:
        issue(self._letters, self._actor, self._today)
        raise_tasks(self._tasks)
        insert(self._events)

    def _letter(self, row: Deadline, facts: Particulars) -> Letter | None:
        contract = self._contracts[row.contract_id]
        if row.kind == Deadline.Kind.START:
            return letters.start(facts, Kind.START_REMINDER)
        if row.kind == Deadline.Kind.OPT_OUT:
            own: Repricing = next(each for each in contract.repricings.all() if each.pk == row.subject_id)
            return repricing.reminder(facts, own)
        term = facts.term if facts.term and facts.term.pk == row.subject_id else None
        if contract.last_day and contract.last_day <= (term.last_day if term else self._today):
            return None
        late = self._today - (row.remind_on or self._today)
        if late or term is None:
            term = extend_decline(row.subject_id, late, self._actor, self._today)
        if term is None:
            return None
        row.due_on = term.decline_by
        return letters.renewal(facts, term, row.article)
