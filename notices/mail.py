"""Sending the mail that waits in the outbox. Any number of processes may do so at once."""

import logging
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime
from time import monotonic

from django.conf import settings
from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from audit.addresses import for_sending, validate_address
from audit.prepared import exists, fetch
from audit.trail import Actor
from contracts.clock import day_of, moment_on
from contracts.models import Retailer
from contracts.operations.consents import standing_consents
from notices.bounces import return_address
from notices.documents.blocks import addressee
from notices.documents.rendering import document_of, notices_pdf
from notices.documents.wording import Wordings
from notices.models import Delivery, KeptText, Kind, StaffTask
from notices.outbox import channel_for, needs_proof
from notices.receipts import post_instead, record_outcomes
from notices.staff_tasks import note_unprintable
from notices.transport import Bounced, Deferred, Outage, Transport, Unanswered, is_our_fault, open_transport

logger = logging.getLogger(__name__)

_CLAIMED_AT_ONCE = 20
_END_OF_TIME = datetime(9999, 1, 1, tzinfo=UTC)
_LEASE = timedelta(minutes=15)
_AFTER_SILENCE = timedelta(hours=20)
_LONGEST_WAIT_MINUTES = 60
_REFUSALS_IN_A_ROW = 50  # then the rest would be refused too
_POLICY = SMTP.clone(cte_type="7bit")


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
        with open_transport(is_awaited=is_awaited) as transport:
            sender, after = _Sender(transport, sent, actor, today), 0
            while not sent.has_more and (claimed := _claim(after, retry_by)):
                after = claimed[-1].pk
                sender.send_all(claimed)
                sent.has_more = monotonic() > until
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
    free = _due(retry_by, now).filter(pk__gt=after)
    locked = free.select_for_update(of=["self"], skip_locked=True)
    return locked.select_related("notice__customer__details", "notice__customer__retailer")[:_CLAIMED_AT_ONCE]


@transaction.atomic
def _claim(after: int, retry_by: datetime) -> list[Delivery]:
    """A lease and not a lock, so that no transaction stays open while the server is slow."""
    now = timezone.now()
    claimed = fetch(_free, after, now, retry_by)
    Delivery.objects.filter(pk__in=[row.pk for row in claimed]).update(leased_until=now + _LEASE)
    for row in claimed:
        row.leased_until = now + _LEASE
    return claimed


def _renew(row: Delivery) -> bool:
    """False if this process was so slow that another has taken the message over."""
    own = waiting_mail().filter(pk=row.pk, leased_until=row.leased_until)
    row.leased_until = timezone.now() + _LEASE
    return bool(own.update(leased_until=row.leased_until))


class _Sender:
    def __init__(self, transport: Transport, sent: Sent, actor: Actor, today: date) -> None:
        self._transport, self._sent, self._actor, self._today = transport, sent, actor, today
        self._wordings, self._refusals = Wordings(), 0

    def send_all(self, claimed: list[Delivery]) -> None:
        consents = standing_consents(row.notice.customer_id for row in claimed)
        try:
            for row in filter(_renew, claimed):
                if channel_for(row.notice, consents[row.notice.customer_id]) == Delivery.Channel.EMAIL:
                    self._send(row)
                else:
                    self._reroute(row)
        finally:
            own = {row.leased_until for row in claimed}
            Delivery.objects.filter(pk__in=[row.pk for row in claimed], leased_until__in=own).update(
                leased_until=None
            )

    def _now(self) -> datetime:
        """Real mail is dated by the clock even when a past day is replayed; a rehearsal has its own days."""
        return moment_on(self._today) if settings.YAKKAN_IS_SCRATCH else timezone.now()

    @transaction.atomic
    def _reroute(self, row: Delivery) -> None:
        """The consent or the address was withdrawn after the notice was issued."""
        row.drop()
        row.save(update_fields=["state"])
        post_instead([row.notice], self._today)

    def _send(self, row: Delivery) -> None:
        row.recipient, started_at, bounce = row.notice.customer.details, self._now(), ""
        try:
            sender, recipient, message = self._message(row, started_at)
        except Exception as error:  # one broken notice must not stop the others
            logger.exception("Notice %s cannot be made into a message", row.notice_id)
            self._defer(row, type(error).__name__)
            return
        try:
            self._transport.send(f"{row.pk:08}-{row.notice.kind}", sender, recipient, message)
        except Unanswered as silence:
            # It has probably gone out, so its lease keeps even the daily cycle from sending it again today.
            self._defer(row, str(silence))
            Delivery.objects.filter(pk=row.pk).update(leased_until=timezone.now() + _AFTER_SILENCE)
            return
        except Deferred as refusal:
            self._defer(row, str(refusal))
            self._refusals += is_our_fault(str(refusal))
            if self._refusals >= _REFUSALS_IN_A_ROW:
                raise Outage(str(refusal)) from None
            return
        except Bounced as refusal:
            bounce = str(refusal)
        if not self._transport.delivers:
            row.file()
        else:
            row.send(started_at)
            if bounce:
                row.bounce(self._now(), bounce)
            elif not needs_proof(row.notice):
                row.deliver(self._now())
        with transaction.atomic():
            row.message = KeptText.of(message)
            row.message.save()
            record_outcomes([row], self._actor, self._today)
            note_unprintable([(row.notice, row.recipient)], self._today)
        self._refusals = 0
        self._sent.delivered += row.state in (Delivery.State.SENT, Delivery.State.DELIVERED)

    def _defer(self, row: Delivery, problem: str) -> None:
        wait = timedelta(minutes=min(2 ** min(row.attempts, 10), _LONGEST_WAIT_MINUTES))
        Delivery.objects.filter(pk=row.pk).update(
            attempts=row.attempts + 1, retry_at=timezone.now() + wait, problem=problem[:300]
        )

    def _message(self, row: Delivery, at: datetime) -> tuple[str, str, bytes]:
        notice, details = row.notice, row.notice.customer.details
        retailer, document = notice.customer.retailer, document_of(notice, self._wordings)
        message = new_message(retailer, details.email, document.title, at)
        sender = message["From"].addresses[0]
        # The same on every attempt, so that a mailbox can tell a repeat after a crash.
        message["Message-ID"] = (
            f"<notice-{notice.pk}-{row.pk}.{notice.issued_at:%Y%m%d%H%M%S}@{sender.domain}>"
        )
        message.set_content(document.as_text(addressee(details.name)), cte="base64")
        if self._transport.delivers or notice.kind != Kind.INVOICE:
            pdf = notices_pdf([(notice, details)], day_of(at))
            message.add_attachment(
                pdf, maintype="application", subtype="pdf", filename=f"{notice.kind}-{notice.pk}.pdf"
            )
        return return_address(row) or sender.addr_spec, for_sending(details.email), message.as_bytes()


def new_message(retailer: Retailer, email: str, title: str, at: datetime) -> EmailMessage:
    reply_to = (retailer.agent.email if retailer.agent else "") or retailer.email
    message = EmailMessage(_POLICY)
    message["From"] = _address(settings.YAKKAN_MAIL_FROM or reply_to or "no-reply@localhost", retailer.name)
    validate_address(email)
    message.set_raw("To", for_sending(email))  # the parser would take the quotes off
    message["Date"] = format_datetime(timezone.localtime(at))
    message["Subject"] = " ".join(f"【{retailer.name}】{title}".split())
    message["Auto-Submitted"] = "auto-generated"
    if reply_to:
        message["Reply-To"] = _address(reply_to, "")
    return message


def _address(email: str, name: str) -> Address:
    user, _at, domain = email.rpartition("@")
    return Address(" ".join(name.split()), user, domain.encode("idna").decode())
