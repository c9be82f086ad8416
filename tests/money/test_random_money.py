"""Random histories of bills, money and warnings, checked against a tally kept apart from the code."""

import os
from collections import Counter
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from random import Random

import pytest
from django.db import transaction
from django.db.models import Sum

from billing.models import (
    Account,
    Item,
    LedgerEntry,
    Payment,
)
from billing.operations.bank_orders import file_of
from billing.readings import NewReading, record_reading
from contracts.calendar import months_after, roll
from contracts.grid import Area
from contracts.models import PaymentMethod
from contracts.refusals import Refusal
from notices.models import Kind, Notice
from office.auditing.verification import breaches
from office.imports.run import import_files
from tests.helpers.money import ACCOUNT, answered, balance, neutral_indices, pay
from tests.helpers.operations import (
    ACTOR,
    UNDER,
    cycles,
    day,
    fresh,
    reachable,
)
from workflows.arrears.stops import order_stop, resume_supply, warn_of_stop
from workflows.arrears.terminations import end_for_cause
from workflows.money.charges import cancel_item, pass_through
from workflows.money.debits import request_debits
from workflows.money.debts import (
    agree_due_dates,
    write_off,
)
from workflows.money.deposits import demand_deposit, receive_deposit, refund_deposit, set_off_deposit
from workflows.money.payments import reverse_payment
from workflows.money.refunds import refund_credit
from workflows.supply.endings import take_notice

pytestmark = pytest.mark.usefixtures("sound_books")


HISTORIES = int(os.environ.get("LIVES", 2))

TERMS_THAT_STOP = ("renewable-trade-lv", "furunavi-hv", "iwami-hv")


class History:
    def __init__(self, terms, seed, seen):
        self.random, self.terms, self.seen = Random(seed), terms, seen
        self.today, self.cash = day("2025-06-08"), 0
        common = UNDER[terms] | {"bank_account": ACCOUNT}
        first = reachable(1, **common)
        self.contracts = [
            first,
            reachable(
                2,
                customer_number="C1",
                person=first.customer.details.text(),
                payment=PaymentMethod.DEBIT,
                **common,
            ),
            reachable(3, bounces=True, **common),
        ]

    def play(self):
        self.wait(0)
        self.wait(65)  # so that every terms have a ground
        actions = (
            [self.wait] * 4
            + [self.press] * 4
            + [self.pay, self.pay, self.revise, self.undo, self.agree, self.debit, self.secure, self.leave]
        )
        for _step in range(50):
            action = self.random.choice(actions)
            self.contract = fresh(self.random.choice(self.contracts))
            action()
            assert (
                LedgerEntry.objects.filter(account=Account.BANK).aggregate(yen=Sum("yen", default=0))["yen"]
                == self.cash
            )
        assert not LedgerEntry.objects.values("voucher").annotate(total=Sum("yen")).exclude(total=0)
        assert list(breaches()) == []

    def attempt(self, operation, **arguments):
        with suppress(Refusal):
            operation(actor=ACTOR, today=self.today, **arguments)
            self.seen[operation.__name__] += 1
            return True
        return False

    def one(self, rows):
        return self.random.choice([*rows.order_by("pk")] or [None])

    def wait(self, days=None):
        self.today += timedelta(self.random.choice([1, 5, 6, 15, 31]) if days is None else days)
        for contract in map(fresh, self.contracts):
            start = contract.account.billed_until + timedelta(1)
            if contract.supplies_on(start):
                end = contract.supply_point.schedule.period_of(start, start, contract.last_day).end
                if end <= self.today:
                    self.read(contract, end)
        cycles(str(self.today), str(self.today))

    def read(self, contract, read_on):
        values = {"kwh": Decimal(self.random.randint(1, 900))}
        values |= (
            {}
            if contract.voltage == "low"
            else {"max_kw": Decimal(self.random.randint(50, 90)), "power_factor": Decimal(95)}
        )
        self.attempt(
            record_reading,
            reading=NewReading(supply_point=contract.supply_point.number, read_on=read_on, **values),
        )

    def revise(self):
        if invoice := self.one(self.contract.invoices.bills()):
            self.read(self.contract, invoice.reading.read_on)

    def pay(self):
        yen = max(1, balance(self.contract) * self.random.choice([1, 4, 5]) // 4)
        pay(self.contract, str(self.today), yen)
        self.cash += yen

    def undo(self):
        if (payment := self.one(Payment.objects.all())) and self.attempt(reverse_payment, payment=payment):
            self.cash -= payment.yen
        if item := self.one(self.contract.items.all()):
            self.attempt(cancel_item, item=item)

    def agree(self):
        operation, values = self.random.choice(
            [
                (agree_due_dates, {"plan": [(self.today, 500), (self.today + timedelta(20), None)]}),
                (write_off, {"yen": 700}),
                (refund_credit, {"yen": 100, "bank_account": {}}),
                (pass_through, {"kind": Item.Kind.WORKS, "yen": 1234}),
            ]
        )
        self.attempt(operation, contract=self.contract, **values)

    def debit(self):
        self.today = roll(self.today)
        order, _left_out = request_debits(
            retailer=self.contract.customer.retailer, day=self.today, actor=ACTOR, today=self.today
        )
        if order:
            code = self.random.choice("01")
            report = import_files(
                kind="zengin", files=[("f", answered(file_of([order]), code))], actor=ACTOR, today=self.today
            )
            assert not report.refused
            self.cash += order.yen if code == "0" else 0

    def secure(self):
        if deposit := self.one(self.contract.deposits.all()):
            if self.attempt(receive_deposit, deposit=deposit, yen=40_000, received_on=self.today):
                self.cash += 40_000
            elif not self.attempt(set_off_deposit, deposit=deposit):
                self.attempt(refund_deposit, deposit=deposit, bank_account={})
        else:
            self.attempt(demand_deposit, contract=self.contract, yen=40_000)

    def leave(self):
        if self.random.random() < 0.3:
            self.attempt(take_notice, contract=self.contract, received_on=self.today, last_day=None)
        elif self.random.random() < 0.5:
            self.attempt(end_for_cause, contract=self.contract, ground="arrears")

    def press(self):
        for contract in self.contracts:
            self.attempt(resume_supply, contract=contract)
            if self.attempt(order_stop, contract=contract):
                self.check_stop(contract.stops.get(state="stopped"))
            self.attempt(warn_of_stop, contract=contract)

    def check_stop(self, stop):
        assert self.terms in TERMS_THAT_STOP
        assert stop.contract != self.contracts[2]
        warning = Notice.objects.get(kind=Kind.STOP_WARNING, subject_id=stop.pk)
        assert warning.delivered_on + timedelta(5) <= self.today
        assert any(
            debt.open_yen > 0
            and months_after(debt.due_on, int(self.terms == "renewable-trade-lv" and debt.kind == "bill"))
            < self.today
            for debt in Item.objects.filter(pk__in=stop.debts)
        )


@pytest.mark.exhaustive
@pytest.mark.parametrize("terms", UNDER)
def test_random_histories(monkeypatch, terms):
    monkeypatch.setattr("notices.messages.render_pdf", lambda *_given, **_named: b"")  # it has its own tests
    neutral_indices(months=24, area=UNDER[terms].get("area", Area.TOKYO))
    seen = Counter()
    for seed in range(HISTORIES):
        with transaction.atomic():
            History(terms, f"{terms}{seed}", seen).play()
            transaction.set_rollback(True)
    assert bool(seen["order_stop"]) == (terms in TERMS_THAT_STOP), seen
    assert seen["reverse_payment"], seen
