import pytest

from tests.helpers.operations import cycles
from tests.helpers.stripe import FakeStripe


@pytest.fixture(autouse=True)
def _verified(today_is, sound_books):
    pass


@pytest.fixture
def stripe(settings):
    with FakeStripe() as fake:
        for name, value in fake.environment.items():
            setattr(settings, name, value)
        settings.YAKKAN_CARD_PROVIDER = "billing.cards.stripe_api.Stripe"
        settings.YAKKAN_URL = "http://testserver"
        yield fake


@pytest.fixture
def daily(today_is):
    """Runs the cycle on each of some days, with the clock on that day."""

    def run(*days):
        for each in days:
            today_is(each)
            cycles(each, each)

    return run
