import io
import zipfile
from datetime import time

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from audit.models import Event
from billing.models import (
    HalfHourMonth,
    Reading,
    RivalReport,
)
from billing.readings import confirm_reading
from contracts.calendar import Period
from contracts.operations.results import Change
from tests.helpers.admin import do, page
from tests.helpers.money import balance, items, transfers
from tests.helpers.operations import (
    NOW,
    SHEET_PLAN,
    amounts,
    cycle,
    day,
    held,
    load,
    read,
    register,
)
from tests.helpers.workbooks import workbook

pytestmark = pytest.mark.usefixtures("sound_books")


POINT = "0300000000000000000001"
MAY = Period(day("2025-05-08"), day("2025-06-08"))
BILL = 1200 + 372 * 20 + 1480  # 1,488 half hours of 0.25 kWh; 372 × 3.98


def message(kwh="0.25", total="372", provided=0, lost=(), days=MAY, point=POINT, month="202506"):
    def of_day(each):
        slots = "".join(
            f"<JPMR00014><JP06219>{slot:02}</JP06219><JP06424>{kwh}</JP06424></JPMR00014>"
            for slot in range(1, 49)
            if (each.day, slot) not in lost
        )
        return f"<JPMR00013><JP06423>{each:%Y%m%d}</JP06423><JPM00014>{slots}</JPM00014></JPMR00013>"

    return (
        f"<SBD-MSG><JPMGRP><JPTRM><JP06401>{month}</JP06401><JPM00010>\n<JPMR00010><JP06400>{point}</JP06400>"
        f"<JP06120>髙橋</JP06120><JP06405>{provided}</JP06405><JP06426>{total}</JP06426>"
        f"<JPM00013>{''.join(map(of_day, days))}</JPM00013></JPMR00010></JPM00010></JPTRM></JPMGRP></SBD-MSG>"
    )


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("usage.xml", content)
    return packed.getvalue()


def send(content, update=0, **options):
    return load("usage-xml", zipped(content), f"W5122020250609{update:02}00001.zip", **options)


@pytest.fixture
def contract(rehearsal):
    return register(**SHEET_PLAN)


@pytest.mark.parametrize(
    "content",
    [
        message().encode(),
        zipped(message()),
        ('<?xml version="1.0" encoding="Shift_JIS"?>\r\n' + message()).encode("cp932"),
        message().encode("utf-16"),
        message().replace("<SBD-MSG>", '<SBD-MSG xmlns="urn:example">').encode("utf-8-sig"),
        message().replace("<JP06219>0", "<JP06219>").replace(">0.25<", "> 0.250 <").encode(),
        message(total="").encode(),
        message(days=()).encode(),
    ],
    ids=range(8),
)
def test_each_form_of_the_message_gives_the_same_bill(contract, content):
    assert load("usage-xml", content).problems == []
    assert load("usage-xml", content).files[0].counts == {Change.UNCHANGED: 1}
    cycle("2025-06-09")
    assert amounts(contract) == [BILL]


@pytest.mark.parametrize("updates", [(0, 1), (1, 0)])
def test_a_revision_wins_whichever_comes_first(contract, updates):
    for update in updates:
        send(message() if update else message("0.5", "744"), update)
        cycle("2025-06-09")
    assert balance(contract) == BILL
    assert items(contract, "correction") == ([] if updates[0] else [BILL - (1200 + 744 * 20 + 2961)])


@pytest.mark.both_databases
@pytest.mark.parametrize(
    "name",
    ["W51220202506090100001.zip", "W51220202506200000001.zip", "W51220202506010200001.zip", "teisei.zip"],
)
@pytest.mark.parametrize(("takes_it", "amount"), [("yes", 1200 + 744 * 20 + 2961), ("no", BILL)])
def test_staff_choose_where_it_is_unclear_which_report_is_the_later(contract, staff, name, takes_it, amount):
    send(message(), 1)
    cycle("2025-06-08")
    other = zipped(message("0.5", "744"))
    assert load("usage-xml", other, name).files[0].counts == {Change.WAITING: 1}
    rival = RivalReport.objects.get()
    shown = page(staff, f"/admin/billing/rivalreport/{rival.pk}/do/choose/")
    assert ("372" in shown, "744" in shown, balance(contract)) == (True, True, BILL)
    do(staff, rival, "choose", takes_it=takes_it)
    load("usage-xml", other, name), send(message(), 1)
    assert (balance(contract), RivalReport.objects.filter(decided_on=None).count()) == (amount, 0)


@pytest.mark.parametrize(
    ("second", "reason"),
    [("<JP06427>372.0</JP06427>", None), ("<JP06427>150</JP06427>", "second total of 150 kWh")],
)
def test_a_second_total_that_differs_holds_the_bill(contract, second, reason):
    send(message().replace("</JP06426>", f"</JP06426>{second}"))
    cycle("2025-06-08")
    assert reason in held(contract) if reason else amounts(contract) == [BILL]


@pytest.mark.parametrize(
    ("gap", "reason"),
    [
        (message(provided=1, total="0", days=()), "has not provided"),
        (message(lost=[(20, 7)]), "1 of 1488 half-hour values are missing, the first on 2025-05-20"),
        (message(kwh="", total="0"), "1488 of 1488"),
        (message(total="400"), "says 400 kWh, but its half hours add up to 372"),
    ],
    ids=range(4),
)
@pytest.mark.parametrize("revises", [False, True])
def test_what_is_missing_holds_the_bill_until_a_revision(contract, gap, reason, revises):
    if revises:
        send(message("0.5", "744"))
    assert send(gap, 1).problems == []
    cycle("2025-06-09")
    assert (reason in held(contract), amounts(contract)) == (True, [])
    send(message(), 2)
    cycle("2025-06-10")
    assert amounts(contract) == [BILL]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (message()[:-30], "cut short"),
        (message(kwh="-1"), "row 2, column JPMR00013 (days): This cannot be negative"),
        (message(point="0300000000000000000009"), "No contract has the supply point"),
        ("<a>" * 300 + "</a>" * 300, "nested too deeply"),
        ("<a/>", "No supply point"),
        ("<a>" + "<b/>" * 3_000_000, "More than 10 MB"),
        ('<!DOCTYPE a [<!ENTITY e "372">]>' + message(total="&e;"), "entities"),
        ('<!DOCTYPE a [<!ENTITY e SYSTEM "kwh.txt">]>' + message(total="&e;"), "entities"),
    ],
    ids=range(8),
)
def test_a_bad_message_is_refused_with_its_cause(contract, content, cause):
    report = send(content)
    assert (report.refused, HalfHourMonth.objects.count()) == (True, 0)
    assert cause in str(report.problems[0])


def start(slot):
    return f"{slot // 2}:{slot % 2 * 30:02}"


def long(header, row):
    return header + "".join(f"\n{POINT},{row(each, slot)},0.25" for each in MAY for slot in range(48))


def wide(heading):
    return f"供給地点特定番号,年月日,{','.join(map(heading, range(48)))}" + "".join(
        f"\n{POINT},{each:%Y/%m/%d}{',0.25' * 48}" for each in MAY
    )


@pytest.mark.parametrize(
    "content",
    [
        long("supply_point,start,kwh", lambda each, slot: f"{each} {start(slot)}"),
        long("供給地点特定番号,年月日,時刻コード,使用量", lambda each, slot: f"{each:%Y%m%d},{slot + 1}"),
        long("supply_point,date,time,kwh", lambda each, slot: f"{each},{start(slot)}"),
        wide(start),
        wide(lambda slot: start(slot + 1).zfill(5)),
        wide(lambda slot: f"{start(slot)}～{start(slot + 1)}"),
        wide(lambda slot: str(slot + 1)),
        workbook(
            ["supply_point", "date", *(time(slot // 2, slot % 2 * 30) for slot in range(48))],
            *([POINT, each, *[0.25] * 48] for each in MAY),
        ),
    ],
    ids=range(8),
)
def test_half_hours_long_or_wide_give_the_same_bill(contract, content):
    assert load("half-hours", content).problems == []
    read(contract, "2025-06-08")
    cycle("2025-06-09")
    assert amounts(contract) == [BILL]


@pytest.mark.parametrize("heading", [start, lambda slot: start(slot + 1)])
def test_a_wide_column_lands_in_its_own_half_hour_and_a_blank_is_missing(contract, heading):
    load(
        "half-hours",
        f"supply_point,date,{','.join(map(heading, range(48)))}\n{POINT},2025-05-01,,1{',0' * 46}",
    )
    assert HalfHourMonth.objects.get().slot_values()[:3] == [-1, 1000, 0]


@pytest.mark.parametrize(
    ("history", "kwh", "is_held"),
    [
        ([], 90_000, False),
        ([300], 1100, False),
        ([300], 3000, True),
        ([10], 400, False),
        ([300], 0, False),
        ([300] * 3, 3, True),
    ],
)
def test_use_far_outside_the_history_waits_for_a_review(contract, history, kwh, is_held):
    for month, earlier in enumerate([*history, kwh], start=6):
        read(contract, f"2025-{month:02}-08", earlier)
    cycle(f"2025-{month:02}-08")
    assert len(amounts(contract)) == len(history) + (not is_held)
    if is_held:
        assert "far outside" in held(contract)
        confirm_reading(account=contract.account, **NOW)
        cycle(f"2025-{month:02}-09")
        assert contract.invoices.latest("pk").kwh == kwh


def test_an_agreed_kwh_replaces_a_failed_meters_half_hours(contract):
    send(message(kwh="0", total="0", lost=[(20, 7)]))
    load("readings", f"supply_point,read_on,kwh,agreed\n{POINT},2025-06-08,372,yes")
    send(message(provided=1, days=()), 1)
    cycle("2025-06-09")
    assert amounts(contract) == [BILL]


@settings(max_examples=25)
@given(
    st.sampled_from(["xml", "zip", "xlsx", "zengin"]),
    st.floats(0, 1),
    st.binary(max_size=5),
    st.integers(0, 40),
)
def test_damage_never_crashes_or_half_imports(contract, form, place, junk, lost):
    short = message(days=list(MAY)[-1:])
    kind, content = {
        "xml": ("usage-xml", short.encode()),
        "zip": ("usage-xml", zipped(short)),
        "xlsx": ("readings", workbook(["supply_point", "read_on", "kwh"], [POINT, "2025-06-08", 1])),
        "zengin": ("zengin", transfers((1, "ｱ"), (2, "ｲ"))),
    }[form]
    position, events = int(place * len(content)), Event.objects.count()
    with transaction.atomic():
        report = load(kind, content[:position] + junk + content[position + lost :])
        assert report.refused == bool(report.problems) == (Event.objects.count() == events)
        transaction.set_rollback(True)


def test_a_message_does_not_undo_an_agreement(contract):
    load("readings", f"supply_point,read_on,kwh,agreed\n{POINT},2025-06-08,250,yes")
    assert "agreed with the customer" in send(message()).warnings[0]
    assert Reading.objects.get().kwh == 250


def test_the_report_gives_the_value_that_a_revision_replaces(contract):
    send(message())
    assert any("372 → 744" in note for note in send(message("0.5", "744"), 1, dry_run=True).notes())
