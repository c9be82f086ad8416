"""The uplift on backup and standby kW, and fees over periods that an earlier system billed."""

from decimal import Decimal

import pytest

from billing.extras_wording import describe_extra
from contracts.grid import Area
from contracts.terms.prices import Prices
from tests.helpers.admin import do
from tests.helpers.money import bill, items, neutral_indices
from tests.helpers.operations import UNDER, day, fresh, load, on, open_tasks, reachable, register
from workflows.prices.agreed_prices import record_contract_prices
from workflows.supply.changes import change_subscription
from workflows.supply.endings import take_notice

pytestmark = pytest.mark.usefixtures("sound_books")
STANDBY = {"standby": 400, "standby_idle": "0.25", "standby_scheduled": 20, "standby_unscheduled": 25}
HEADER = "supply_point,first_day,last_day,kwh,contract_kw,basic,energy,adjustment\n"


def _prices(backup_kw=200, **more):
    return Prices(basic=1000, energy=20, backup_kw=backup_kw, backup=100 if backup_kw else None, **more)


def _site(terms="iwami-hv", size=600, **changes):
    neutral_indices(area=Area.CHUGOKU)
    return reachable(**UNDER[terms] | {"size": size and Decimal(size), "prices": _prices()} | changes)


def _agree(contract, start, prices):
    record_contract_prices(contract=contract, prices=prices, start_date=day(start), agreed=True, **on(start))


def _bills(contract, *months):
    for month in months:
        bill(contract, f"2025-{month:02}-01", 1000)


def _notes(contract, kind):
    item = contract.items.filter(kind=kind).latest("pk")
    return " ".join(describe_extra(item.working | {"kind": kind})[2])


@pytest.mark.parametrize("terms", ["furunavi-hv", "iwami-hv"])
def test_lowering_only_the_backup_brings_the_uplift_on_its_share(terms):
    contract = _site(terms)
    _bills(contract, 6, 7)
    _agree(contract, "2025-07-01", _prices(50))
    _bills(contract, 8)
    assert items(contract, "temporary_use") == [6000]  # 2 months × 150 kW × 100 × 20%
    assert "150 kW of backup" in _notes(contract, "temporary_use")


def test_giving_up_standby_brings_it_and_a_measured_contracts_backup_is_exempt_where_the_terms_say():
    standby = _site(prices=_prices(0, standby_kw=100, **STANDBY))
    measured = _site("furunavi-hv", None, serial=2)
    for contract in (standby, measured):
        _bills(contract, 6)
        _agree(contract, "2025-06-01", _prices(0))
    for contract in (standby, measured):
        _bills(contract, 7)
    assert items(standby, "temporary_use") == [2000]  # 100 kW × 400 × 0.25 × 20%
    assert items(measured, "temporary_use") == []


def test_a_backup_charge_is_never_counted_twice():
    contract = _site(size=1000)
    _bills(contract, 6)
    sheet = contract.versions.get().price_sheet
    change_subscription(
        contract=contract,
        start_date=day("2025-06-01"),
        plan="custom",
        size=Decimal(750),
        price_sheet=sheet,
        **on("2025-06-01"),
    )
    _agree(contract, "2025-06-01", _prices(100))
    take_notice(
        contract=contract,
        received_on=day("2025-06-02"),
        last_day=day("2025-07-31"),
        agreed=True,
        **on("2025-06-02"),
    )
    _bills(contract, 7, 8)
    # May: a quarter of 1,000,000 + 20,000, and half of the backup's 20,000. That is 265,000 × 20%.
    # Leaving: the rest of May, 775,000, and twice 750,000 + 20,000 + 10,000. That is 2,335,000 × 20%.
    assert items(contract, "temporary_use") == [53_000, 467_000]


def test_leaving_an_old_contract_brings_it_on_backup_that_was_added_within_the_year():
    contract = _site("furunavi-hv", site_since=day("2020-01-01"))
    _bills(contract, 6)
    _agree(contract, "2025-06-01", _prices(300))
    take_notice(
        contract=contract, received_on=day("2025-06-02"), last_day=day("2025-07-31"), **on("2025-06-02")
    )
    _bills(contract, 7, 8)
    assert items(contract, "temporary_use") == [4000]  # 2 months × 100 kW × 100 × 20%


def _imported():
    """600 kW since 1 May, billed here from 1 July, and leaving on 31 August by a notice of 15 July."""
    neutral_indices()
    changes = UNDER["furunavi-hv"] | {"size": Decimal(600)}
    contract = register(entry={"billed_until": day("2025-06-30")}, **changes)
    take_notice(
        contract=contract, received_on=day("2025-07-15"), last_day=day("2025-08-31"), **on("2025-07-15")
    )
    return contract


def _earlier(contract, *rows):
    return load("earlier-bills", HEADER + "".join(f"{contract.supply_point},{row}\n" for row in rows))


MAY, JUNE = (
    "2025-05-01,2025-05-31,3100,600,600000,62000,3100",
    "2025-06-01,2025-06-30,3000,600,600000,60000,0",
)
# 600 kW × 1,000 × 8 months + 6,100 kWh / 61 days × 20 × 242 days
FEE = 4_800_000 + 484_000
# (665,100 + 660,000 + 2 × 620,000) × 20%
UPLIFT = 513_020


def test_fees_count_the_earlier_systems_bills():
    contract = _imported()
    assert not _earlier(contract, MAY, JUNE).refused
    _bills(contract, 8, 9)
    assert (items(contract, "early_termination"), items(contract, "temporary_use")) == ([FEE], [UPLIFT])
    assert "includes 61 days that our earlier system billed" in _notes(contract, "temporary_use")
    assert "earlier_bills" not in open_tasks()


def test_without_them_the_fee_says_so_staff_are_asked_and_the_difference_follows(staff):
    contract = _imported()
    _bills(contract, 8, 9)
    assert items(contract, "temporary_use") == [248_000]  # 2 × 620,000 × 20%
    assert "leaves out 2025-05-01 to 2025-06-30" in _notes(contract, "temporary_use")
    assert "earlier_bills" in open_tasks()
    _earlier(contract, MAY)
    assert "earlier_bills" in open_tasks()
    june = {"first_day": "2025-06-01", "last_day": "2025-06-30", "kwh": 3000, "contract_kw": 600}
    do(staff, fresh(contract), "earlier-bill", **june, basic=600_000, energy=60_000)
    assert [sum(items(contract, kind)) for kind in ("early_termination", "temporary_use")] == [FEE, UPLIFT]
    assert "earlier_bills" not in open_tasks()


def test_an_increase_under_the_earlier_system_counts_from_its_own_day():
    neutral_indices()
    changes = UNDER["furunavi-hv"] | {"size": Decimal(600), "site_since": day("2020-01-01")}
    contract = register(entry={"billed_until": day("2025-06-30")}, **changes)
    _earlier(contract, "2025-05-01,2025-05-31,3100,500,500000,62000,0", JUNE)
    take_notice(
        contract=contract, received_on=day("2025-07-15"), last_day=day("2025-08-31"), **on("2025-07-15")
    )
    _bills(contract, 8, 9)
    assert items(contract, "temporary_use") == [63_333]  # (660,000 + 2 × 620,000) × 100 / 600 × 20%


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2025-07-01,2025-07-31,1,600,1,1,0", "billed 2025-05-01 to 2025-06-30"),
        ("2025-05-31,2025-06-30,1,600,1,1,0", "overlaps"),
        ("2025-06-30,2025-06-01,1,600,1,1,0", "1 to 62 days"),
        ("2025-04-01,2025-04-30,1,600,1,1,0", "No contract supplied"),
        ("2025-06-01,2025-06-30,1,600,-1,1,0", "greater than or equal to 0"),
    ],
)
def test_a_period_that_cannot_be_right_is_refused(row, reason):
    assert reason in str(_earlier(_imported(), MAY, row).problems[0])
