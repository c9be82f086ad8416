from copy import copy

import pytest
from django.apps import apps
from django.contrib.auth.models import Group, User
from django.core.cache import cache
from django.utils import translation
from hypothesis import HealthCheck, Phase, settings

from audit.models import Event
from billing.indices import load_published
from contracts.models import Retailer
from contracts.operations.setup import example_retailer, install_terms
from office.auditing.verification import breaches
from office.roles import install_roles
from tests.helpers.installation import Installation
from tests.helpers.operations import ACTOR, TODAY
from tests.helpers.portal import noon, visitor
from tests.helpers.smtp import MailServer

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failure against the database takes many minutes
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _english(settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    cache.clear()  # of rate limits
    with translation.override("en"):
        yield


_installed = {}


@pytest.fixture
def retailer(db):
    """What `init --example` leaves. After the first test its rows are copied, which is ten times faster."""
    for model, rows in _installed.items():
        model.objects.bulk_create(map(copy, rows))
    if not _installed:
        before = {model for model in apps.get_models() if model._base_manager.exists()}
        install_terms(actor=ACTOR, today=TODAY)
        load_published(actor=ACTOR, today=TODAY)
        example_retailer(actor=ACTOR, today=TODAY)
        for model in set(apps.get_models()) - before | {Event}:
            if rows := list(
                model.objects.filter(actor=ACTOR.name).exclude(subject_type="auth.group")
                if model is Event
                else model._base_manager.all()
            ):
                _installed[model] = rows
    return Retailer.objects.get()


@pytest.fixture
def installation(tmp_path):
    return Installation(tmp_path)


@pytest.fixture
def rehearsal(retailer, settings, tmp_path):
    """As in a scenario: mail is delivered on the cycle's day, unless its address is under .invalid."""
    settings.YAKKAN_IS_SCRATCH, settings.YAKKAN_HOME = True, tmp_path


@pytest.fixture
def staff(admin_client, settings):
    admin_client.cookies[settings.LANGUAGE_COOKIE_NAME] = "en"
    return admin_client


@pytest.fixture
def smtp():
    server = MailServer()
    server.start()
    yield server
    server.stop()


@pytest.fixture
def sound_books(rehearsal):
    """Whatever the test does, `verify` passes afterwards."""
    yield
    assert list(breaches()) == []


@pytest.fixture
def today_is(time_machine):
    """The clock starts early, since `verify` takes a clock that goes back for tampering."""
    time_machine.move_to(noon("2025-01-01"))
    return lambda day: time_machine.move_to(noon(day))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"installation", "demo"} & set(item.fixturenames) and not item.get_closest_marker("services"):
            item.add_marker("sqlite_process")


@pytest.fixture
def as_role(db):
    """Gives a client signed in as a member of staff with that role."""
    install_roles(ACTOR)

    def sign_in(role, name=None):
        user, _is_new = User.objects.get_or_create(username=name or role, is_staff=True)
        user.groups.set(Group.objects.filter(name=role))
        client = visitor()
        client.force_login(user)
        return client

    return sign_in
