import pytest

from config.environment import MailServer


@pytest.fixture
def server(retailer, smtp, settings):
    settings.YAKKAN_MAIL_SERVER = MailServer("127.0.0.1", smtp.port)
    return smtp
