import pytest
from django.utils import translation
from hypothesis import HealthCheck, settings

from billing.indices import load_published
from office.operations.setup import example_retailer, install_terms
from tests.desk import ACTOR, TODAY
from tests.installation import Installation

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _english(settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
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
