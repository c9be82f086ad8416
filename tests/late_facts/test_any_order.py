"""Random histories, each lived twice: once recorded on the day, and once shuffled and up to ten days late."""

import os
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from random import Random

import pytest
from django.db import transaction

from billing.items import open_total, payable
from billing.models import Payment
from billing.readings import NewReading, record_reading
from contracts.calendar import ONE_DAY, Month, Period
from contracts.grid import Area
from contracts.models import Contract, PaymentMethod
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from tests.helpers.money import ACCOUNT, balance, neutral_indices
from tests.helpers.operations import ACTOR, UNDER, announce, cycles, day, for_contract, fresh, reachable
from workflows.money.debits import record_failed_debit
from workflows.money.debts import agree_due_dates, record_insolvency
from workflows.money.payments import NewPayment, record_payment
from workflows.repricings import opt_out
from workflows.supply.endings import fix_last_day, record_switch_out, take_notice

HISTORIES = int(os.environ.get("LIVES", "4"))  # under each of the terms
SEED = int(os.environ.get("SEED", "0"))
FACTS = Period(day("2025-06-01"), day("2025-09-20"))
PAID_OFF_ON, LONGEST_DELAY = day("2025-11-20"), 10
LATE_CHARGES, FEES = ("late_interest", "late_fee"), ("early_termination", "temporary_use")


@dataclass
class History:
    """What happens is drawn as the tidy contract lives it. The untidy one hears the same facts later."""

    random: Random
    tidy: Contract
    untidy: Contract
    schedule: Schedule
    readings_are_late: bool
    news_on: date | None = None
    heard_later: list = field(default_factory=list)
    told: list = field(default_factory=list)
    kinds: Counter = field(default_factory=Counter)
    kwh: dict = field(default_factory=dict)

    def live(self, today):
        if today in FACTS:
            for happen, chance in self.chances(today).items():
                if self.random.random() < chance:
                    happen(self.tidy, today)
        contract, eve = self.tidy, today - ONE_DAY
        is_read = self.schedule.has(today) or eve == contract.last_day
        if is_read and contract.supplies_on(eve) and today < day("2025-10-10"):
            self.read(today, today)
        if today == PAID_OFF_ON:
            self.pay(contract, today, open_total(contract.items.filter(open_yen__gt=0)) + 10**8)

    def chances(self, today):
        # An ending is likeliest just before a bill, which it then may miss.
        leaving = 0.035 if (self.schedule.next_after(today) - today).days <= 5 else 0.004
        return {
            self.pay: 0.02,
            self.revise: 0.008,
            self.agree_dates: 0.006,
            self.fail_debit: 0.03 * (self.tidy.payment == PaymentMethod.DEBIT),
            self.become_insolvent: 0.004 * (not self.kinds["insolvency"]),
            self.give_notice: leaving / 2,
            self.switch_out: leaving,
            self.opt_out: 0.02 * (self.tidy.voltage != "low"),
            self.agree_end: leaving / 3 * (not self.kinds["agreed end"]),
        }

    def happens(self, kind, today, record, *, delay=None, **fact):
        """`record(contract, today)` records it. What the tidy contract refuses did not happen."""
        try:
            with transaction.atomic():
                record(fresh(self.tidy), today)
        except Refusal:
            return
        self.tidy, self.news_on = fresh(self.tidy), today
        heard_on = today + timedelta(days=self.random.randint(0, LONGEST_DELAY) if delay is None else delay)
        self.heard_later.append((heard_on, kind, record))
        self.told.append(f"{today} {kind} {fact}, heard on {heard_on}")
        self.kinds[kind] += 1

    def hear(self, today):
        due = [each for each in self.heard_later if each[0] <= today]
        self.random.shuffle(due)
        for each in due * 2:
            if each in self.heard_later:
                try:
                    with transaction.atomic():
                        each[2](fresh(self.untidy), today)
                    self.heard_later.remove(each)
                    self.news_on = today
                except Refusal as refusal:
                    self.told.append(f"{today} {each[1]} was refused: {refusal}")
                    # Any other is tried again: it speaks of a bill or a last day that is not yet known.
                    is_final = each[1] in ("notice", "opt-out", "agreed end", "report", "payment")
                    if is_final or (today - each[0]).days > LONGEST_DELAY:
                        self.heard_later.remove(each)

    def read(self, read_on, today):
        is_high = self.tidy.voltage != "low"
        kwh = self.kwh[read_on] = Decimal(self.random.randint(100, 400) * (100 if is_high else 1))
        demand = {"max_kw": Decimal(100), "power_factor": Decimal(90)} if is_high else {}

        def record(contract, recorded_on):
            point = contract.supply_point.number
            reading = NewReading(
                supply_point=point, read_on=read_on, received_on=today, kwh=kwh, confirmed=True, **demand
            )
            record_reading(reading=reading, actor=ACTOR, today=recorded_on)

        kind = "reading" if read_on == today else "revision"
        self.happens(
            kind, today, record, delay=None if self.readings_are_late else 0, read_on=read_on, kwh=kwh
        )

    def revise(self, _contract, today):
        if earlier := [each for each in self.kwh if each < today]:
            self.read(self.random.choice(earlier), today)

    def pay(self, contract, today, yen=None):
        owed = open_total(payable(contract.items.all()))
        yen = yen or self.random.choice([owed, owed, owed // 3, owed + 500])
        method = self.random.choice([Payment.Method.TRANSFER] * 4 + [Payment.Method.CARD])

        def record(contract, recorded_on):
            customer = contract.customer
            payment = NewPayment(
                customer=customer, retailer_id=customer.retailer_id, paid_on=today, yen=yen, method=method
            )
            record_payment(payment=payment, actor=ACTOR, today=recorded_on)

        self.happens("payment", today, record, yen=yen, method=method)

    def agree_dates(self, _contract, today):
        plan = [(today + timedelta(days=self.random.randint(15, 60)), None)]
        if not self.kinds["agreed dates"]:
            self.does("agreed dates", today, agree_due_dates, plan=plan, agreed_on=today)

    def fail_debit(self, _contract, today):
        self.does("failed debit", today, record_failed_debit, failed_on=today)

    def become_insolvent(self, _contract, today):
        def record(contract, recorded_on):
            record_insolvency(customer=contract.customer, since=today, actor=ACTOR, today=recorded_on)

        self.happens("insolvency", today, record)

    def give_notice(self, contract, today):
        wanted = Month.of(today).plus(self.random.randint(1, 2)).period.last_day
        if contract.voltage == "low":
            wanted = today + timedelta(days=self.random.randint(0, 30))
        self.does("notice", today, take_notice, received_on=today, last_day=wanted, agreed=True)

    def switch_out(self, contract, today):
        last_day = self.schedule.next_after(today - timedelta(days=3)) - ONE_DAY
        if not self.kinds["report"] and contract.supplies_on(today):
            self.does("report", today, record_switch_out, received_on=today, last_day=last_day)

    def opt_out(self, _contract, today):
        self.does("opt-out", today, opt_out, received_on=today)

    def agree_end(self, contract, today):
        if contract.supplies_on(today):
            last_day = self.schedule.next_after(today) - ONE_DAY
            self.does("agreed end", today, fix_last_day, last_day=last_day)

    def does(self, kind, today, operation, **fact):
        def record(contract, recorded_on):
            operation(contract=contract, actor=ACTOR, today=recorded_on, **fact)

        self.happens(kind, today, record, **fact)


def outcome(contract):
    contract, yen = fresh(contract), Counter()
    for item in contract.items.all():
        yen[item.kind] += item.yen
    late = sum(yen[kind] for kind in LATE_CHARGES)
    return {
        "last day": contract.last_day,
        "balance without late charges": balance(contract) - late,
        **{kind: yen[kind] for kind in FEES},
    }, {kind: yen[kind] for kind in LATE_CHARGES}


def invoiced(contract, due):
    """What was invoiced when, and due when, but not for how much. That was done on what was known then.

    Late charges bear nothing themselves, so their invoices matter only while a part payment may follow.
    """
    paid = contract.items.filter(kind="payment", arose_on__lt=PAID_OFF_ON).last()
    debts = contract.items.filter(yen__gt=0, invoice__isnull=False).exclude(
        kind__in=LATE_CHARGES, invoice__issued_on__gt=paid.arose_on if paid else FACTS.start
    )
    return set(debts.values_list("kind", "about__first_day", "invoice__issued_on", due))


def begin(serial, terms, random):
    extra = {"size": Decimal(600)} if terms.endswith("-hv") else {}
    if random.random() < 0.25:
        extra |= {"payment": PaymentMethod.DEBIT, "bank_account": ACCOUNT}
    pair = [reachable(serial * 2 + twin, **UNDER[terms] | extra) for twin in (0, 1)]
    return History(random, *pair, pair[0].supply_point.schedule, readings_are_late=random.random() < 0.3)


@pytest.mark.exhaustive
def test_the_same_facts_come_to_the_same_however_late_and_in_whatever_order(sound_books):
    for area in (Area.TOKYO, Area.CHUGOKU):
        neutral_indices(months=9, area=area)
    names = [terms for terms in UNDER for _each in range(HISTORIES)]
    histories = [begin(serial, terms, Random(SEED * 1000 + serial)) for serial, terms in enumerate(names, 1)]
    for history in histories:
        if history.tidy.voltage != "low" and history.random.random() < 0.7:
            for contract in (history.tidy, history.untidy):
                announce(for_contract(contract, "2025-09-10", "2025-05-20"), "2025-05-20")
    for today in Period(FACTS.start, PAID_OFF_ON + timedelta(days=LONGEST_DELAY + 1)):
        for history in histories:
            history.live(today)
            history.hear(today)
        if any(history.news_on == today for history in histories):
            cycles(str(today), str(today))

    differing, with_interest = [], 0
    for history in histories:
        (tidy, tidy_late), (untidy, untidy_late) = outcome(history.tidy), outcome(history.untidy)
        if any(
            invoiced(history.tidy, due) == invoiced(history.untidy, due)
            for due in ("invoice__due_on", "due_on")
        ):
            tidy, untidy = tidy | tidy_late, untidy | untidy_late
            with_interest += bool(tidy["late_interest"])
        if tidy != untidy:
            differing.append("\n".join([str(history.tidy.terms), str(tidy), str(untidy), *history.told]))
    assert not differing, f"{len(differing)} of {len(histories)} differ\n\n" + "\n\n".join(differing)
    # The search must not pass for want of anything to find.
    assert with_interest >= len(histories) // 5
    assert any(outcome(history.tidy)[0][kind] for history in histories for kind in FEES)
    assert len(sum((history.kinds for history in histories), Counter())) == 10
