import pytest

from tests.helpers.money import neutral_indices
from tests.helpers.operations import HIGH_VOLTAGE, SHEET_PLAN, reachable


@pytest.fixture
def works(sound_books):
    """600 kW under furunavi-hv from 1 May 2025, at 1,000 yen a kW and 20 yen a kWh.

    1,000 kWh in a month come to 600,000 + 20,000 + 3,980 = 623,980 yen.
    """
    neutral_indices("2024-12", months=4)
    return reachable(**HIGH_VOLTAGE | {"size": 600})


@pytest.fixture
def home(sound_books):
    """4 kVA under kyuden-next-lv from 8 May 2025. 100 kWh come to 1,200 + 2,000 + 398 = 3,598 yen."""
    return reachable(**SHEET_PLAN)
