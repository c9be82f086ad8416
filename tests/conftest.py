import gc

import pytest
from django.contrib.auth.models import Group, User
from django.core.cache import cache
from django.db import connection
from django.utils import translation
from hypothesis import HealthCheck, Phase, settings

from billing.indices import load_published
from contracts.models import Retailer
from contracts.operations.setup import example_retailer, install_terms
from office.auditing.verification import breaches
from office.roles import install_roles
from tests.helpers.built_once import built_once
from tests.helpers.demo import served_demo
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
    settings.WHITENOISE_AUTOREFRESH = True  # else each client would first list all static files
    cache.clear()  # of rate limits
    with translation.override("en"):
        yield


@pytest.fixture(scope="session")
def django_db_modify_db_settings(django_db_modify_db_settings):
    if connection.vendor == "sqlite":  # a cycle and `verify` have more statements than the usual 128
        connection.settings_dict["OPTIONS"]["cached_statements"] = 4000


@built_once
def _install_example():
    install_terms(actor=ACTOR, today=TODAY)
    load_published(actor=ACTOR, today=TODAY)
    example_retailer(actor=ACTOR, today=TODAY)


_install_roles = built_once(install_roles)


@pytest.fixture
def retailer(db):
    """What `init --example` leaves."""
    _install_example()
    return Retailer.objects.get()


@pytest.fixture
def installation(tmp_path):
    return Installation(tmp_path)


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """An installation after `init --example`. A test copies it with `copy_home`, and never changes it."""
    installation = Installation(tmp_path_factory.mktemp("example"))
    installation.run("init", "--example")
    return installation


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """Its tests are in the xdist group "demo", so that one process builds it for all."""
    with served_demo(tmp_path_factory.mktemp("demo")) as served:
        yield served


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


def pytest_collection_finish():
    gc.freeze()  # what is loaded by now stays, and need not be looked through again


@pytest.fixture
def as_role(db):
    """Gives a client signed in as a member of staff with that role."""
    _install_roles(ACTOR)

    def sign_in(role, name=None):
        user, _is_new = User.objects.get_or_create(username=name or role, is_staff=True)
        user.groups.set(Group.objects.filter(name=role))
        client = visitor()
        client.force_login(user)
        return client

    return sign_in
