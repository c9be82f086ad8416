"""Inviting a colleague. The link that is mailed proves the address."""

import secrets
from datetime import date, timedelta

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.trail import Actor, event
from contracts.refusals import Refusal
from portal.accounts import login_for
from portal.codes import grant_access
from portal.models import Access, Invitation
from portal.security import digest_of

DAYS = 7


def standing_invitations(today: date) -> QuerySet[Invitation]:
    return Invitation.objects.filter(sent_on__gte=today - timedelta(days=DAYS)).order_by("pk")


@transaction.atomic
def invite(*, access: Access, email: str, actor: Actor, today: date) -> str:
    """Records an invitation in place of any earlier one to that address, and returns its secret."""
    if Access.objects.filter(customer=access.customer_id, user__email=email).exists():
        raise Refusal(_("This address has access already."), field="email")
    Invitation.objects.filter(access__customer=access.customer_id, email=email).delete()
    secret = secrets.token_urlsafe(24)
    Invitation.objects.create(access=access, email=email, digest=digest_of(secret), sent_on=today)
    event("access.invited", access.customer, actor=actor, today=today).save()
    return secret


@transaction.atomic
def take_up(*, invitation: Invitation, actor: Actor, today: date) -> tuple[User, bool]:
    """Gives the invited address access. Returns its login, and whether that is new."""
    if not Invitation.objects.filter(pk=invitation.pk).delete()[0]:
        raise Refusal(_("This link has expired or was used."))
    user, is_new = login_for(invitation.email)
    grant_access(user, invitation.access.customer, actor, today)
    return user, is_new
