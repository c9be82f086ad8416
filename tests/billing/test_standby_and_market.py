from datetime import datetime
from decimal import Decimal

import pytest
from django.utils import timezone

from billing.models import StandbyUse
from billing.rating.snapshot import rate_again
from billing.series import record_half_hours, record_spot_prices
from billing.standby import record_standby, remove_standby
from billing.wording import explain
from contracts.calendar import Period
from contracts.grid import Area, Voltage
from contracts.refusals import Refusal
from contracts.terms.prices import Prices
from notices.invoice import invoice_pdf
from notices.models import Kind
from tests.helpers.money import items, neutral_indices
from tests.helpers.operations import NOW, UNDER, apply, cycle, cycles, day, held, reachable, read, spot, told

pytestmark = pytest.mark.usefixtures("sound_books")


MAY = Period(day("2025-05-01"), day("2025-06-01"))
MARKET = Prices(
    basic=600, loss_percent=4, spot_fee="0.01", wheeling="2.50", management_fee="1.10", capacity=200
)
STANDBY = {
    "standby_kw": 200,
    "standby": 1100,
    "standby_idle": "0.3",
    "standby_scheduled": 15,
    "standby_unscheduled": 25,
}


def site(terms, prices, size=600, **changes):
    neutral_indices(area=UNDER[terms].get("area", Area.TOKYO))
    return reachable(**UNDER[terms] | {"size": size and Decimal(size), "prices": prices} | changes)


def meter(contract, usual_kw, days=MAY, **kw_by_day):
    """Flat, but for the days named like d10."""
    series = {
        (each, slot): kw_by_day.get(f"d{each.day}", usual_kw) * 500 for each in days for slot in range(48)
    }
    record_half_hours(supply_point=contract.supply_point, series=series, **NOW)


def use(contract, first, end, **fields):
    moments = [timezone.make_aware(datetime.fromisoformat(each)) for each in (first, end)]
    row = StandbyUse(
        contract=contract, starts_at=moments[0], ends_at=moments[1], **{"baseline_kw": Decimal(500)} | fields
    )
    record_standby(use=row, **NOW)
    return row


def billed(contract, read_on="2025-06-01", kwh=None, **values):
    read(contract, read_on, kwh, power_factor=95, **values)
    cycles(read_on, read_on)
    assert held(contract) is None
    invoice, lines = contract.invoices.latest("pk"), {}
    assert rate_again(invoice.terms.rules, invoice.inputs).amount == invoice.amount
    for line in invoice.lines.all():
        assert explain(line).label
        lines.setdefault(line.kind, []).append(line.amount)
    return invoice, {kind: amounts[0] if len(amounts) == 1 else amounts for kind, amounts in lines.items()}


def test_the_market_plan_prices_each_half_hour_and_waits_for_each_price():
    contract = site("furunavi-hv", MARKET, plan="market")
    meter(contract, 100, d10=300)
    prices = {(each, slot): 3000 if each.day == 10 else 1000 for each in MAY for slot in range(48)}
    record_spot_prices(area=Area.TOKYO, series=prices | {(day("2025-05-31"), 47): -1}, **NOW)
    read(contract, "2025-06-01", power_factor=95)
    cycle("2025-06-01")
    assert held(contract) == "JEPX spot prices of Tokyo are missing on 2025-05-31."
    record_spot_prices(area=Area.TOKYO, series=prices, **NOW)
    invoice, lines = billed(contract)
    # 72,000 kWh at 10 yen and 7,200 at 30: (936,000 + 79,200 × 0.01) / 0.96 × 1.1 = 1,073,407.50
    assert lines == {
        "basic": 600 * 600 * Decimal("0.9"),
        "energy": [Decimal("1073407.50"), 79_200 * Decimal("2.5"), 79_200 * Decimal("1.1")],
        "capacity": 600 * 200,
        "surcharge": 315_216,
    }
    assert invoice_pdf(invoice).startswith(b"%PDF")
    record_spot_prices(area=Area.TOKYO, series={(day("2025-05-02"), 0): 1960}, **NOW)
    cycle("2025-06-02")
    assert items(contract, "correction") == [550]  # 50 kWh × 9.60 / 0.96 × 1.1


def test_the_market_plan_needs_its_own_prices_and_says_so_before_contract():
    with pytest.raises(Refusal, match="market-linked plan, and no other"):
        site("furunavi-hv", Prices(basic=1, energy=1), plan="market")
    apply(**UNDER["furunavi-hv"] | {"plan": "market", "prices": MARKET})
    assert [
        part
        for part in ("エリアプライス", "上限はありません", "2.50円")
        if part not in told(Kind.BEFORE_CONTRACT)
    ] == []


@pytest.mark.parametrize(
    ("peak", "cause", "standby_kwh", "excess", "standby_excess"),
    [
        (600, "", 0, None, None),  # within the regular 600 kW, it was not used
        (650, "", 3600, None, None),  # (650 − 500) × 24
        (780, "", 4800, None, None),  # 280 × 24 is capped at 200 × 24
        (880, "standby", 6720, None, 80 * 1100 * 135 // 100),  # 880 − 600 = 280 kW; × 0.9 × 1.5
        (880, "regular", 4800, 80 * 1000 * 135 // 100, None),
        (880, "", 5280, 60 * 1000 * 135 // 100, 20 * 1100 * 135 // 100),  # 880 × 200 / 800 = 220 kW
    ],
)
def test_standby_on_a_shared_meter_under_iwami_hv(peak, cause, standby_kwh, excess, standby_excess):
    contract = site("iwami-hv", Prices(basic=1000, energy=20, **STANDBY))
    meter(contract, 500, d10=peak)
    use(contract, "2025-05-10", "2025-05-11", cause=cause)
    invoice, lines = billed(contract)
    kwh = 30 * 24 * 500 + 24 * peak
    assert (invoice.kwh, lines["energy"], lines.get("standby_energy", 0)) == (
        kwh,
        (kwh - standby_kwh) * 20,
        standby_kwh * 25,
    )
    assert lines["standby"] == (198_000 if standby_kwh else 66_000)  # 200 × 1,100 × 0.9, or × 0.3
    assert (lines.get("excess"), lines.get("standby_excess")) == (excess, standby_excess)


@pytest.mark.parametrize(
    ("since", "until", "basic"), [("2025-05-30", "2025-06-03", 66_000), ("2025-05-03", "2025-06-03", 198_000)]
)
def test_use_that_runs_on_counts_as_last_months_if_it_is_shorter_than_the_time_without(since, until, basic):
    contract = site("iwami-hv", Prices(basic=1000, energy=20, **STANDBY))
    meter(contract, 700, Period(MAY.start, day("2025-07-01")))
    use(contract, since, until, scheduled=True)
    billed(contract)
    _invoice, lines = billed(contract, "2025-07-01")
    assert (lines["standby"], lines["standby_energy"]) == (basic, 200 * 48 * 15)


@pytest.mark.both_databases
def test_standby_on_its_own_meter_is_added_and_can_be_taken_back():
    contract = site("iwami-hv", Prices(basic=1000, energy=20, **STANDBY))
    row = use(contract, "2025-05-10 09:00", "2025-05-10 17:30", kwh=Decimal(1000), max_kw=Decimal(150))
    invoice, lines = billed(contract, kwh=10_000, max_kw=500)
    assert (invoice.kwh, lines["energy"], lines["standby_energy"], lines["surcharge"]) == (
        11_000,
        200_000,
        25_000,
        43_780,
    )
    with pytest.raises(Refusal, match="overlap"):
        use(contract, "2025-05-10 17:00", "2025-05-11")
    remove_standby(use=row, **NOW)
    cycle("2025-06-02")
    assert items(contract, "correction") == [-(132_000 + 25_000 + 3980)]


def test_furunavi_hv_deducts_standby_from_the_measured_kw_and_has_no_price_for_it():
    contract = site("furunavi-hv", Prices(basic=1000, energy=20, standby_kw=200), size=None)
    meter(contract, 100, d10=350)
    use(contract, "2025-05-10", "2025-05-11")
    invoice, lines = billed(contract)
    assert (invoice.contract_kw, lines["energy"], "standby" in lines) == (150, 80_400 * 20, False)


@pytest.mark.parametrize(("loss", "kwh", "kw"), [(None, 10_300, 412), ("1.5", 10_150, 406)])
def test_metering_at_another_voltage_is_corrected(loss, kwh, kw):
    contract = site(
        "iwami-hv", Prices(basic=1000, energy=20, other_voltage=True, metering_loss=loss), size=None
    )
    invoice, lines = billed(contract, kwh=10_000, max_kw=400)
    assert (invoice.kwh, invoice.contract_kw, lines["energy"]) == (kwh, kw, kwh * 20)


def test_a_backup_line_at_another_voltage_is_corrected_at_extra_high_voltage():
    prices = Prices(basic=1000, energy=20, backup_kw=1000, backup=100, backup_other_voltage=True)
    contract = site("iwami-hv", prices, size=2000, voltage=Voltage.EXTRA_HIGH)
    invoice, lines = billed(contract, kwh=100_000, max_kw=1500, backup_kwh=10_000, backup_max_kw=1100)
    # 1,030 kW; 300 kWh more; (1,133 − 1,030) × 100 × 1.5
    assert (lines["backup"], invoice.kwh, lines["backup_excess"]) == (103_000, 100_300, 15_450)


def test_an_agreed_kwh_on_the_market_plan_waits_for_half_hours_that_add_up_to_it():
    contract = site("furunavi-hv", MARKET, plan="market")
    spot("2025-04", "10.00")
    meter(contract, 0)
    read(contract, "2025-06-01", 74_400, power_factor=85, max_kw=100, agreed=True)
    cycle("2025-06-01")
    assert "agreed kWh by half hour" in held(contract)
    meter(contract, 100)
    cycle("2025-06-01")
    assert contract.invoices.get().kwh == 74_400
