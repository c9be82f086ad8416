"""Figures that differ by grid area: the incumbent's off days, and the imbalance price."""

from decimal import Decimal

import pytest

from billing.models import OffDays
from billing.series import record_half_hours, record_spot_prices
from billing.wording import explain
from contracts.calendar import Period
from contracts.grid import Area
from contracts.refusals import Refusal
from contracts.terms.prices import Prices
from tests.helpers.money import items, neutral_indices
from tests.helpers.operations import HIGH_VOLTAGE, NOW, cycle, day, held, index, load, read, register

pytestmark = pytest.mark.usefixtures("rehearsal")
APRIL = Period(day("2025-04-01"), day("2025-05-01"))
NOON = (day("2025-04-30"), 24)
BANDED = Prices(basic=1000, energy={"peak": 30, "day_summer": 25, "day_other": 20, "night": 10})
MARKET = Prices(basic=1000, loss_percent=0, spot_fee=0, wheeling=0, management_fee=0, capacity=0)


def _site(serial=1, **changes):
    """It uses 100 kWh at noon on Wednesday 30 April, and nothing else."""
    contract = register(serial, **HIGH_VOLTAGE | {"wanted_day": APRIL.start} | changes)
    series = {(each, slot): 0 for each in APRIL for slot in range(48)} | {NOON: 100_000}
    record_half_hours(supply_point=contract.supply_point, series=series, **NOW)
    read(contract, "2025-05-01", 100, power_factor=85)
    return contract


def _energy(contract):
    return sum(line.amount for line in contract.invoices.get().lines.filter(kind="energy"))


def test_an_areas_off_days_apply_in_that_area_alone_and_correct_its_bills():
    neutral_indices()
    index(OffDays, first_month="2025-04", area=Area.TOKYO, days="01-02、０４-３０")
    tokyo, kansai = _site(prices=BANDED), _site(2, prices=BANDED, area=Area.KANSAI)
    cycle("2025-05-02")
    assert (_energy(tokyo), _energy(kansai)) == (1000, 2000)  # 100 × 10 at night; 100 × 20 by day
    index(OffDays, first_month="2025-04", area=Area.KANSAI, days="04-30")
    cycle("2025-05-03")
    assert (items(tokyo, "correction"), items(kansai, "correction")) == ([], [-1000])
    with pytest.raises(Refusal, match="04-31” is not a day of the year"):
        index(OffDays, first_month="2025-04", area=Area.KANSAI, days="04-31")


def test_the_imbalance_price_stands_in_only_where_jepx_published_none():
    contract = _site(plan="market", prices=MARKET)
    assert not load(
        "imbalance", "対象日,時刻コード,エリア,インバランス料金単価\n2025/04/30,25,東京,50.00\n"
    ).refused
    prices = {(each, slot): 1000 for each in APRIL for slot in range(48) if (each, slot) != NOON}
    record_spot_prices(area=Area.TOKYO, series={key: 1000 for key in prices if key < NOON}, **NOW)
    cycle("2025-05-02")
    assert held(contract)
    record_spot_prices(area=Area.TOKYO, series=prices, **NOW)
    cycle("2025-05-03")
    assert _energy(contract) == Decimal(5500)  # 100 × 50.00 × 1.1
    notes = explain(contract.invoices.get().lines.filter(kind="energy")[0]).notes
    assert "1 half hours had no area price, and take the imbalance price (第3条第27号)." in notes
    record_spot_prices(area=Area.TOKYO, series={NOON: 1000}, **NOW)
    cycle("2025-05-04")
    assert items(contract, "correction") == [-4400]  # 100 × (10.00 − 50.00) × 1.1
