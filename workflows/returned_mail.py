"""Mail that came back after the server had taken it, from files or from a mailbox."""

import hashlib
import imaplib
import logging
import ssl
from datetime import date

from django.conf import settings
from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, event
from contracts.operations.results import Change
from contracts.refusals import Refusal
from notices.bounces import read_bounce
from notices.models import Delivery, ReturnedMail
from workflows.returned_notices import record_return

logger = logging.getLogger(__name__)

_SECONDS = 30
_FIRST_BYTES = 2_000_000  # a report comes first, and what it quotes can be cut
_MOST_AT_ONCE = 2000


@transaction.atomic
def record_returned_mail(*, content: bytes, actor: Actor, today: date) -> Change:
    """Reads one returned message. A failure undoes its delivery, and what is unclear waits for staff."""
    bounce = read_bounce(content)
    fields = {"outcome": bounce.outcome.value, "delivery": bounce.delivery, "excerpt": bounce.excerpt}
    row, is_new = ReturnedMail.objects.get_or_create(
        digest=hashlib.sha256(b"".join(content.split())).hexdigest(), defaults=fields | {"read_on": today}
    )
    if not is_new:
        return Change.UNCHANGED
    event("returned_mail.recorded", row, actor=actor, today=today, outcome=row.outcome).save()
    delivery = bounce.delivery
    if delivery and row.outcome == ReturnedMail.Outcome.FAILED and delivery.state != Delivery.State.BOUNCED:
        record_return(delivery=delivery, problem=bounce.problem, actor=actor, today=today)
    return Change.ADDED


def check_unclear(row: ReturnedMail) -> None:
    if row.outcome != ReturnedMail.Outcome.UNCLEAR:
        raise Refusal(
            _("This cannot be done in the state “%(state)s”.") % {"state": row.get_outcome_display()}
        )


@transaction.atomic
def close_returned_mail(*, row: ReturnedMail, actor: Actor, today: date) -> None:
    """Records that staff have dealt with an unclear message, whose text is then no longer kept."""
    row = ReturnedMail.objects.select_for_update().get(pk=row.pk)
    check_unclear(row)
    row.outcome, row.excerpt = ReturnedMail.Outcome.READ.value, ""
    row.save()
    event("returned_mail.done", row, actor=actor, today=today).save()


def poll_mailbox(*, actor: Actor, today: date) -> bool:
    """Reads the unseen mail of the bounce mailbox, if there is one. Returns whether that went well.

    A message is marked as seen only once it is recorded, and is never deleted.
    """
    if (box := settings.YAKKAN_BOUNCE_MAILBOX) is None:
        return True
    try:
        if box.security == "ssl":
            context = ssl.create_default_context()
            server: imaplib.IMAP4 = imaplib.IMAP4_SSL(
                box.host, box.port, ssl_context=context, timeout=_SECONDS
            )
        else:
            server = imaplib.IMAP4(box.host, box.port, timeout=_SECONDS)
        with server:
            if box.security == "starttls":
                server.starttls(ssl.create_default_context())
            server.login(box.user, box.password)
            server.select(f'"{box.folder}"')
            for uid in (server.uid("search", "UNSEEN")[1][0] or b"").decode().split()[:_MOST_AT_ONCE]:
                parts = server.uid("fetch", uid, f"(BODY.PEEK[]<0.{_FIRST_BYTES}>)")[1]
                for part in (each for each in parts if isinstance(each, tuple)):
                    record_returned_mail(content=part[1], actor=actor, today=today)
                server.uid("store", uid, "+FLAGS", r"(\Seen)")
    except (OSError, imaplib.IMAP4.error, Refusal) as error:
        logger.warning("The bounce mailbox cannot be read (%s).", type(error).__name__)
        return False
    return True
