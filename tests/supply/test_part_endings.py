"""Ending a part of a contract, and the rarer grounds for ending or stopping all of it."""

from decimal import Decimal

import pytest

from contracts.grid import Area
from contracts.models import PartEnding
from contracts.refusals import Refusal
from contracts.terms.prices import Prices
from notices.models import Kind, Notice
from tests.helpers.admin import do
from tests.helpers.money import bill, items, neutral_indices, pay
from tests.helpers.operations import UNDER, cycles, day, fresh, hand_over, on, open_tasks, reachable, told
from workflows.arrears.part_endings import end_part, withdraw_part_ending
from workflows.arrears.terminations import end_for_cause
from workflows.returned_notices import record_return

pytestmark = pytest.mark.usefixtures("sound_books")


def _sizes(contract):
    return [(row.start_date and str(row.start_date), row.size) for row in contract.versions.all()]


def test_force_majeure_ends_a_part_at_once_and_free_of_the_uplift():
    neutral_indices(area=Area.CHUGOKU)
    prices = Prices(basic=1000, energy=20, backup_kw=200, backup=100)
    contract = reachable(**UNDER["iwami-hv"] | {"size": Decimal(800), "prices": prices})
    bill(contract, "2025-06-01")
    end_part(contract=contract, ground="force_majeure", size=Decimal(500), backup_kw=0, **on("2025-06-15"))
    june = bill(contract, "2025-07-01")
    # 15 of 30 days each: 800 × 1,000, then 500 × 1,000; and 200 × 100 for the first half alone
    assert [line.amount for line in june.lines.filter(kind__in=("basic", "backup"))] == [
        400_000,
        250_000,
        10_000,
    ]
    assert (items(contract, "temporary_use"), fresh(contract).last_day) == ([], None)
    said = told(Kind.PART_ENDING)
    assert ["第21条(2)" in said, "終了後の契約容量・契約電力：500 kW" in said, "予備電力：0 kW" in said] == [
        True
    ] * 3


def test_the_retailers_notice_runs_15_days_from_delivery():
    contract = reachable(bounces=True)
    end_part(contract=contract, ground="breach", size=Decimal(30), **on("2025-05-10"))
    cycles("2025-05-10", "2025-05-10")
    hand_over("2025-05-12")
    cycles("2025-05-25", "2025-05-26")
    assert _sizes(contract) == [(None, 40)]
    cycles("2025-05-27", "2025-05-27")  # 12 + 15
    assert _sizes(contract) == [(None, 40), ("2025-05-28", 30)]


def test_a_notice_that_comes_back_afterwards_goes_to_staff():
    contract = reachable()
    end_part(contract=contract, ground="breach", size=Decimal(30), **on("2025-05-10"))
    cycles("2025-05-10", "2025-05-10")
    cycles("2025-05-25", "2025-05-25")
    record_return(delivery=Notice.objects.get(kind=Kind.PART_ENDING).deliveries.get(), **on("2025-05-26"))
    assert "returned_late" in open_tasks()


def test_paying_the_debt_or_withdrawing_the_notice_keeps_the_whole():
    neutral_indices()
    contract = reachable()
    bill(contract, "2025-06-08")  # due on 8 July, so a ground from 9 August
    with pytest.raises(Refusal, match="ground from 2025-08-09"):
        end_part(contract=contract, ground="arrears", size=Decimal(30), **on("2025-08-08"))
    end_part(contract=contract, ground="arrears", size=Decimal(30), **on("2025-08-09"))
    cycles("2025-08-09", "2025-08-09")
    pay(contract, "2025-08-20")
    cycles("2025-08-24", "2025-08-24")
    end_part(contract=contract, ground="breach", size=Decimal(30), **on("2025-08-25"))
    withdraw_part_ending(contract=contract, **on("2025-08-26"))
    assert [row.state for row in PartEnding.objects.all()] == ["void", "void"]
    assert _sizes(contract) == [(None, 40)]
    assert "一部解約は行いません" in told(Kind.RETRACTION)


@pytest.mark.parametrize(
    ("terms", "asked", "reason"),
    [
        ("renewable-trade-lv", {}, "Give what remains"),
        ("renewable-trade-lv", {"size": Decimal(50)}, "less than the present 40"),
        ("renewable-trade-lv", {"size": Decimal(20)}, "does not offer 20 A"),
        ("renewable-trade-lv", {"backup_kw": 0}, "less than the present 0"),
        ("renewable-trade-lv", {"size": Decimal(30), "ground": "antisocial"}, "no such ground"),
        ("kyuden-next-lv", {"size": Decimal(3)}, "only as a whole"),
    ],
)
def test_what_the_terms_do_not_allow_is_refused(terms, asked, reason):
    with pytest.raises(Refusal, match=reason):
        end_part(contract=reachable(**UNDER[terms]), **{"ground": "breach"} | asked, **on("2025-05-10"))


def test_staff_end_a_part_of_a_measured_contract_in_the_admin(staff, today_is):
    neutral_indices(area=Area.CHUGOKU)
    contract = reachable(**UNDER["iwami-hv"])
    bill(contract, "2025-06-01")  # 100 kW
    today_is("2025-06-15")
    assert "The notice was issued" in do(staff, contract, "end-part", ground="force_majeure", size="60")
    assert contract.versions.last().reduced_kw == 60


@pytest.mark.parametrize(
    ("terms", "ground", "article"),
    [("kyuden-next-lv", "grid_stop", "第32条(1)イ"), ("furunavi-hv", "theft", "第39条第1項(4)")],
)
def test_a_ground_that_needs_no_demand_ends_the_contract_on_notice(terms, ground, article):
    contract = reachable(**UNDER[terms])
    end_for_cause(contract=contract, ground=ground, **on("2025-05-10"))
    cycles("2025-05-10", "2025-05-10")
    cycles("2025-05-25", "2025-05-25")
    assert fresh(contract).last_day == day("2025-05-25")
    assert article in told(Kind.TERMINATION)


def test_theft_brings_the_early_termination_fee():
    neutral_indices()
    contract = reachable(**UNDER["furunavi-hv"])
    bill(contract, "2025-06-01", 3100)
    end_for_cause(contract=contract, ground="theft", **on("2025-06-15"))
    cycles("2025-06-15", "2025-06-15")
    cycles("2025-06-30", "2025-06-30")
    bill(contract, "2025-07-01")
    assert items(contract, "early_termination") == [1_608_000]  # 100 × 1,000 × 10 + 100 kWh × 20 × 304


def test_failed_talks_on_the_basic_price_end_nothing_inside_the_first_year():
    asked = {
        "contract": reachable(**UNDER["furunavi-hv"]),
        "ground": "price_talks",
        "demanded_on": day("2026-03-01"),
    }
    with pytest.raises(Refusal, match="first year, which runs to 2026-04-30"):
        end_for_cause(**asked, **on("2026-04-01"))
    assert end_for_cause(**asked, last_day=day("2026-04-30"), **on("2026-04-01")).article == "第13条第1項(3)"


def test_missing_protective_equipment_is_a_ground_for_a_warning(staff, today_is):
    contract = reachable(**UNDER["erex-kinki-lv"])
    cycles("2025-05-20", "2025-05-20")
    today_is("2025-05-20")
    do(staff, contract, "warn", ground="equipment")
    assert "第25条(2)ニ" in told(Kind.STOP_WARNING)
