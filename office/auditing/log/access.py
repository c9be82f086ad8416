"""Events about people and their rights: sign-ins, exports, and who may do what."""

from typing import Any

from allauth.account import signals as account
from allauth.mfa import signals as second_factor
from django.contrib.auth import signals
from django.contrib.auth.models import Group, User
from django.http import HttpRequest

from audit.models import Channel
from audit.trail import Actor, event
from contracts.clock import today_in_japan


def record_export(actor: Actor, what: str) -> None:
    """Records that someone exported or downloaded data."""
    event("user.exported", actor.user or User(pk=0), actor=actor, today=today_in_japan(), what=what).save()


def rights_of(holder: User | Group) -> list[str]:
    if holder.pk is None:
        return []
    if isinstance(holder, Group):
        return sorted(holder.permissions.values_list("codename", flat=True))
    flags = [flag for flag in ("is_active", "is_staff", "is_superuser") if getattr(holder, flag)]
    own = holder.user_permissions.values_list("codename", flat=True)
    return [*flags, *sorted(holder.groups.values_list("name", flat=True)), *sorted(own)]


def record_rights(holder: User | Group, before: list[str], actor: Actor) -> None:
    """Records a change of a user's or a group's rights, if they differ from `before`."""
    after = rights_of(holder)
    if before != after:
        event(
            f"{holder._meta.model_name}.rights_changed",
            holder,
            actor=actor,
            today=today_in_japan(),
            name=str(holder),
            before=before,
            after=after,
        ).save()


def record_of_login(what: str, user: User, request: HttpRequest | None = None) -> None:
    actor = Actor(user.get_username(), Channel.ADMIN if user.is_staff else Channel.PORTAL)
    # A customer's address would be personal data that can never be erased.
    address = request.META.get("REMOTE_ADDR") if request and user.is_staff else None
    event(f"user.{what}", user, actor=actor, today=today_in_japan(), address=address).save()


def listen() -> None:
    for signal, what in (
        (signals.user_logged_in, "signed_in"),
        (signals.user_logged_out, "signed_out"),
        (account.password_changed, "password_changed"),
        (account.password_reset, "password_changed"),
        (second_factor.authenticator_added, "second_factor_added"),
        (second_factor.authenticator_removed, "second_factor_removed"),
        (second_factor.authentication_failed, "sign_in_failed"),
    ):

        def record(
            user: User | None, request: HttpRequest | None = None, what: str = what, **_more: Any
        ) -> None:
            if user:
                record_of_login(what, user, request)

        signal.connect(record, weak=False)
    signals.user_login_failed.connect(_failed)


def _failed(credentials: dict[str, Any], request: HttpRequest | None = None, **_more: Any) -> None:
    """Only for a name that exists, because what else was typed may be a password."""
    named = (
        {"email": credentials["email"]}
        if credentials.get("email")
        else {"username": credentials.get("username")}
    )
    for user in User.objects.filter(**named)[:1]:
        record_of_login("sign_in_failed", user, request)
