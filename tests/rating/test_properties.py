from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from math import floor, trunc

import pytest
from django.db import transaction
from django.db.models import Sum
from hypothesis import given, settings
from hypothesis import strategies as st

from billing import slots
from billing.models import Account, Invoice, Item, LedgerEntry
from billing.rating.bill import rate
from billing.rating.lines import SURCHARGE_KINDS
from billing.rating.snapshot import inputs_of, rate_again
from contracts.calendar import ONE_DAY, Month, Period
from contracts.models import Contract
from contracts.rounding import SEN, cut, half_up
from contracts.schedule import Schedule
from contracts.terms.prices import Prices
from office.auditing.verification import breaches
from tests.helpers import operations
from tests.helpers.rating import (
    EREX_KINKI_LV,
    FURUNAVI_HV,
    IWAMI_HV,
    KYUDEN_NEXT_LV,
    RENEWABLE_TRADE_LV,
    facts,
    lookup_in,
)

some_day = st.dates(date(2019, 1, 1), date(2029, 1, 1))


def decimals(low, high):
    return st.decimals(low, high, places=2)


@st.composite
def schedules(draw):
    usual = draw(st.integers(1, 31))
    moved = draw(st.dictionaries(st.integers(0, 150), st.integers(-8, 8), max_size=60))
    return Schedule(
        usual,
        tuple(Month(2018, 11).plus(month).day(usual) + timedelta(shift) for month, shift in moved.items()),
    )


@given(schedules(), some_day, st.integers(0, 500))
def test_periods_tile_the_days_of_supply(schedule, first_day, length):
    last_day = first_day + timedelta(length)
    supplied = list(Period(first_day, last_day + ONE_DAY))
    periods = sorted({schedule.period_of(day, first_day, last_day) for day in supplied})
    assert [day for period in periods for day in period] == supplied
    assert all(12 <= period.days <= 47 for period in periods[1:-1])


@given(st.decimals(-(10**9), 10**9, places=4), st.integers(1, 5000))
def test_rounding_agrees_with_exact_fractions(value, divisor):
    sen = Fraction(value) / divisor * 100
    assert cut(value, over=divisor) * 100 == trunc(sen)
    assert half_up(value, SEN, over=divisor) * 100 == floor(abs(sen) + Fraction(1, 2)) * (
        -1 if sen < 0 else 1
    )


@st.composite
def bills(draw):
    own = Prices(
        basic=draw(decimals(0, 3000)),
        energy={"summer": draw(decimals(0, 60)), "other": draw(decimals(0, 60))},
    )
    terms, plan, size, prices = draw(
        st.sampled_from(
            [
                (RENEWABLE_TRADE_LV, "lighting-b", 40, None),
                (RENEWABLE_TRADE_LV, "power", 9, None),
                (KYUDEN_NEXT_LV, "custom", "0.5", own),
                (FURUNAVI_HV, "custom", 600, own),
                (EREX_KINKI_LV, "lighting-a", None, None),
                (EREX_KINKI_LV, "lighting-b", 7, None),
                (IWAMI_HV, "custom", None, own),
            ]
        )
    )
    day = draw(some_day)
    cycle = Schedule(draw(st.integers(1, 31))).cycle_of(day)
    is_first = draw(st.booleans())
    given_facts = facts(
        terms,
        plan,
        Period(day, cycle.end) if is_first else cycle,
        draw(decimals(0, 5000)),
        size=size,
        prices=prices,
        max_kw=draw(st.integers(0, 900)),
        pf=draw(st.integers(50, 100)),
        cycle=cycle,
        is_first=is_first,
        paperless=draw(st.booleans()),
        relief_rate=draw(st.sampled_from([None, Decimal("0.8")])),
    )
    indices = {
        "surcharge": {"unit": draw(decimals(0, 5))},
        "subsidy": {"low": draw(decimals(0, 7)), "high": draw(decimals(0, 4))},
        "spot": {"total": draw(decimals(1, 99)), "count": 3},
        "fuel": {fuel: draw(st.integers(5000, 99000)) for fuel in ("crude", "lng", "coal")},
    }
    return terms, given_facts, rate(terms, given_facts, lookup_in(terms, indices))


@given(bills())
def test_lines_add_up_and_each_follows_from_its_working(rated):
    _terms, _facts, bill = rated
    charges = [line for line in bill.lines if line.kind not in SURCHARGE_KINDS]
    surcharge = sum(line.amount for line in bill.lines if line.kind in SURCHARGE_KINDS)
    assert bill.amount == floor(sum(line.amount for line in charges)) + surcharge
    assert bill.tax == floor(Fraction(bill.amount * bill.tax_percent, 100 + bill.tax_percent))
    for line in charges:
        working = line.working
        product = Fraction(working.get("quantity", 1)) * Fraction(working["price"])
        for factor in working.get("factors", {}).values():
            product *= Fraction(factor)
        assert line.amount * 100 == trunc(product * working.get("days", 1) / working.get("divisor", 1) * 100)
    priced = sum(Fraction(line.working["quantity"]) for line in charges if line.kind == "energy")
    included = Fraction(charges[0].working.get("included_kwh", 0))
    assert priced == max(0, bill.kwh - included)


@given(bills())
def test_recorded_inputs_give_the_same_bill_again(rated):
    terms, given_facts, bill = rated
    assert rate_again(terms, inputs_of(given_facts, bill)) == bill


@given(st.lists(st.integers(slots.BLANK, slots.LARGEST), max_size=200))
def test_half_hours_survive_packing(values):
    assert slots.unpack(slots.pack(values)) == values


stories = st.tuples(
    st.integers(1, 31), st.integers(0, 60), st.integers(0, 120), st.integers(0, 900), st.integers(-5000, 5000)
)


@pytest.mark.exhaustive
@settings(max_examples=15)
@given(st.lists(stories, min_size=1, max_size=4), st.lists(st.integers(0, 240), max_size=4))
def test_the_ledger_balances_and_invoices_tile_whenever_the_cycle_runs(retailer, book, run_days):
    start = date(2025, 1, 1)
    with transaction.atomic():
        for serial, (reading_day, offset, length, kwh, opening) in enumerate(book, start=1):
            first_day, schedule = start + timedelta(offset), Schedule(reading_day)
            last_day = first_day + timedelta(length)
            entry = {"last_day": last_day, "opening_balance": opening, "deposit": kwh}
            contract = operations.register(
                serial, entry, **operations.SHEET_PLAN, schedule=schedule, wanted_day=first_day
            )
            for day in Period(first_day + ONE_DAY, last_day + 2 * ONE_DAY):
                if day == last_day + ONE_DAY or day == Month.of(day).day(reading_day):
                    operations.read(contract, str(day), kwh, confirmed=True)
        for offset in [*run_days, 240]:
            operations.cycle(str(start + timedelta(offset)))

        entries, invoices = LedgerEntry.objects, Invoice.objects
        assert set(entries.values("voucher").annotate(total=Sum("yen")).values_list("total", flat=True)) == {
            0
        }
        owed = sum(entries.filter(account=Account.RECEIVABLE).values_list("yen", flat=True))
        set_off = sum(Item.objects.filter(kind="deposit").values_list("yen", flat=True))
        assert owed - set_off == sum(invoices.values_list("total", flat=True)) + sum(
            story[4] for story in book
        )
        assert sorted(invoices.values_list("serial", flat=True)) == list(range(1, invoices.count() + 1))
        for contract in Contract.objects.all():
            own = list(contract.invoices.order_by("first_day"))
            assert (own[0].first_day, own[-1].last_day) == (contract.first_day, contract.last_day)
            assert all(one.last_day + ONE_DAY == following.first_day for one, following in pairwise(own))
        assert list(breaches()) == []
        transaction.set_rollback(True)
