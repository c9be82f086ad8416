"""New e-mail addresses and bank accounts are confirmed, and the old address is told."""

import re
from datetime import timedelta

import pytest
from django.contrib.auth.models import User

from notices.models import Kind, Notice
from portal.models import Access
from tests.helpers.operations import fresh, reachable, told
from tests.helpers.portal import (
    PASSWORD,
    act,
    customer,
    errors,
    form_of,
    mailed_code,
    mails,
    propose,
    visitor,
    words,
)

pytestmark = pytest.mark.usefixtures("sound_books")


@pytest.fixture
def home(retailer, today_is):
    today_is("2025-06-10")
    return reachable()


def change_contact(client, home, email):
    return propose(client, home.customer, "contacts", phone="0312345678", email=email)


def test_a_new_address_is_used_only_once_it_answers_and_the_old_one_is_told(home):
    client = customer(home)
    url, confirmation = change_contact(client, home, "new@mail.example")
    assert mails()[-1]["To"] == "new@mail.example"
    for wrong in ("", "000000x"):
        assert list(errors(client.post(url, form_of(confirmation) | {"code": wrong}))) == ["code"]
    assert fresh(home).customer.details.email == "c1@mail.example"
    client.post(url, form_of(confirmation) | {"code": mailed_code()})
    assert fresh(home).customer.details.email == "new@mail.example"
    assert (mails()[-1]["To"], "telephone us at once" in mails()[-1].get_content()) == (
        "c1@mail.example",
        True,
    )


def test_a_code_confirms_only_the_address_that_it_went_to(home):
    client = customer(home)
    url, victim = change_contact(client, home, "victim@mail.example")
    values = form_of(victim)
    client.post(
        url, {name: value for name, value in values.items() if name != "seal"} | {"email": "own@mail.example"}
    )
    assert list(errors(client.post(url, values | {"code": mailed_code()}))) == ["code"]


def test_an_old_address_that_cannot_be_told_gets_a_letter(retailer, today_is, monkeypatch):
    today_is("2025-06-10")
    home = reachable()
    monkeypatch.setattr("portal.forms.changes.tell_old_address", lambda *_arguments: False)
    client = customer(home)
    act(client, home.customer, "contacts", phone="0312345678", email=f"login{home.customer_id}@mail.example")
    assert Notice.objects.get(kind=Kind.ACCOUNT_CHANGED).paper_only


def test_a_new_bank_account_is_told_without_its_number(home):
    account = {"bank_code": "1", "branch_code": "1", "account_type": 1, "account_name": "みほん"}
    act(customer(home), home, "payment", payment="debit", account_number="7654321", **account)
    text = told(Kind.ACCOUNT_CHANGED)
    assert ("****321" in text, "7654321" in text, "お心当たりがない場合" in text) == (True, False, True)


def signs_in(email):
    return visitor().post("/my/account/login/", {"login": email, "password": PASSWORD}).status_code == 302


def test_the_login_address_changes_after_its_code(home):
    client, old = customer(home), f"login{home.customer_id}@mail.example"
    client.post("/my/settings/login/", {"email": "Ｎew@mail.example"})
    assert list(errors(client.post("/my/settings/login/code/", {"code": "1"}))) == ["code"]
    assert not signs_in("new@mail.example")
    client.post("/my/settings/login/code/", {"code": mailed_code()})
    assert (signs_in("new@mail.example"), signs_in(old), mails()[-1]["To"]) == (True, False, old)


def test_another_logins_address_is_not_taken_and_an_old_session_needs_the_password(home, time_machine):
    other = reachable(2)
    customer(other)
    client = customer(home)
    client.post("/my/settings/login/", {"email": f"login{other.customer_id}@mail.example"})
    assert "Another login has" in words(client.post("/my/settings/login/code/", {"code": mailed_code()}))
    time_machine.shift(timedelta(minutes=10))
    assert "reauthenticate" in client.get("/my/settings/login/").url


def invited(client, home, email="colleague@mail.example"):
    act(client, home.customer, "invite", email=email)
    assert mails()[-1]["To"] == email
    return re.search(r"/my/invitations/\S+", mails()[-1].get_content())[0]


def test_an_invitation_works_once_and_can_be_taken_back(home):
    client, guest = customer(home), visitor()
    link = invited(client, home)
    guest.get(link)
    assert Access.objects.count() == 1
    assert "Choose a password" in words(guest.post(link, follow=True))
    assert "has expired or was used" in words(visitor().post(link))
    access = Access.objects.get(user=User.objects.get(email="colleague@mail.example"), customer=home.customer)
    assert list(errors(propose(client, home.customer, "invite", email="colleague@mail.example")[1])) == [
        "email"
    ]
    act(client, home.customer, "uninvite", who=f"login-{access.pk}")
    assert Access.objects.count() == 1


def test_an_invitation_lapses_after_seven_days_and_with_its_inviters_access(home, today_is):
    client = customer(home)
    link = invited(client, home)
    today_is("2025-06-17")
    assert "Accept the invitation" in words(visitor().get(link))
    today_is("2025-06-18")
    assert "has expired" in words(visitor().post(link))
    today_is("2025-06-10")
    Access.objects.all().delete()
    assert "has expired" in words(visitor().post(link))
