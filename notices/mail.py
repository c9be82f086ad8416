"""Sending the mail that waits in the outbox. Any number of processes may do so at once."""

import logging
import re
from collections import deque
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from math import ceil
from time import monotonic

from django.conf import settings
from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from audit.bulk import among, create
from audit.models import PersonalDetails
from audit.prepared import exists, fetch
from audit.trail import Actor
from contracts.clock import moment_on
from contracts.loading import attach
from contracts.models import Customer, Retailer
from contracts.operations.consents import standing_consents
from notices.messages import Message, Messages
from notices.messages import new_message as new_message
from notices.models import Delivery, KeptText, Notice, StaffTask
from notices.outbox import channel_for, needs_proof
from notices.pdf import CORES
from notices.receipts import post_instead, record_outcomes
from notices.staff_tasks import note_unprintable
from notices.transport import (
    Bounced,
    Deferred,
    Outage,
    Pace,
    Transport,
    Unanswered,
    is_our_fault,
    open_transports,
)

logger = logging.getLogger(__name__)

_CLAIMED_AT_ONCE = 200
_FOR_A_CONNECTION = 25  # fewer messages are not worth opening one
_END_OF_TIME = datetime(9999, 1, 1, tzinfo=UTC)
_LEASE, _LEAST_LEASE = timedelta(minutes=15), timedelta(minutes=14)
_SECONDS_BETWEEN_CHECKS = 0.5  # that the messages in hand are still to be sent
_SECONDS_TO_GATHER = 0.02  # replies that come this close together are recorded together
_AFTER_SILENCE = timedelta(hours=20)
_LONGEST_WAIT_MINUTES = 60
_REFUSALS_IN_A_ROW = 50  # then the rest would be refused too


@dataclass
class Sent:
    delivered: int = 0
    outage: str = ""
    has_more: bool = False  # its time ran out


def waiting_mail() -> QuerySet[Delivery]:
    return Delivery.objects.filter(state=Delivery.State.QUEUED, channel=Delivery.Channel.EMAIL)


def refused_mail() -> QuerySet[Delivery]:
    """The mail that waits because the server refuses it for a fault of ours."""
    return waiting_mail().filter(problem__startswith="5")


def send_mail(
    *, actor: Actor, today: date, hurry: bool = False, seconds: float = float("inf"), is_awaited: bool = False
) -> Sent:
    """Sends the mail that waits in the outbox.

    Tries each message once, oldest first. With `hurry`, also those that failed only a moment ago. No more is
    begun after `seconds`. With `is_awaited`, a slow server is soon given up on.
    """
    sent, retry_by = Sent(), _END_OF_TIME if hurry else timezone.now()
    if not exists(_due, retry_by, timezone.now()):
        return sent
    until = monotonic() + seconds
    try:
        with open_transports(settings.YAKKAN_MAIL_CONNECTIONS, is_awaited=is_awaited) as transports:
            _Sender(transports, sent, until, actor, today).send_due(retry_by)
    except Outage as outage:
        sent.outage = str(outage)
        logger.warning("Mail cannot be sent (%s); it waits in the outbox.", outage)
        untried = _due(retry_by, timezone.now())
        untried.update(attempts=F("attempts") + 1, problem=sent.outage[:300])
    _follow_refusals(today)
    return sent


@transaction.atomic
def _follow_refusals(today: date) -> None:
    """Keeps one task open for as long as any mail is refused."""
    tasks = StaffTask.objects.filter(kind=StaffTask.Kind.MAIL_REFUSED, done_on=None)
    if (problem := refused_mail().values_list("problem", flat=True).first()) is None:
        tasks.update(done_on=today)
    elif not tasks.exists():
        detail = re.sub(r"\S+@\S+", "…", problem)[:100]
        StaffTask.objects.create(kind=StaffTask.Kind.MAIL_REFUSED, detail=detail, raised_on=today)


def _due(retry_by: datetime, now: datetime) -> QuerySet[Delivery]:
    due = waiting_mail().filter(Q(retry_at=None) | Q(retry_at__lte=retry_by))
    return due.filter(Q(leased_until=None) | Q(leased_until__lt=now))


def _free(after: int, now: datetime, retry_by: datetime) -> QuerySet[Delivery]:
    return _due(retry_by, now).filter(pk__gt=after).select_for_update(skip_locked=True)[:_CLAIMED_AT_ONCE]


class _Claim:
    """The next set of waiting messages. It is a lease, so that no transaction waits for the server."""

    def __init__(self, after: int, retry_by: datetime) -> None:
        now = timezone.now()
        self._until, self._checked = now + _LEASE, monotonic()
        with transaction.atomic():
            self.rows = fetch(_free, after, now, retry_by)
            self._ids = {row.pk for row in self.rows}
            if self.rows:
                Delivery.objects.filter(pk__in=among(self._ids)).update(leased_until=self._until)

    def holds(self, row: Delivery) -> bool:
        """False if the notice has been taken back, or this process was so slow that another took it over."""
        if monotonic() - self._checked >= _SECONDS_BETWEEN_CHECKS:
            if self._until < timezone.now() + _LEAST_LEASE:
                own, self._until = self._own(), timezone.now() + _LEASE
                own.update(leased_until=self._until)
            self._ids = set(self._own().filter(state=Delivery.State.QUEUED).values_list("pk", flat=True))
            self._checked = monotonic()
        return row.pk in self._ids

    def release(self) -> None:
        Delivery.objects.filter(pk__in=among(row.pk for row in self.rows), leased_until=self._until).update(
            leased_until=None
        )

    def _own(self) -> QuerySet[Delivery]:
        return Delivery.objects.filter(pk__in=among(self._ids), leased_until=self._until)


@dataclass
class _Job:
    row: Delivery
    message: Message | Future[Message]
    started_at: datetime = _END_OF_TIME


class _Sender:
    """One thread does all that touches the database. Others set PDFs, and one waits on each connection.

    A connection takes its next message only once the last is recorded, so a crash repeats one at most.
    """

    def __init__(
        self, transports: list[Transport], sent: Sent, until: float, actor: Actor, today: date
    ) -> None:
        self._idle, self._sent, self._until, self._actor, self._today = (
            transports[::-1],
            sent,
            until,
            actor,
            today,
        )
        self._delivers = transports[0].delivers
        self._messages, self._pace = Messages(are_delivered=self._delivers), Pace(settings.YAKKAN_MAIL_RATE)
        self._setters, self._senders = ThreadPoolExecutor(CORES), ThreadPoolExecutor(len(transports))
        self._flying: dict[Future[None], tuple[_Job, Transport]] = {}
        self._waiting: deque[_Job] = deque()
        self._working, self._refusals, self._outage = len(transports), 0, ""

    def send_due(self, retry_by: datetime) -> None:
        after = 0
        try:
            while not self._has_stopped() and (claim := _Claim(after, retry_by)).rows:
                after = claim.rows[-1].pk
                try:
                    self._waiting = deque(self._prepare(claim.rows))
                    self._send_all(claim)
                finally:
                    claim.release()
        finally:
            self._setters.shutdown(cancel_futures=True)
            self._senders.shutdown()
        if self._outage:
            raise Outage(self._outage)

    def _has_stopped(self) -> bool:
        return self._sent.has_more or bool(self._outage)

    def _now(self) -> datetime:
        """Real mail is dated by the clock even when a past day is replayed; a rehearsal has its own days."""
        return moment_on(self._today) if settings.YAKKAN_IS_SCRATCH else timezone.now()

    def _prepare(self, rows: list[Delivery]) -> Iterable[_Job]:
        notices = attach(rows, "notice", Notice)
        customers = attach(notices, "customer", Customer)
        attach(notices, "text", KeptText)
        attach(customers, "details", PersonalDetails)
        attach(customers, "retailer", Retailer)
        consents = standing_consents(customer.pk for customer in customers)
        self._messages.load(notices)
        for row in rows:
            if channel_for(row.notice, consents[row.notice.customer_id]) != Delivery.Channel.EMAIL:
                self._reroute(row)
                continue
            try:
                made = self._messages.make(row, self._now())
            except Exception as error:  # one broken notice must not stop the others
                self._defer_broken(row, error)
            else:
                yield _Job(row, made if isinstance(made, Message) else self._setters.submit(made))

    @transaction.atomic
    def _reroute(self, row: Delivery) -> None:
        """The consent or the address was withdrawn after the notice was issued."""
        row.drop()
        row.save(update_fields=["state"])
        post_instead([row.notice], self._today)

    def _send_all(self, claim: _Claim) -> None:
        width = ceil(len(self._waiting) / _FOR_A_CONNECTION)
        while self._flying or (self._waiting and not self._has_stopped()):
            while len(self._flying) < width and self._can_start():
                if claim.holds((job := self._waiting.popleft()).row):
                    transport = self._idle.pop()
                    self._flying[self._senders.submit(self._hand_over, job, transport)] = job, transport
            done = (
                wait(self._flying, _SECONDS_TO_GATHER).done or wait(self._flying, None, FIRST_COMPLETED).done
            )
            self._record([row for each in list(self._flying) if each in done and (row := self._land(each))])
            self._sent.has_more = monotonic() > self._until

    def _can_start(self) -> bool:
        """One customer's messages go one after another, so that they arrive in order."""
        if not (self._waiting and self._idle) or self._has_stopped():
            return False
        customer_id = self._waiting[0].row.notice.customer_id
        return all(job.row.notice.customer_id != customer_id for job, _transport in self._flying.values())

    def _hand_over(self, job: _Job, transport: Transport) -> None:
        message = job.message = job.message if isinstance(job.message, Message) else job.message.result()
        self._pace.wait()
        job.started_at, name = self._now(), f"{job.row.pk:08}-{job.row.notice.kind}"
        transport.send(name, message.sender, message.recipient, message.content)

    def _land(self, flight: Future[None]) -> Delivery | None:
        """Takes the server's answer to a message. Returns its delivery, unless that goes on waiting."""
        (job, transport), error = self._flying.pop(flight), flight.exception()
        if isinstance(error, Outage):
            # A server may allow fewer connections than we have, so only the last one's loss is an outage.
            self._waiting.appendleft(job)
            self._working -= 1
            self._outage = self._outage or ("" if self._working else str(error))
            return None
        self._idle.append(transport)
        if error is None or isinstance(error, Bounced):
            self._refusals = 0
            return self._moved_on(job, bounce=str(error or ""))
        if not isinstance(error, Deferred):
            self._defer_broken(job.row, error)
            return None
        # An unanswered one has probably gone out, so even the daily cycle must not send it again today.
        held_until = timezone.now() + _AFTER_SILENCE if isinstance(error, Unanswered) else None
        self._defer(job.row, str(error), held_until)
        self._refusals += is_our_fault(str(error))
        if self._refusals >= _REFUSALS_IN_A_ROW:
            self._outage = str(error)
        return None

    def _moved_on(self, job: _Job, bounce: str) -> Delivery:
        row = job.row
        assert isinstance(job.message, Message)
        row.recipient, row.message, row.leased_until = row.notice.customer.details, job.message.kept, None
        if not self._delivers:
            row.file()
            return row
        row.send(job.started_at)
        if bounce:
            row.bounce(self._now(), bounce)
        elif not needs_proof(row.notice):
            row.deliver(self._now())
        return row

    def _record(self, rows: list[Delivery]) -> None:
        if not rows:
            return
        with transaction.atomic():
            create([row.message for row in rows if row.message])
            record_outcomes(rows, self._actor, self._today)
            note_unprintable([(row.notice, row.notice.customer.details) for row in rows], self._today)
        self._sent.delivered += sum(
            row.state in (Delivery.State.SENT, Delivery.State.DELIVERED) for row in rows
        )

    def _defer_broken(self, row: Delivery, error: BaseException) -> None:
        logger.error("Notice %s cannot be made into a message", row.notice_id, exc_info=error)
        self._defer(row, type(error).__name__)

    def _defer(self, row: Delivery, problem: str, held_until: datetime | None = None) -> None:
        pause = timedelta(minutes=min(2 ** min(row.attempts, 10), _LONGEST_WAIT_MINUTES))
        Delivery.objects.filter(pk=row.pk).update(
            attempts=row.attempts + 1,
            retry_at=timezone.now() + pause,
            leased_until=held_until,
            problem=problem[:300],
        )
