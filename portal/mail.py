"""Mail about signing in. It is no notice: it goes at once, or the visitor asks again."""

import logging
from email.utils import make_msgid
from threading import BoundedSemaphore
from uuid import uuid4

from django.conf import settings
from django.core.exceptions import ValidationError
from django.http import HttpRequest
from django.utils import timezone
from django.utils.translation import gettext as _

from audit.addresses import for_sending
from notices.mail import new_message
from notices.transport import Bounced, Deferred, Outage, open_transport
from portal.brands import brand_of

logger = logging.getLogger(__name__)

# So many of the web server's threads may wait for the mail server. The rest go on serving pages.
_turns = BoundedSemaphore(3)


def address_of_page(request: HttpRequest, path: str) -> str:
    """Behind a proxy, the request's own host may be the loopback address."""
    return settings.YAKKAN_URL + path if settings.YAKKAN_URL else request.build_absolute_uri(path)


def tell_old_address(request: HttpRequest, email: str, what: str) -> bool:
    """Tells an address that it was replaced, in case someone else did that."""
    brand = brand_of(request)
    closing = _("If this was not you, please telephone us at once: %(phone)s") % {
        "phone": (brand.agent or brand).phone if brand else ""
    }
    return send_now(request, email, _("Your e-mail address was changed"), what, closing=closing)


def send_now(request: HttpRequest, email: str, title: str, *paragraphs: str, closing: str = "") -> bool:
    retailer, now = brand_of(request), timezone.now()
    if retailer is None or not _turns.acquire(timeout=2):
        return False
    try:
        message = new_message(retailer, email, title, now)
        sender = message["From"].addresses[0]
        message["Message-ID"] = make_msgid(domain=sender.domain)
        closing = closing or _("If you did not ask for this, you can ignore this message.")
        message.set_content("\n\n".join([*paragraphs, closing, retailer.name]), cte="base64")
        with open_transport(is_awaited=True) as transport:
            transport.send(
                f"sign-in-{now:%Y%m%d%H%M%S}-{uuid4().hex}",
                sender.addr_spec,
                for_sending(email),
                message.as_bytes(),
            )
    except (Bounced, Deferred, Outage, ValidationError, ValueError) as error:
        logger.warning("Mail about signing in was not sent (%s).", type(error).__name__)
        return False
    finally:
        _turns.release()
    return True
