"""Keeping the rows of open deadlines in line with the contracts' records."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta

from django.db.models import Prefetch

from contracts.calendar import ONE_DAY
from contracts.models import Application, Contract, ContractTerm, GridRequest, Repricing, Termination
from contracts.terms.repricing import Right
from notices.models import Deadline, Delivery, Kind, Notice, StaffTask

COOLING_OFF_ARTICLE = "特定商取引法第9条、第24条"
COOLING_OFF_KINDS = (Kind.BEFORE_CONTRACT, Kind.AFTER_CONTRACT, Kind.COOLING_OFF)
# Notices whose delivery starts or ends a period.
BINDING_KINDS = (*COOLING_OFF_KINDS, Kind.PRICE_CHANGE, Kind.TERMINATION)
_COOLING_OFF_DAYS = 8  # the day of delivery is the first
_GRID_WARNING_DAYS = 10


def cooling_off_until(application: Application) -> date | None:
    """None while the period has not begun. A new notice, given after lies or threats, starts it afresh."""
    notices = [row for row in application.notices.all() if row.kind in COOLING_OFF_KINDS]
    renewed = [row for row in notices if row.kind == Kind.COOLING_OFF]
    counted = [max(renewed, key=lambda row: row.pk)] if renewed else notices
    received = min((row.delivered_on for row in counted if row.delivered_on), default=None)
    return received + timedelta(days=_COOLING_OFF_DAYS - 1) if received else None


def delivery_days(kind: Kind, subject_ids: Iterable[int]) -> dict[int, date]:
    notices = Notice.objects.filter(kind=kind, subject_id__in=list(subject_ids))
    rows = notices.values_list("subject_id", "delivered_on")
    return {subject_id: day for subject_id, day in rows if subject_id and day}


def refresh_deadlines(contract_ids: Iterable[int], today: date) -> None:
    """Call it after whatever may open, move or close one. The caller holds the contracts' locks."""
    ids = set(contract_ids)
    if not ids:
        return
    stored = {_key(row): row for row in Deadline.objects.filter(contract__in=ids)}
    wanted = {
        _key(row): row
        for row in _Survey(ids).deadlines()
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
    Deadline.objects.bulk_create(new)
    Deadline.objects.bulk_update(reopened, ["is_open", "look_on", "remind_on"])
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


class _Survey:
    def __init__(self, ids: set[int]) -> None:
        self._contracts = list(
            Contract.objects.filter(pk__in=ids)
            .select_related("account", "application")
            .prefetch_related(
                "terms",
                "application__notices",
                Prefetch("contract_terms", ContractTerm.objects.filter(state=ContractTerm.State.RUNNING)),
                Prefetch("requests", GridRequest.objects.filter(state__in=GridRequest.OPEN)),
                Prefetch("repricings", Repricing.objects.filter(state=Repricing.State.PENDING)),
                Prefetch("terminations", Termination.objects.filter(state=Termination.State.GIVEN)),
            )
        )
        notices = Notice.objects.filter(contract__in=ids, kind__in=(Kind.PRICE_CHANGE, Kind.TERMINATION))
        in_the_post = Delivery.objects.filter(state=Delivery.State.SENT, notice__in=notices)
        self._delivered = {
            (kind, subject_id): day
            for kind, subject_id, day in notices.values_list("kind", "subject_id", "delivered_on")
        }
        self._expected = {
            (kind, subject_id): day
            for kind, subject_id, day in in_the_post.values_list(
                "notice__kind", "notice__subject_id", "presumed_on"
            )
        }

    def deadlines(self) -> Iterator[Deadline]:
        for contract in self._contracts:
            for kind, subject_id, due_on, article, lead in self._of(contract):
                yield Deadline(
                    contract_id=contract.pk,
                    kind=kind.value,
                    subject_id=subject_id,
                    due_on=due_on,
                    article=article,
                    remind_on=None if lead is None else due_on - timedelta(days=lead),
                )

    def _of(self, contract: Contract) -> Iterator[tuple[Deadline.Kind, int, date, str, int | None]]:
        """Each with the days by which its reminder comes ahead."""
        rules, kinds = contract.terms.rules, Deadline.Kind
        lead, last_day = rules.reminders, contract.last_day or date.max
        application: Application | None = getattr(contract, "application", None)
        if application and contract.state == Contract.State.ACCEPTED and contract.first_day:
            yield kinds.START, contract.pk, contract.first_day, rules.start.article, lead.start
        if (
            application
            and application.may_cool_off
            and application.state == Application.State.ACCEPTED
            and contract.state != Contract.State.CANCELLED
            and (until := cooling_off_until(application))
        ):
            yield kinds.COOLING_OFF, application.pk, until, COOLING_OFF_ARTICLE, None
        for term in contract.contract_terms.all():
            if rules.term and term.last_day < last_day:
                yield kinds.DECLINE, term.pk, term.decline_by, rules.term.article, lead.decline
        for request in contract.requests.all():
            article = (rules.start if request.kind in GridRequest.STARTS else rules.end).article
            if request.state == GridRequest.State.LODGED:
                yield (
                    kinds.ANSWER,
                    request.pk,
                    max(request.day - ONE_DAY, request.lodge_by),
                    article,
                    lead.staff,
                )
            else:
                yield kinds.LODGE, request.pk, request.lodge_by, article, lead.staff
        for row in contract.repricings.all():
            key = (Kind.PRICE_CHANGE.value, row.pk)
            if self._delivered.get(key) and row.right != Right.NONE and row.answer_by < last_day:
                yield kinds.OPT_OUT, row.pk, row.answer_by, row.article, lead.opt_out
            arrives = self._delivered.get(key) or self._expected.get(key) or date.max
            if key in self._delivered and arrives > row.deliver_by:
                yield kinds.DELIVERY, row.pk, row.deliver_by, row.article, lead.staff
        for notice in contract.terminations.all():
            delivered = self._delivered.get((Kind.TERMINATION.value, notice.pk))
            day = notice.last_day_if_delivered(delivered or notice.given_on)
            yield kinds.TERMINATION, notice.pk, day, notice.article, _GRID_WARNING_DAYS
        account = getattr(contract, "account", None)
        if account and account.hold_code == "reading":
            due_on = date.fromisoformat(account.hold_details["day"]) + timedelta(days=lead.reading_wait)
            yield kinds.READING, contract.pk, due_on, rules.disclosure.metering.article, lead.staff
