import re

import pytest
from allauth.mfa.models import Authenticator
from allauth.mfa.totp.internal.auth import format_hotp_value, hotp_value, yield_hotp_counters_from_time
from django.contrib.auth.models import Group

from audit.models import Event
from tests.helpers.admin import page
from tests.helpers.portal import visitor, words

TYPED = {"username": "admin", "password": "password"}


def code_for(secret):
    return format_hotp_value(hotp_value(secret, next(iter(yield_hotp_counters_from_time()))))


def lands_on(client, url="/admin/contracts/contract/"):
    return client.get(url, follow=True).request["PATH_INFO"]


@pytest.fixture
def secret(admin_user, retailer, settings, time_machine):
    """Of a member of staff who has set up a second factor in production, as they must."""
    time_machine.move_to("2026-01-01 00:00:01Z", tick=False)
    settings.YAKKAN_IS_PRODUCTION, client = True, visitor()
    client.post("/admin/login/", TYPED)
    client.post("/my/account/reauthenticate/", {"password": "password"})
    assert lands_on(client) == "/my/account/2fa/totp/activate/"
    secret = re.search(r"<code>(\w+)", page(client, "/my/account/2fa/totp/activate/"))[1]
    client.post("/my/account/2fa/totp/activate/", {"code": code_for(secret)})
    time_machine.shift(60)
    return secret


@pytest.mark.both_databases
def test_a_password_alone_opens_nothing_in_production(secret, admin_user):
    client = visitor()
    assert client.post("/admin/login/", TYPED).url == "/my/account/2fa/authenticate/"
    assert lands_on(client) == "/admin/login/"
    client.post("/admin/login/", TYPED)
    client.post("/my/account/2fa/authenticate/", {"code": "000000"})
    client.post("/my/account/2fa/authenticate/", {"code": code_for(secret)})
    assert lands_on(client) == "/admin/contracts/contract/"

    client.post("/my/account/reauthenticate/", {"password": "password"})
    client.post("/my/account/2fa/totp/deactivate/")
    assert Authenticator.objects.filter(type="totp").exists()

    earlier = visitor()  # a session from before production, or from any other door
    earlier.force_login(admin_user)
    assert lands_on(earlier) == "/my/account/2fa/reauthenticate/"


def test_guessing_is_cut_off_and_logged(admin_user):
    for _ in range(5):
        visitor().post("/admin/login/", TYPED | {"password": "wrong"})
    assert "too many tries" in words(visitor().post("/admin/login/", TYPED))
    assert Event.objects.filter(code="user.sign_in_failed", actor="admin").count() == 5


@pytest.mark.both_databases
def test_sign_ins_exports_and_rights_are_in_the_log(admin_user, as_role):
    client = visitor()
    client.post("/admin/login/", TYPED)
    client.get("/admin/billing/invoice/export/")
    new = {
        "username": "new",
        "usable_password": "true",
        "password1": "a long phrase",
        "password2": "a long phrase",
    }
    client.post("/admin/auth/user/add/", new | {"groups": Group.objects.get(name="clerk").pk})
    client.post("/admin/logout/")
    logged = {row.code: row.data for row in Event.objects.filter(actor="admin")}
    assert list(logged) == ["user.signed_in", "user.exported", "user.rights_changed", "user.signed_out"]
    assert logged["user.rights_changed"] == {
        "name": "new",
        "before": [],
        "after": ["is_active", "is_staff", "clerk"],
    }
