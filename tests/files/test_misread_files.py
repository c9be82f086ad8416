"""Ordinary files that could be read wrongly without anyone noticing."""

from decimal import Decimal

import pytest

from billing.models import HalfHourMonth, Payment, Reading
from office.files import cells
from tests.helpers.operations import load, register

POINT = "0300000000000000000001"


@pytest.fixture
def contract(retailer):
    return register()


def test_midnight_after_half_past_eleven_is_the_end_of_the_day(contract):
    ends = ",".join(f"{slot // 2 % 24}:{slot % 2 * 30:02}" for slot in range(1, 49))
    load("half-hours", f"supply_point,date,{ends}\n{POINT},2025-06-01,{','.join(map(str, range(48)))}\n")
    assert list(HalfHourMonth.objects.get().slot_values()[:48]) == [kwh * 1000 for kwh in range(48)]


def test_ends_among_starts_refuse_a_long_file_whole(contract):
    rows = f"supply_point,date,time,kwh\n{POINT},2025-06-01,0:00,1\n{POINT},2025-06-01,24:00,1\n"
    assert "times are ends" in str(load("half-hours", rows, partial=True).problems[0])
    assert not HalfHourMonth.objects.exists()


def test_a_note_in_a_heading_that_changes_its_meaning_counts(contract):
    load("readings", f"供給地点特定番号,検針日,当月使用量,使用量(前月)\n{POINT},2025-06-08,292,200\n")
    assert Reading.objects.get().kwh == 292
    assert "include tax" in str(
        load("payments", "入金日,お客さま番号,入金額(税抜)\n2025-06-10,C1,100\n").problems[0]
    )


def test_a_ledger_as_clerks_keep_it(contract):
    rows = '入金日,お客さま番号,入金額,備考,摘要\n2025-06-10,C1,"¥1,000-",至急,A1\n小計,,1000,,\n以上,,,,\n'
    assert load("payments", rows).problems == []
    assert (Payment.objects.get().yen, Payment.objects.get().reference) == (1000, "A1")


def test_percent_cells_and_thousands_in_lists():
    assert (cells.percent("0.15%"), cells.percent("4")) == (Decimal("0.15"), 4)
    assert cells.demands("1,200, 1,150") == (1200, 1150)
    for read, cell in ((cells.percent, "0.04"), (cells.demands, "1,200,1,150")):
        with pytest.raises(ValueError, match=r"fraction|semicolons"):
            read(cell)


def test_agreed_can_be_taken_back(contract):
    for answer, expected in (("yes", True), ("", True), ("no", False)):
        load("readings", f"supply_point,read_on,kwh,agreed\n{POINT},2025-06-08,292,{answer}\n")
        assert Reading.objects.get().agreed == expected
