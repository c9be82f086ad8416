"""Sending the mail that waits in the outbox. Any number of processes may do so at once."""

import logging
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime

from django.conf import settings
from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from audit.prepared import exists, fetch
from audit.trail import Actor
from contracts.clock import day_of, moment_on
from contracts.models import Retailer
from contracts.operations.consents import standing_consents
from notices.documents.blocks import addressee
from notices.documents.rendering import document_of, notices_pdf
from notices.documents.wording import Wordings
from notices.models import Delivery, KeptText, Kind
from notices.outbox import channel_for, queue
from notices.receipts import record_outcomes
from notices.transport import Bounced, Deferred, Outage, Transport, open_transport

logger = logging.getLogger(__name__)

_CLAIMED_AT_ONCE = 20
_END_OF_TIME = datetime(9999, 1, 1, tzinfo=UTC)
_LEASE = timedelta(minutes=15)
_LONGEST_WAIT_MINUTES = 60
_POLICY = SMTP.clone(cte_type="7bit")


@dataclass
class Sent:
    delivered: int = 0
    outage: str = ""


def waiting_mail() -> QuerySet[Delivery]:
    return Delivery.objects.filter(state=Delivery.State.QUEUED, channel=Delivery.Channel.EMAIL)


def send_mail(*, actor: Actor, today: date, hurry: bool = False) -> Sent:
    """Sends the mail that waits in the outbox.

    Tries each message once, oldest first. With `hurry`, also those that failed only a moment ago.
    """
    sent, retry_by = Sent(), _END_OF_TIME if hurry else timezone.now()
    if not exists(_due, retry_by):
        return sent
    try:
        with open_transport() as transport:
            sender, after = _Sender(transport, actor, today), 0
            while claimed := _claim(after, retry_by):
                after = claimed[-1].pk
                sent.delivered += sender.send_all(claimed)
    except Outage as outage:
        sent.outage = str(outage)
        logger.warning("Mail cannot be sent (%s); it waits in the outbox.", outage)
        _due(retry_by).update(attempts=F("attempts") + 1, problem=sent.outage[:300])
    return sent


def _due(retry_by: datetime) -> QuerySet[Delivery]:
    return waiting_mail().filter(Q(retry_at=None) | Q(retry_at__lte=retry_by))


def _free(after: int, now: datetime, retry_by: datetime) -> QuerySet[Delivery]:
    free = _due(retry_by).filter(Q(leased_until=None) | Q(leased_until__lt=now), pk__gt=after)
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
    def __init__(self, transport: Transport, actor: Actor, today: date) -> None:
        self._transport, self._actor, self._today = transport, actor, today
        self._wordings = Wordings()

    def send_all(self, claimed: list[Delivery]) -> int:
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
        return sum(row.state == Delivery.State.DELIVERED for row in claimed)

    def _now(self) -> datetime:
        """Real mail is dated by the clock even when a past day is replayed; a rehearsal has its own days."""
        return moment_on(self._today) if settings.YAKKAN_IS_SCRATCH else timezone.now()

    @transaction.atomic
    def _reroute(self, row: Delivery) -> None:
        """The consent or the address was withdrawn after the notice was issued."""
        row.drop()
        row.save(update_fields=["state"])
        queue([(row.notice, Delivery.Channel.POST)], self._today)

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
        except Deferred as refusal:
            self._defer(row, str(refusal))
            return
        except Bounced as refusal:
            bounce = str(refusal)
        if not self._transport.delivers:
            row.file()
        else:
            row.send(started_at)
            if bounce:
                row.bounce(self._now(), bounce)
            else:
                row.deliver(self._now())
        with transaction.atomic():
            row.message = KeptText.of(message)
            row.message.save()
            record_outcomes([row], self._actor, self._today)

    def _defer(self, row: Delivery, problem: str) -> None:
        wait = timedelta(minutes=min(2 ** min(row.attempts, 10), _LONGEST_WAIT_MINUTES))
        Delivery.objects.filter(pk=row.pk).update(
            attempts=row.attempts + 1, retry_at=timezone.now() + wait, problem=problem[:300]
        )

    def _message(self, row: Delivery, at: datetime) -> tuple[str, str, bytes]:
        notice, details = row.notice, row.notice.customer.details
        retailer, document = notice.customer.retailer, document_of(notice, self._wordings)
        message = new_message(retailer, details.email, document.title, at)
        sender, recipient = (message[name].addresses[0] for name in ("From", "To"))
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
        return sender.addr_spec, recipient.addr_spec, message.as_bytes()


def new_message(retailer: Retailer, email: str, title: str, at: datetime) -> EmailMessage:
    reply_to = (retailer.agent.email if retailer.agent else "") or retailer.email
    message = EmailMessage(_POLICY)
    message["From"] = _address(settings.YAKKAN_MAIL_FROM or reply_to or "no-reply@localhost", retailer.name)
    message["To"], message["Date"] = _address(email, ""), format_datetime(timezone.localtime(at))
    message["Subject"] = " ".join(f"【{retailer.name}】{title}".split())
    message["Auto-Submitted"] = "auto-generated"
    if reply_to:
        message["Reply-To"] = _address(reply_to, "")
    return message


def _address(email: str, name: str) -> Address:
    user, _at, domain = email.rpartition("@")
    return Address(" ".join(name.split()), user, domain.encode("idna").decode())
