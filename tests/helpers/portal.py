"""Using the self-service pages as a customer does."""

import re
from datetime import datetime
from email import message_from_bytes, policy
from html import unescape
from zoneinfo import ZoneInfo

from django.conf import settings
from django.test import Client
from lxml import html

from portal.accounts import login_for
from portal.models import Access
from portal.views.actions import action_url

PASSWORD = "a long phrase"


def noon(day):
    return datetime.fromisoformat(f"{day} 12:00").replace(tzinfo=ZoneInfo("Asia/Tokyo"))


def visitor(**options):
    client = Client(**options)
    client.cookies[settings.LANGUAGE_COOKIE_NAME] = "en"
    return client


def customer(*holders):
    """Signed in a moment ago, with access to the customers of these contracts or applications."""
    user, _is_new = login_for(f"login{holders[0].customer_id}@mail.example")
    user.set_password(PASSWORD)
    user.save()
    for holder in holders:
        Access.objects.get_or_create(user=user, customer=holder.customer)
    client = visitor()
    client.post("/my/account/login/", {"login": user.email, "password": PASSWORD})
    client.post("/my/account/reauthenticate/", {"password": PASSWORD})
    return client


def words(response):
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", response.content.decode())).split())


def form_of(response):
    return dict(html.fromstring(response.content).xpath("//main//form")[0].form_values())


def errors(response):
    """By the field that they stand beside."""
    lists = html.fromstring(response.content).xpath("//ul[@class='errorlist']")
    return {each.get("id")[3:-6]: each.text_content() for each in lists}


def propose(client, subject, name, /, **values):
    """Fills an action's form. Returns its address and the page that follows."""
    url = action_url(f"{subject._meta.model_name}s", subject, name)
    return url, client.post(url, form_of(client.get(url)) | values)


def act(client, subject, name, /, **values):
    """Through the confirmation to the receipt, whose words are returned."""
    url, confirmation = propose(client, subject, name, **values)
    receipt = words(client.post(url, form_of(confirmation), follow=True))
    assert "We have received this" in receipt, words(confirmation)
    return receipt


def mails(pattern="sign-in-*"):
    paths = sorted((settings.YAKKAN_HOME / "mail").glob(pattern), key=lambda path: path.stat().st_mtime_ns)
    return [message_from_bytes(path.read_bytes(), policy=policy.default) for path in paths]


def mailed_code():
    return re.search(r"\b\d{6}\b", mails()[-1].get_content())[0]
