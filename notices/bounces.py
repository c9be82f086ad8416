"""Reading a message that came back: which delivery it is about, and whether that failed."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email import message_from_bytes, policy
from email.message import Message
from email.utils import parsedate_to_datetime

from django.conf import settings
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.crypto import constant_time_compare, salted_hmac

from audit.addresses import unquoted
from notices.models import Delivery, ReturnedMail

_MESSAGE_ID = re.compile(r"<notice-([0-9]{1,18})-([0-9]{1,18})\.([0-9]{14})@")
_TOKEN = re.compile(r"\+([0-9]{1,18})-([0-9a-f]{12})@")
_TRIED_FOR = timedelta(days=7)  # by a server, before it gives up
_EXCERPT = 4000


@dataclass(frozen=True)
class Bounce:
    outcome: ReturnedMail.Outcome
    delivery: Delivery | None
    problem: str
    excerpt: str


def return_address(delivery: Delivery) -> str:
    """An envelope sender that names the delivery, which a report may not quote. Blank if unset."""
    user, _at, domain = settings.YAKKAN_BOUNCE_ADDRESS.rpartition("@")
    return domain and f"{user}+{delivery.pk}-{_signature(delivery.pk)}@{domain}"


def read_bounce(content: bytes) -> Bounce:
    message, outcomes = message_from_bytes(content), ReturnedMail.Outcome
    text, reports = _text_of(message), list(_reports(message))
    failed = {address: problem for address, action, problem in reports if action == "failed"}
    is_harmless = bool(reports) and all(
        action in ("delayed", "delivered", "relayed") for _to, action, _why in reports
    )
    if not reports:
        failed, is_harmless = _without_report(message)
    named = _named(message, f"{content.decode('latin-1')}\n{text}")
    delivery = named or _only_sent_to(list(failed), _date_of(message))
    # A reply may quote our message too, and mention some other address that fails.
    is_sure = bool(reports) or (
        delivery and delivery.recipient and _plain(delivery.recipient.email) in failed
    )
    if failed and delivery and is_sure:
        return Bounce(outcomes.FAILED, delivery, next(iter(failed.values())), "")
    if is_harmless:
        return Bounce(outcomes.DELAYED, delivery, "", "")
    heading = "".join(f"{name}: {_header(message, name)}\n" for name in ("From", "Date", "Subject"))
    return Bounce(outcomes.UNCLEAR, delivery, "", _clean(f"{heading}\n{text}")[:_EXCERPT])


def _reports(message: Message) -> Iterator[tuple[str, str, str]]:
    """Each recipient of a delivery report (RFC 3464), with its action and the reason."""
    for part in message.walk():
        if action := str(part.get("Action", "")).strip().lower():
            address = str(part.get("Final-Recipient") or part.get("Original-Recipient") or "")
            reason = f"{part.get('Status', '')} {part.get('Diagnostic-Code', '')}"
            if address:
                yield _plain(address.rpartition(";")[2]), action.split()[0], _clean(" ".join(reason.split()))


def _without_report(message: Message) -> tuple[dict[str, str], bool]:
    """The addresses that failed, and whether the message tells only of a delay. It knows many servers."""
    from flufl.bounce import all_failures

    try:
        delayed, failed = all_failures(message)
    except (AttributeError, LookupError, TypeError, ValueError):
        return {}, False
    problem = _header(message, "Subject")
    return {_plain(address.decode(errors="replace")): problem for address in failed}, bool(
        delayed and not failed
    )


def _sent() -> QuerySet[Delivery]:
    sent = Delivery.objects.filter(channel=Delivery.Channel.EMAIL, sent_at__isnull=False)
    return sent.select_related("notice", "recipient")


def _named(message: Message, text: str) -> Delivery | None:
    recipients = " ".join(str(message.get(name, "")) for name in ("To", "Delivered-To", "X-Original-To"))
    for pk, signature in _TOKEN.findall(recipients.lower()):
        if constant_time_compare(signature, _signature(int(pk))):
            return _sent().filter(pk=pk).first()
    quoted = {
        delivery
        for notice_id, pk, moment in set(_MESSAGE_ID.findall(text))
        for delivery in _sent().filter(pk=pk, notice=notice_id)
        if f"{delivery.notice.issued_at:%Y%m%d%H%M%S}" == moment
    }
    return quoted.pop() if len(quoted) == 1 else None


def _only_sent_to(addresses: list[str], returned_at: datetime) -> Delivery | None:
    if len(addresses) != 1:
        return None
    lately = (returned_at - _TRIED_FOR, returned_at + timedelta(hours=1))
    found = list(_sent().filter(recipient__email__iexact=addresses[0], sent_at__range=lately)[:2])
    return found[0] if len(found) == 1 else None


def _signature(delivery_id: int) -> str:
    return salted_hmac("bounce", str(delivery_id), algorithm="sha256").hexdigest()[:12]


def _plain(address: str) -> str:
    return unquoted(address.strip().strip("<>")).lower()


def _date_of(message: Message) -> datetime:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(str(message.get("Date", "")))
        if 2000 < moment.year < 2100:
            return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return timezone.now()


def _header(message: Message, name: str) -> str:
    return _clean(
        str(policy.default.header_fetch_parse("Comments", " ".join(str(message.get(name, "")).split())))
    )


def _text_of(message: Message) -> str:
    texts = []
    for part in message.walk():
        if part.get_content_maintype() == "text" and isinstance(data := part.get_payload(decode=True), bytes):
            try:
                texts.append(data.decode(part.get_content_charset() or "utf-8", errors="replace"))
            except LookupError:
                texts.append(data.decode(errors="replace"))
    return "\n".join(texts)


def _clean(text: str) -> str:
    return text.encode(errors="replace").decode().replace("\0", "")
