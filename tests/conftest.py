import pytest
from django.core.cache import cache
from django.utils import translation
from hypothesis import HealthCheck, Phase, settings

from billing.indices import load_published
from office.operations.setup import example_retailer, install_terms
from office.verification import breaches
from tests.customers import noon
from tests.desk import ACTOR, TODAY
from tests.installation import Installation
from tests.smtp import MailServer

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


@pytest.fixture
def retailer(db):
    """What `init --example` leaves."""
    install_terms(actor=ACTOR, today=TODAY)
    load_published(actor=ACTOR, today=TODAY)
    return example_retailer(actor=ACTOR, today=TODAY)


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
    return lambda day: time_machine.move_to(noon(day))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"installation", "demo"} & set(item.fixturenames) and not item.get_closest_marker("services"):
            item.add_marker("sqlite_process")
