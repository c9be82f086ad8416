"""Keeping the rows of open deadlines in line with the contracts' records."""

from collections.abc import Iterable
from datetime import date

from audit.bulk import insert, update
from contracts.calendar import ONE_DAY
from contracts.loading import rows_of
from notices.models import Deadline, StaffTask
from notices.survey import survey


def refresh_deadlines(contract_ids: Iterable[int], today: date) -> None:
    """Brings the stored deadlines of these contracts in line with their facts.

    Call it after whatever may open, move or close one. The caller holds the contracts' locks.
    """
    ids = set(contract_ids)
    if not ids:
        return
    stored = {_key(row): row for row in rows_of(Deadline, ids)}
    wanted = {
        _key(row): row
        for row in survey(ids, today)
        if row.due_on >= today or row.kind not in Deadline.CUSTOMERS
    }
    new = [row for key, row in wanted.items() if key not in stored]
    reopened = [row for key, row in stored.items() if key in wanted and not row.is_open]
    for row in [*new, *reopened]:
        # Today's cycle may have run, and a reminder that only seems late must not move a deadline.
        if row.remind_on and row.kind in Deadline.CUSTOMERS and not row.reminded_on:
            remind_on = max(row.remind_on, today + ONE_DAY)
            row.remind_on = remind_on if remind_on <= row.due_on else None
        row.is_open, row.look_on = True, next_look(row)
    insert(new)
    update(reopened, ["is_open", "look_on", "remind_on"])
    # A reminder that downtime held back still goes out, so its row waits for the cycle.
    alive = {_key(row) for row in stored.values() if _is_owed_a_reminder(row, today)}
    closed = [row.pk for key, row in stored.items() if row.is_open and key not in wanted and key not in alive]
    if closed:
        Deadline.objects.filter(pk__in=closed).update(is_open=False, look_on=None)
        StaffTask.objects.filter(deadline__in=closed, done_on=None).update(done_on=today)


def next_look(row: Deadline) -> date | None:
    if row.remind_on and not row.reminded_on:
        return row.remind_on
    return row.due_on + ONE_DAY if row.kind in Deadline.CUSTOMERS else None


def _is_owed_a_reminder(row: Deadline, today: date) -> bool:
    return (
        row.kind == Deadline.Kind.DECLINE
        and row.due_on < today
        and bool(row.remind_on)
        and not row.reminded_on
    )


def _key(row: Deadline) -> tuple[int, str, int, date]:
    return row.contract_id, row.kind, row.subject_id, row.due_on
