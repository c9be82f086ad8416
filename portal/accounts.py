"""Customers' logins. Nobody signs up: a login comes from an application or a first-access code."""

from datetime import date
from typing import Any
from urllib.parse import urlsplit
from uuid import uuid4

from allauth.account.adapter import DefaultAccountAdapter
from allauth.account.models import EmailAddress
from allauth.core import context
from allauth.mfa.adapter import DefaultMFAAdapter
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.models import User
from django.db import transaction
from django.http import HttpRequest
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from audit.trail import Actor, event
from contracts.refusals import Refusal
from portal.brands import brand_of
from portal.mail import address_of_page, send_now


def login_for(email: str) -> tuple[User, bool]:
    """Finds or makes the login of an address that has answered a code.

    Also says whether it is new, and so has no password.
    """
    if (
        known := EmailAddress.objects.filter(email=email.lower(), verified=True)
        .select_related("user")
        .first()
    ):
        return known.user, False
    user = User.objects.create_user(f"customer-{uuid4().hex[:12]}", email.lower())
    EmailAddress.objects.create(user=user, email=email.lower(), verified=True, primary=True)
    return user, True


@transaction.atomic
def change_login(*, user: User, email: str, actor: Actor, today: date) -> None:
    """Gives a login another address, which has answered a code."""
    if EmailAddress.objects.filter(email=email).exclude(user=user).exists():
        raise Refusal(gettext("Another login has this address. Sign in there, and add your customer number."))
    EmailAddress.objects.filter(user=user).update(email=email)
    user.email = email
    user.save(update_fields=["email"])
    for access in user.access_set.select_related("customer"):
        event("access.login_changed", access.customer, actor=actor, today=today, login=user.pk).save()


class AccountAdapter(DefaultAccountAdapter):  # type: ignore[misc]
    error_messages = DefaultAccountAdapter.error_messages | {
        "email_password_mismatch": _("The e-mail address or the password is wrong."),
        "too_many_login_attempts": _("There have been too many tries. Please wait a while."),
        "incorrect_password": _("The password is wrong."),
        "enter_current_password": _("The password is wrong."),
        "invalid_password_reset": _("This link has expired or was used."),
    }

    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def authenticate(self, request: HttpRequest, **credentials: Any) -> User | None:
        """Checks a customer's password. Staff sign in at the admin, and only confirm theirs here."""
        user = super().authenticate(request, **credentials)
        return None if user is None or (user.is_staff and user != context.request.user) else user

    def add_message(self, *_arguments: Any, **_options: Any) -> None:
        """Drops allauth's messages, because each page says for itself what happened."""

    def get_password_change_redirect_url(self, request: HttpRequest) -> str:
        messages.success(request, gettext("Your password is set."))
        return reverse("portal:home")

    def send_mail(self, template_prefix: str, email: str, values: dict[str, Any]) -> None:
        if url := values.get("password_reset_url"):
            url = address_of_page(context.request, urlsplit(url).path)
            text = [gettext("Open this address within an hour to choose a new password."), url]
        else:
            text = [
                gettext(
                    "No login has this e-mail address. If you are a customer, please use “First time here”."
                )
            ]
        send_now(context.request, email, gettext("Choose a new password"), *text)


class SecondFactorAdapter(DefaultMFAAdapter):  # type: ignore[misc]
    error_messages = DefaultMFAAdapter.error_messages | {
        "incorrect_code": _("The code is wrong or has expired."),
        "cannot_delete_authenticator": _("Staff must keep a second factor."),
    }

    def can_delete_authenticator(self, authenticator: Any) -> bool:
        return not (authenticator.user.is_staff and settings.YAKKAN_IS_PRODUCTION)

    def get_totp_issuer(self) -> str:
        return str(brand_of(context.request) or "Yakkan")
