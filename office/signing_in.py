"""Staff's way into the admin. In production it leads through a second factor."""

from typing import Any

from allauth.account.authentication import get_authentication_records
from allauth.account.utils import perform_login
from allauth.core import ratelimit
from allauth.mfa.models import Authenticator
from allauth.mfa.utils import is_mfa_enabled
from django.conf import settings
from django.contrib.admin.forms import AdminAuthenticationForm
from django.contrib.auth.views import LoginView
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.translation import gettext as _


def second_factor_step(request: HttpRequest) -> str | None:
    """The page that a signed-in member of staff must pass first, if any."""
    if not settings.YAKKAN_IS_PRODUCTION:
        return None
    if not is_mfa_enabled(request.user, [Authenticator.Type.TOTP]):
        return reverse("mfa_activate_totp")
    if not any(record["method"] == "mfa" for record in get_authentication_records(request, request.user)):
        return reverse("mfa_reauthenticate", query={"next": reverse("admin:index")})
    return None


class SignInForm(AdminAuthenticationForm):
    def clean(self) -> dict[str, Any]:
        limit = {"action": "staff_login", "key": self.cleaned_data.get("username", "-").casefold()}
        if not ratelimit.consume(self.request, **limit):
            raise ValidationError(_("There have been too many tries. Please wait a while."))
        cleaned = super().clean()
        if self.get_user():
            ratelimit.clear(self.request, **limit)
        return cleaned


class SignInView(LoginView):
    form_class = SignInForm
    template_name = "admin/login.html"
    next_page = "admin:index"

    def form_valid(self, form: Any) -> HttpResponse:
        """Signs in through allauth, which asks for the second factor before the session counts."""
        response: HttpResponse = perform_login(
            self.request, form.get_user(), redirect_url=self.get_success_url()
        )
        return response
