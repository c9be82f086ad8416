"""API tokens, and what each may see."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import date

from django.db import transaction
from django.db.models import F, QuerySet

from audit.trail import Actor, event
from contracts.models import Agent, Application, Contract, Retailer
from portal.models import ApiToken


def _digest(secret: str) -> str:
    """A plain hash will do for 256 random bits, and outlasts a change of the secret key."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


@transaction.atomic
def make_token(
    *, name: str, scopes: Sequence[str], retailer: Retailer, agent: Agent | None, actor: Actor, today: date
) -> tuple[ApiToken, str]:
    """Makes an API token. The secret is returned once, and never stored."""
    secret = f"yk_{secrets.token_urlsafe(32)}"
    token = ApiToken.objects.create(
        name=name, digest=_digest(secret), scopes=sorted(scopes), retailer=retailer, agent=agent
    )
    event("token.made", token, actor=actor, today=today, scopes=token.scopes).save()
    return token, secret


@transaction.atomic
def revoke_token(*, token: ApiToken, actor: Actor, today: date) -> None:
    """Revokes an API token, unless it is revoked already."""
    if ApiToken.objects.filter(pk=token.pk, revoked_on=None).update(revoked_on=today):
        event("token.revoked", token, actor=actor, today=today).save()


def token_for(secret: str) -> ApiToken | None:
    return ApiToken.objects.filter(digest=_digest(secret), revoked_on=None).select_related("retailer").first()


def applications_of(token: ApiToken) -> QuerySet[Application]:
    own = Application.objects.filter(customer__retailer=token.retailer_id)
    return own if _sees_all(token) else own.filter(agent=token.agent_id)


def contracts_of(token: ApiToken) -> QuerySet[Contract]:
    """The contracts that a token may see.

    A sales agent's are those that it sold, for as long as that customer holds them.
    """
    own = Contract.objects.filter(customer__retailer=token.retailer_id)
    return (
        own
        if _sees_all(token)
        else own.filter(application__agent=token.agent_id, application__customer=F("customer"))
    )


def _sees_all(token: ApiToken) -> bool:
    return token.agent_id in (None, token.retailer.agent_id)
