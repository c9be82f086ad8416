"""Headers for every page, and limits on guessing."""

from collections.abc import Callable

from allauth.core import ratelimit
from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.crypto import salted_hmac
from django.utils.translation import gettext as _

from contracts.refusals import Refusal

_POLICY = (
    "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)


def content_security_policy(
    respond: Callable[[HttpRequest], HttpResponseBase],
) -> Callable[[HttpRequest], HttpResponseBase]:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        response = respond(request)
        if response.get("Content-Type", "").startswith("text/html"):
            response.setdefault("Content-Security-Policy", _POLICY)
        return response

    return middleware


def leading_to_provider(response: HttpResponse) -> HttpResponse:
    """Lets a page's form end on the card provider's site, whose address is known only once it answers."""
    targets = f"'self' https: {settings.STRIPE_API_BASE}".strip()
    response["Content-Security-Policy"] = _POLICY.replace("form-action 'self'", f"form-action {targets}")
    return response


def check_rate(request: HttpRequest, action: str, key: str = "") -> None:
    """Refuses an action that has been tried too often. The limits are in the setting ACCOUNT_RATE_LIMITS."""
    if not ratelimit.consume(request, action=action, key=key.casefold() or None):
        raise Refusal(_("There have been too many tries. Please wait a while."))


def digest_of(secret: str) -> str:
    return salted_hmac("portal", secret, algorithm="sha256").hexdigest()
