import os
from collections import Counter
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from itertools import combinations

import pytest
from django.db import transaction
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from audit.models import Event
from billing.models import CapacityUnit, FuelPrices, Invoice, IslandUnit, ProcurementCost
from billing.rating.snapshot import facts_in
from billing.readings import NewReading, record_reading
from contracts.calendar import ONE_DAY, Month, months_after
from contracts.grid import Area
from contracts.models import (
    Application,
    Consent,
    Contract,
    Ending,
    GridRequest,
    PriceChange,
)
from contracts.refusals import Refusal
from notices.models import Deadline, Delivery, Kind, Notice
from notices.receipts import record_receipt
from office.auditing.verification import breaches
from office.cycle import complete_cycle, request_cycle
from tests.helpers.operations import (
    ACTOR,
    UNDER,
    approve,
    day,
    index,
    order,
    reachable,
    spot,
)
from workflows import cancelling, repricings, returned_notices
from workflows.arrears import terminations
from workflows.prices import price_changes
from workflows.succession import change_name
from workflows.supply import applications, changes, endings, switching

EXAMPLES = int(os.environ.get("LIVES", 8))  # of each terms; raise it for a longer search
START = day("2025-04-01")
NEW_DISCOUNTS = range(
    1, 1000
)  # each change gives its own discount, by which a bill shows whose prices it used
ahead = st.sampled_from([-3, 0, 1, 14, 15, 29, 45, 50, 70, 100])
pick = st.integers(0, 5)
seen = Counter()


def answer_by(terms, start):
    """From the terms' texts, apart from the code under test."""
    return {
        "renewable-trade-lv": months_after(start, -1),
        "furunavi-hv": start - timedelta(15),
        "iwami-hv": start - timedelta(15),
    }.get(terms, start - ONE_DAY)


class Lives(RuleBasedStateMachine):
    terms = ""

    def __init__(self):
        super().__init__()
        self.block = transaction.atomic()
        self.block.__enter__()
        self.today, self.discounts = START, iter(NEW_DISCOUNTS)

    def teardown(self):
        try:
            self.time_passes(110)  # long enough for the first change to reach a bill
            assert list(breaches()) == []
        finally:
            transaction.set_rollback(True)
            self.block.__exit__(None, None, None)

    def attempt(self, operation, **arguments):
        """A refusal changes nothing; any other error fails the test."""
        events = Event.objects.count()
        try:
            result = operation(actor=ACTOR, today=self.today, **arguments)
        except Refusal:
            assert Event.objects.count() == events
            return None
        seen[operation.__name__] += 1
        return result

    def one(self, rows, position):
        rows = list(rows.order_by("pk"))
        return rows[position % len(rows)] if rows else None

    def later(self, days):
        return self.today + timedelta(days)

    @initialize(whole_plan=st.booleans())
    def a_book_with_a_change_announced(self, whole_plan):
        for serial in (1, 2):
            reachable(serial, bounces=serial == 2, **UNDER[self.terms] | {"wanted_day": START})
        self.prices_change(0, 45, whole_plan)

    @rule(serial=st.integers(2, 5), kind=st.sampled_from(Application.Kind), days=ahead)
    def applies(self, serial, kind, days):
        person = {"name": "新規", "email": "new@mail.example"}
        own = order(
            serial,
            **UNDER[self.terms] | {"customer_number": "", "person": person, "wanted_day": self.later(days)},
        )
        sale = applications.Sale(
            consents=frozenset(Consent.Kind), channel=Application.Channel.DOOR, salesperson="甲"
        )
        if application := self.attempt(applications.take_application, order=own, kind=kind, sale=sale):
            self.attempt(applications.accept_application, application=application, despite="test")

    @rule(position=pick, action=st.sampled_from(["lodge", "confirm", "refuse"]))
    def the_grid_answers(self, position, action):
        if request := self.one(GridRequest.objects.filter(state__in=GridRequest.OPEN), position):
            operation, values = {
                "lodge": (switching.lodge_request, {"lodged_on": self.today}),
                "confirm": (switching.confirm_request, {"confirmed_on": self.today}),
                "refuse": (switching.refuse_request, {"refused_on": self.today, "reason": ""}),
            }[action]
            self.attempt(operation, request=request, **values)

    @rule(position=pick, days=ahead, action=st.integers(0, 12))
    def something_happens_to_a_contract(self, position, days, action):
        contract, when, received = (
            self.one(Contract.objects.all(), position),
            self.later(days),
            {"received_on": self.today},
        )
        version = contract.versions.last()
        operation, values = [
            (endings.take_notice, {**received, "last_day": when}),
            (endings.record_switch_out, {**received, "last_day": when}),
            (endings.decline_renewal, received),
            (endings.withdraw_ending, {}),
            (endings.fix_last_day, {"last_day": when}),
            (endings.postpone_ending, {"last_day": when}),
            (repricings.opt_out, received),
            (
                terminations.end_for_cause,
                {"ground": "insolvency" if self.terms != "erex-kinki-lv" else "antisocial"},
            ),
            (terminations.void_termination, {}),
            (cancelling.cancel_contract, {}),
            (switching.agree_first_day, {"day": when}),
            (change_name, {"person": {"name": "承継"}}),
            (
                changes.change_subscription,
                {
                    "start_date": when,
                    "plan": version.plan,
                    "size": version.size,
                    "price_sheet": version.price_sheet,
                },
            ),
        ][action]
        self.attempt(operation, contract=contract, **values)

    @rule(position=pick)
    def cools_off(self, position):
        if application := self.one(Application.objects.all(), position):
            self.attempt(cancelling.cool_off, application=application, dispatched_on=self.today)

    @rule(position=pick, days=st.sampled_from([15, 29, 44, 45, 46]), whole_plan=st.booleans())
    def prices_change(self, position, days, whole_plan):
        contract = self.one(Contract.objects.all(), position)
        values = {
            "parts": {"discount": next(self.discounts)},
            "start_date": self.later(days),
            "explanation": "改定",
        }
        scope = {
            "retailer": contract.customer.retailer,
            "terms": contract.terms.slug,
            "plan": contract.versions.last().plan,
        }
        if whole_plan:
            change = self.attempt(price_changes.draft_plan_prices, **scope, **values)
        else:
            change = self.attempt(price_changes.draft_contract_prices, contract=contract, **values)
        if change:
            self.attempt(lambda actor, today: approve(change, str(today)))
            self.attempt(price_changes.announce_change, change=change)
            if self.terms == "iwami-hv":  # 第18条(3)イ wants it in writing, and nobody here posts letters
                for notice in contract.notices.filter(kind=Kind.PRICE_CHANGE):
                    self.attempt(record_receipt, notice=notice, received_on=self.today)
            self.time_passes(0)

    @rule(position=pick)
    def a_change_is_withdrawn(self, position):
        if change := self.one(PriceChange.objects.all(), position):
            self.attempt(price_changes.withdraw_price_change, change=change)

    @rule(position=pick, comes_back=st.booleans())
    def a_notice_arrives_or_comes_back(self, position, comes_back):
        if notice := self.one(
            Notice.objects.filter(kind__in=(Kind.PRICE_CHANGE, Kind.TERMINATION)), position
        ):
            if not comes_back:
                self.attempt(record_receipt, notice=notice, received_on=self.today)
            elif delivery := notice.deliveries.filter(state="delivered", channel="email").first():
                self.attempt(returned_notices.record_return, delivery=delivery)

    @rule(days=st.sampled_from([1, 16, 40, 80]))
    def time_passes(self, days):
        self.today = self.later(days)
        for contract in Contract.objects.exclude(first_day=None).exclude(free_of_charge=True):
            start = (
                getattr(contract, "account", None) and contract.account.billed_until + ONE_DAY
            ) or contract.first_day
            while contract.supplies_on(start):
                start = contract.supply_point.schedule.period_of(start, start, contract.last_day).end
                if start > self.today:
                    break
                reading = NewReading(supply_point=contract.supply_point.number, read_on=start, kwh=Decimal(0))
                with suppress(Refusal):
                    record_reading(reading=reading, actor=ACTOR, today=self.today)
        issued = set(Invoice.objects.values_list("pk", flat=True))
        complete_cycle(request_cycle(day=self.today, actor=ACTOR, today=self.today))
        for invoice in Invoice.objects.bills().exclude(pk__in=issued):
            self.check_prices_were_told(invoice)

    def check_prices_were_told(self, invoice):
        for segment in facts_in(invoice.inputs).segments:
            if not (segment.prices and segment.prices.discount):
                continue
            change = next(
                row for row in PriceChange.objects.all() if row.parts["discount"] == segment.prices.discount
            )
            seen["bill at new prices"] += 1
            assert change.start_date <= segment.days.start
            application = getattr(invoice.contract, "application", None)
            if application and application.taken_at > change.announced_at and not change.contract:
                continue  # it applied for these very prices
            row = change.repricings.get(contract=invoice.contract)
            notice = (
                Notice.objects.filter(kind=Kind.PRICE_CHANGE, subject_id=row.pk)
                .exclude(delivered_on=None)
                .earliest("delivered_on")
            )
            assert notice.delivered_on <= answer_by(invoice.terms.slug, change.start_date) - timedelta(14)

    @invariant()
    def no_two_contracts_share_a_day(self):
        for one, other in combinations(Contract.objects.exclude(first_day=None), 2):
            if one.supply_point_id == other.supply_point_id:
                assert max(one.first_day, other.first_day) > min(
                    one.last_day or date.max, other.last_day or date.max
                )

    @invariant()
    def every_state_is_legal(self):
        for contract in Contract.objects.all():
            facts = [ending.fact for ending in contract.endings.filter(state__in=Ending.LIVE)]
            days = {fact.last_day for fact in facts}
            if any(fact.is_report or fact.postpones for fact in facts):
                assert contract.last_day in {*days, None}
            else:
                assert contract.last_day == min(days, default=None)
            assert contract.contract_terms.filter(state__in=("running", "declined")).count() <= 1
            if contract.state in ("supplying", "ended"):
                assert contract.first_day <= self.today
            if contract.state == "ended":
                assert contract.last_day < self.today
            if contract.state == "cancelled":
                assert (contract.first_day, contract.invoices.count()) == (None, 0)
                assert not contract.deadlines.filter(is_open=True, kind__in=Deadline.CUSTOMERS).exists()
            if contract.free_of_charge:
                assert not contract.invoices.filter(reversal=None).exists()
            for notice in contract.terminations.filter(state="effective"):
                delivery = Delivery.objects.filter(
                    notice__kind=Kind.TERMINATION, notice__subject_id=notice.pk
                )
                assert delivery.filter(delivered_at__date__lte=self.today - timedelta(15)).exists()


@pytest.mark.exhaustive
@pytest.mark.parametrize("terms", UNDER)
def test_random_lives(rehearsal, retailer, monkeypatch, terms):
    monkeypatch.setattr("notices.messages.render_pdf", lambda *_given, **_named: b"")  # it has its own tests
    area = UNDER[terms].get("area", Area.TOKYO)
    index(CapacityUnit, first_bill_month="2026-04", retailer=retailer, unit=1)
    for month in map(Month(2024, 10).plus, range(27)):
        index(FuelPrices, window=month, crude=1, lng=1, coal=1)
        index(IslandUnit, window=month, area=area, unit=0)
        index(ProcurementCost, window=month, retailer=retailer, cost=12, low=10, high=14)
        if month.number % 3 == 1:
            spot(month, "10.00", area)
    seen.clear()
    machine = type("Lives", (Lives,), {"terms": terms})
    undisturbed = machine()  # the one life that is sure to reach a bill at new prices
    undisturbed.a_book_with_a_change_announced(whole_plan=False)
    undisturbed.teardown()
    run_state_machine_as_test(machine, settings=settings(max_examples=EXAMPLES, stateful_step_count=20))
    assert seen["bill at new prices"], seen
    assert len(seen) > 10, seen
