"""Mail about signing in. It is no notice: it goes at once, or the visitor asks again."""

import logging
from email.utils import make_msgid
from uuid import uuid4

from django.http import HttpRequest
from django.utils import timezone
from django.utils.translation import gettext as _

from notices.mail import new_message
from notices.transport import Bounced, Deferred, Outage, open_transport
from portal.brands import brand_of

logger = logging.getLogger(__name__)


def send_now(request: HttpRequest, email: str, title: str, *paragraphs: str) -> bool:
    retailer, now = brand_of(request), timezone.now()
    if retailer is None:
        return False
    try:
        message = new_message(retailer, email, title, now)
        sender, recipient = (message[name].addresses[0] for name in ("From", "To"))
        message["Message-ID"] = make_msgid(domain=sender.domain)
        closing = _("If you did not ask for this, you can ignore this message.")
        message.set_content("\n\n".join([*paragraphs, closing, retailer.name]), cte="base64")
        with open_transport() as transport:
            transport.send(
                f"sign-in-{now:%Y%m%d%H%M%S}-{uuid4().hex}",
                sender.addr_spec,
                recipient.addr_spec,
                message.as_bytes(),
            )
    except (Bounced, Deferred, Outage, ValueError) as error:
        logger.warning("Mail about signing in was not sent (%s).", type(error).__name__)
        return False
    return True
