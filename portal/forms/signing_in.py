from typing import Any

from allauth.account.forms import LoginForm, ResetPasswordForm
from django import forms
from django.contrib.auth.models import User

from audit.addresses import unquoted, validate_address
from office.files.cells import folded


def _take_any_width(form: forms.Form, name: str) -> None:
    form.fields[name].validators = [validate_address]
    if typed := form.data.get(name):
        form.data = {key: form.data[key] for key in form.data} | {name: unquoted(folded(typed))}


class SignIn(LoginForm):  # type: ignore[misc]
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        _take_any_width(self, "login")


class ResetPassword(ResetPasswordForm):  # type: ignore[misc]
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        _take_any_width(self, "email")

    def clean_email(self) -> str:
        """Leaves staff out, because a mailbox must not be a way into the admin."""
        email: str = super().clean_email()
        self.users: list[User] = [user for user in self.users if not user.is_staff]
        return email
