from datetime import date, timedelta
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from audit.models import Event
from contracts.calendar import year_from
from contracts.grid import Area
from contracts.models import Contract
from contracts.refusals import Refusal
from contracts.terms.deadlines import (
    customers_last_day,
    decline_by,
    first_term,
    reported_last_day,
    retailers_last_day,
    term_reaching,
)
from office.auditing.verification import breaches
from tests.helpers.operations import ACTOR, HIGH_VOLTAGE, cycle, day, register
from tests.helpers.rating import EREX_KINKI_LV, FURUNAVI_HV, IWAMI_HV, KYUDEN_NEXT_LV, RENEWABLE_TRADE_LV
from workflows.supply.endings import (
    agree_term,
    decline_renewal,
    fix_last_day,
    record_switch_out,
    take_notice,
    withdraw_ending,
)

FIRST_DAY = day("2025-04-01")


def on(today, contract):
    return {"contract": contract, "actor": ACTOR, "today": day(today)}


def terms_of(contract):
    return [(str(term.last_day), term.state) for term in contract.contract_terms.all()]


@pytest.mark.parametrize(
    ("terms", "first_day", "last_day", "deadline"),
    [
        (RENEWABLE_TRADE_LV, "2025-05-08", "2026-05-07", "2026-04-07"),
        (RENEWABLE_TRADE_LV, "2024-02-29", "2025-02-28", "2025-01-28"),
        (RENEWABLE_TRADE_LV, "2023-03-01", "2024-02-29", "2024-01-29"),
        (KYUDEN_NEXT_LV, "2025-03-31", "2025-03-31", "2025-02-28"),
        (KYUDEN_NEXT_LV, "2025-04-01", "2026-03-31", "2026-02-28"),
        (FURUNAVI_HV, "2025-06-01", "2026-05-31", "2026-02-28"),
    ],
)
def test_the_first_term_and_its_deadline(terms, first_day, last_day, deadline):
    term = first_term(terms.term, day(first_day))
    assert (term.last_day, decline_by(terms.term, term)) == (day(last_day), day(deadline))


@given(st.sampled_from([RENEWABLE_TRADE_LV, KYUDEN_NEXT_LV]), st.dates(date(2019, 1, 1), date(2029, 1, 1)))
def test_terms_tile_the_days(terms, first_day):
    first = first_term(terms.term, first_day)
    found = sorted({term_reaching(first, first_day + timedelta(offset)) for offset in range(0, 3000, 100)})
    assert found[0].start == first_day
    assert all(
        one.end == following.start and following.days in (365, 366) for one, following in pairwise(found)
    )


@pytest.mark.parametrize(
    ("terms", "received", "wanted", "agreed", "last_day"),
    [
        (RENEWABLE_TRADE_LV, "2025-06-20", "2025-06-25", False, "2025-06-25"),
        (RENEWABLE_TRADE_LV, "2025-06-20", "2025-06-12", False, "2025-06-20"),
        (KYUDEN_NEXT_LV, "2025-06-20", "2025-06-12", False, "2025-06-19"),
        (EREX_KINKI_LV, "2025-06-20", None, False, "2025-06-19"),
        (FURUNAVI_HV, "2025-06-20", None, False, "2025-07-20"),
        (FURUNAVI_HV, "2026-01-31", None, False, "2026-03-01"),  # a month before 28 February is 28 January
        (FURUNAVI_HV, "2026-02-28", None, False, "2026-03-28"),
        (FURUNAVI_HV, "2026-03-01", None, False, "2026-06-01"),  # a month would reach the second year
        (IWAMI_HV, "2025-11-10", None, False, "2026-02-28"),
        (IWAMI_HV, "2025-11-10", "2025-11-20", True, "2025-11-20"),
    ],
)
def test_the_customers_last_day(terms, received, wanted, agreed, last_day):
    found = customers_last_day(
        terms, first_day=FIRST_DAY, received=day(received), wanted=wanted and day(wanted), agreed=agreed
    )
    assert found == day(last_day)


@pytest.mark.parametrize(
    ("rule", "terms", "wanted", "agreed", "message"),
    [
        (customers_last_day, FURUNAVI_HV, "2026-03-09", True, r"is 2026-03-10\. \[第35条\]"),
        (customers_last_day, FURUNAVI_HV, "2026-04-01", False, "is 2026-05-10"),
        (customers_last_day, IWAMI_HV, "2026-05-30", False, r"is 2026-05-31\. \[第18条"),
        (retailers_last_day, RENEWABLE_TRADE_LV, "2027-01-01", True, "do not let the retailer"),
        (retailers_last_day, FURUNAVI_HV, "2026-03-31", False, "is 2026-05-10"),
        (retailers_last_day, IWAMI_HV, "2026-05-31", False, "written consent"),
    ],
)
def test_a_notice_that_the_terms_forbid_is_refused_with_the_earliest_day(
    rule, terms, wanted, agreed, message
):
    with pytest.raises(Refusal, match=message):
        rule(terms, first_day=FIRST_DAY, received=day("2026-02-10"), wanted=day(wanted), agreed=agreed)


def test_the_retailer_waits_out_the_first_year():
    found = retailers_last_day(
        FURUNAVI_HV, first_day=FIRST_DAY, received=day("2025-05-01"), wanted=None, agreed=False
    )
    assert found == year_from(FIRST_DAY).end


def test_no_notice_period_stands_against_a_switch_out():
    report = {"first_day": FIRST_DAY, "received": day("2025-06-20"), "reported": day("2025-06-18")}
    assert [
        str(reported_last_day(terms, **report))
        for terms in (RENEWABLE_TRADE_LV, FURUNAVI_HV, EREX_KINKI_LV, IWAMI_HV)
    ] == ["2025-06-18"] * 4


def test_terms_renew_once_each_even_after_downtime(retailer):
    contract = register(wanted_day=day("2023-05-08"))
    open_ended = register(2, area=Area.KANSAI, terms="erex-kinki-lv")
    cycle("2024-05-07")
    assert terms_of(contract) == [("2024-05-07", "running")]
    cycle("2025-05-08")
    cycle("2025-05-08")
    assert terms_of(contract) == [
        ("2024-05-07", "renewed"),
        ("2025-05-07", "renewed"),
        ("2026-05-07", "running"),
    ]
    assert (Event.objects.filter(code="contract.renewed").count(), terms_of(open_ended)) == (2, [])


def test_declining_in_time_ends_the_contract_with_its_term(retailer):
    contract = register()
    with pytest.raises(Refusal, match=r"was 2026-04-07.* from 2026-05-08\. \[第15条\(1\)\]"):
        decline_renewal(received_on=day("2026-04-08"), **on("2026-04-09", contract))
    assert decline_renewal(received_on=day("2026-04-07"), **on("2026-04-09", contract)) == day("2026-05-07")
    assert terms_of(contract) == [("2026-05-07", "declined")]
    cycle("2026-05-08")
    assert (Contract.objects.get().state, terms_of(contract)) == ("ended", [("2026-05-07", "closed")])
    assert list(breaches()) == []


def test_a_withdrawn_notice_lets_the_term_renew(retailer):
    contract = register()
    decline_renewal(received_on=day("2026-01-05"), **on("2026-01-05", contract))
    take_notice(received_on=day("2026-02-01"), last_day=day("2026-03-31"), **on("2026-02-01", contract))
    with pytest.raises(Refusal, match="already 2026-03-31"):
        take_notice(received_on=day("2026-02-02"), last_day=day("2026-04-30"), **on("2026-02-02", contract))
    with pytest.raises(Refusal, match="no last day ahead"):
        withdraw_ending(**on("2026-04-01", contract))
    withdraw_ending(**on("2026-03-31", contract))
    assert Contract.objects.get().last_day == day("2026-05-07")  # the renewal is still declined
    withdraw_ending(**on("2026-03-31", contract))
    cycle("2026-05-08")
    assert terms_of(contract) == [("2026-05-07", "renewed"), ("2027-05-07", "running")]
    assert [(ending.ground, ending.state) for ending in contract.endings.all()] == [
        ("declined", "withdrawn"),
        ("customer_notice", "withdrawn"),
    ]


def test_a_notice_stands_once_the_next_tenant_has_the_supply_point(retailer):
    contract = register()
    record_switch_out(received_on=day("2025-06-01"), last_day=day("2025-06-30"), **on("2025-06-01", contract))
    register(customer_number="NEXT", wanted_day=day("2025-07-01"))
    with pytest.raises(Refusal, match="already has a live contract"):
        withdraw_ending(**on("2025-06-10", contract))
    assert contract.endings.get().state == "standing"


def test_mending_a_last_day_reopens_the_term(retailer):
    contract = register()
    fix_last_day(last_day=day("2025-06-03"), **on("2025-06-01", contract))
    cycle("2025-06-04")
    assert terms_of(contract) == [("2026-05-07", "closed")]
    fix_last_day(last_day=day("2026-06-03"), **on("2025-06-04", contract))
    cycle("2026-05-08")
    assert terms_of(contract) == [("2026-05-07", "renewed"), ("2027-05-07", "running")]


@pytest.mark.both_databases
def test_a_term_agreed_in_the_contract(retailer):
    contract = register(**HIGH_VOLTAGE | {"terms": "iwami-hv", "area": Area.CHUGOKU})
    agree_term(last_day=day("2026-03-31"), **on("2025-05-01", contract))
    assert contract.contract_terms.get().decline_by == day("2025-12-31")
    cycle("2026-04-01")
    assert terms_of(contract) == [("2026-03-31", "renewed"), ("2027-03-31", "running")]
    with pytest.raises(Refusal, match="themselves"):
        agree_term(last_day=day("2026-12-31"), **on("2026-04-01", register(2)))
