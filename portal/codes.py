"""One-time codes: that an address is the visitor's, and that a visitor is a customer."""

import hmac
import re
import secrets
from datetime import date, timedelta

from django.contrib.auth.models import User
from django.db import transaction
from django.http import HttpRequest
from django.utils import timezone
from django.utils.translation import gettext as _

from audit.trail import Actor, event
from contracts.models import Customer
from contracts.refusals import Refusal
from notices.documents.blocks import block, day_text
from notices.documents.letters import Letter
from notices.models import Kind
from notices.outbox import issue, particulars
from portal.mail import send_now
from portal.models import Access, AccessCode
from portal.security import check_rate, digest_of

_SIGNS = "23456789ABCDEFGHJKLMNPQRSTUVWXYZ"
_ACCESS_DAYS, _ASK_AGAIN_DAYS = 30, 7
_EMAIL_MINUTES = 30


def send_email_code(request: HttpRequest, email: str, purpose: str) -> None:
    check_rate(request, "send_code", email)
    code = f"{secrets.randbelow(10**6):06}"
    text = _("Enter this code within %(minutes)d minutes.") % {"minutes": _EMAIL_MINUTES}
    if not send_now(request, email, _("Your confirmation code"), text, code):
        raise Refusal(_("The mail could not be sent. Check the address, or try again later."), field="email")
    until = timezone.now() + timedelta(minutes=_EMAIL_MINUTES)
    request.session["code"] = [digest_of(f"{purpose} {email} {code}"), until.timestamp()]


def check_email_code(request: HttpRequest, email: str, purpose: str, code: str) -> None:
    check_rate(request, "try_code", email)
    digest, until = request.session.get("code", ("", 0))
    if timezone.now().timestamp() > until or not hmac.compare_digest(
        digest, digest_of(f"{purpose} {email} {code}")
    ):
        raise Refusal(_("The code is wrong or has expired."), field="code")


@transaction.atomic
def send_access_code(*, customer: Customer, anew: bool = False, actor: Actor, today: date) -> bool:
    """Sends a first-access code to the customer's contacts on record.

    Without `anew`, one that may still be in the post stands.
    """
    Customer.objects.select_for_update(no_key=True).get(pk=customer.pk)
    recent = AccessCode.objects.filter(
        customer=customer, issued_on__gt=today - timedelta(days=_ASK_AGAIN_DAYS)
    )
    contract = customer.contract_set.order_by("pk").last()
    if contract is None or not customer.details.salt or (recent.exists() and not anew):
        return False
    code = "".join(secrets.choice(_SIGNS) for _position in range(12))
    AccessCode(customer=customer, digest=digest_of(code), issued_on=today).save()
    rows = [
        ["お客さま番号", customer.number],
        ["コード", "-".join(re.findall("....", code))],
        ["有効期限", day_text(today + timedelta(days=_ACCESS_DAYS))],
    ]
    items = {"初回ご利用コード": [block("初回ご利用コード", rows=rows, style="key")]}
    issue([Letter(Kind.ACCESS, particulars(contract, today), "", items, None)], actor, today)
    return True


def standing_code(customer_number: str, digest: str, today: date) -> AccessCode:
    codes = AccessCode.objects.filter(issued_on__gte=today - timedelta(days=_ACCESS_DAYS))
    if found := codes.filter(customer__number=customer_number, digest=digest).first():
        return found
    raise Refusal(_("The customer number or the code is wrong, or the code has expired."), field="code")


@transaction.atomic
def use_access_code(*, code: AccessCode, user: User, actor: Actor, today: date) -> None:
    """Uses up a first-access code, and gives the login access to its customer."""
    if not AccessCode.objects.filter(pk=code.pk, digest=code.digest).delete()[0]:
        raise Refusal(_("The code is wrong or has expired."), field="code")
    grant_access(user, code.customer, actor, today)


def grant_access(user: User, customer: Customer, actor: Actor, today: date) -> None:
    """Lets a login see a customer's records."""
    if Access.objects.get_or_create(user=user, customer=customer)[1]:
        event("access.granted", customer, actor=actor, today=today, login=user.pk).save()
