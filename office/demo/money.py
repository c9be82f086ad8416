"""The demo's money: most customers pay on time, and a few show each thing that can follow otherwise."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from audit.trail import Actor
from billing.cards.provider import has_provider
from billing.items import payable
from billing.models import Item, Payment, SlipReport
from billing.operations.payouts import held_by_others, record_payout
from billing.slips import slip_of
from contracts.calendar import ONE_DAY, Month, roll
from contracts.grid import Area
from contracts.models import Contract, Ending, GridRequest, PaymentMethod, Retailer
from contracts.operations.orders import Order
from contracts.operations.results import only
from office.demo.customers import PROFILES, Profile
from workflows.arrears.demands import demand_payment, flag_customer
from workflows.arrears.stops import order_stop, warn_of_stop
from workflows.arrears.terminations import end_for_cause
from workflows.money.debits import request_debits
from workflows.money.deposits import demand_deposit, receive_deposit, refund_deposit
from workflows.money.payments import NewPayment, record_payment, record_payments
from workflows.money.refunds import record_refund_paid
from workflows.money.slips import NewReport, record_slip_reports
from workflows.supply.endings import take_notice
from workflows.supply.existing_contracts import BookEntry, register_contracts
from workflows.supply.switching import lodge_request

_HOUSEHOLD, _KYUSHU, _WORKS = PROFILES[0], PROFILES[1], PROFILES[8]
_DEBTORS = {
    "overdue": _HOUSEHOLD,
    "reminded": _HOUSEHOLD,
    "demanded": _HOUSEHOLD,
    "warned": _HOUSEHOLD,
    "stoppable": _HOUSEHOLD,
    "stopped": _HOUSEHOLD,
    "terminated": _KYUSHU,
}
_CAST = {**_DEBTORS, "late": _HOUSEHOLD, "depositor": _WORKS, "leaver": _WORKS}
_SHOPS = [replace(PROFILES[7], area=Area.TOKYO, monthly_kwh=kwh) for kwh in (1400, 950, 620)]
_DAYS_UNPAID = 120
_ACCOUNT: dict[str, str | int] = {
    "bank_code": "9999",
    "branch_code": "002",
    "account_type": 1,
    "account_number": "7654321",
    "account_name": "ミホン",
}


class Money:
    def __init__(self, actor: Actor, start: date, today: date) -> None:
        self._actor, self._start, self._today = actor, start, today
        self._cast: dict[str, Contract] = {}
        self._leaves = Month.of(start).plus(11).day(1)
        self._steps: dict[date, Callable[[date], None]] = {
            self._leaves - timedelta(days=40): self._give_notice,
            self._leaves + timedelta(days=21): self._refund,
            today - timedelta(days=7): self._warn_early,
            today - ONE_DAY: self._chase,
        }

    def register(self, order_for: Callable[[int, Profile, date], Order], first_serial: int) -> None:
        actor, start = self._actor, self._start
        for serial, (role, profile) in enumerate(_CAST.items(), start=first_serial):
            first_day = start if profile is _WORKS else Month.of(self._today).plus(-6).day(8)
            method = PaymentMethod.DEBIT if role == "overdue" else PaymentMethod.TRANSFER
            order = replace(order_for(serial, profile, first_day), payment=method, bank_account=_ACCOUNT)
            only(
                register_contracts(
                    entries=[BookEntry(order=order, electronic=True)], actor=actor, today=start
                )
            )
            self._cast[role] = Contract.objects.get(supply_point__number=order.supply_point)
        self._register_shops(order_for, first_serial + len(_CAST))
        for role in ("depositor", "leaver"):
            deposit = demand_deposit(
                contract=self._cast[role], yen=3_600_000, expected_monthly=1_200_000, actor=actor, today=start
            )
            receive_deposit(
                deposit=deposit, yen=deposit.demanded, received_on=start, actor=actor, today=start
            )

    def _register_shops(self, order_for: Callable[[int, Profile, date], Order], serial: int) -> None:
        """A company with three shops, and a combined statement."""
        first_day = Month.of(self._start).day(8)
        shops = [order_for(serial + at, profile, first_day) for at, profile in enumerate(_SHOPS)]
        person = shops[0].person | {"name": "株式会社見本ベーカリー", "name_kana": "ミホンベーカリー"}
        shared: dict[str, Any] = {"customer_number": shops[0].customer_number, "person": person}
        entries = [
            BookEntry(
                order=replace(order, **shared, payment=PaymentMethod.TRANSFER),
                electronic=True,
                statement_day=22,
            )
            for order in shops
        ]
        for result in register_contracts(entries=entries, actor=self._actor, today=self._start):
            only([result])

    def has_work(self, day: date) -> bool:
        return day in self._steps

    def play(self, day: date) -> None:
        """Plays the payments and other steps of a day, before that day's cycle."""
        self._collect(day)
        if step := self._steps.get(day):
            step(day)

    def leave_work_open(self, retailer: Retailer) -> None:
        """Books the payouts, and leaves staff a relative's transfer to match and an open debit request."""
        debtor, today = self._cast["reminded"], self._today
        stray = NewPayment(
            customer=None,
            retailer_id=retailer.pk,
            paid_on=today,
            yen=payable(debtor.items.all())[0].open_yen,
            payer=f"{debtor.customer.details.name_kana.split()[0]} ジロウ",
        )
        record_payment(payment=stray, actor=self._actor, today=today)
        for held in held_by_others():
            if fee := held.outstanding * 3 // 100:
                yen = held.outstanding - fee
                record_payout(
                    source=held.source, paid_on=today, yen=yen, fee=fee, actor=self._actor, today=today
                )
        request_debits(
            retailer=retailer, day=roll(today + timedelta(days=10)), actor=self._actor, today=today
        )

    def _collect(self, day: date) -> None:
        debts = payable(Item.objects.filter(due_on__lte=day)).exclude(
            contract__in=[self._cast[role] for role in _DEBTORS],
            arose_on__gte=self._today - timedelta(days=_DAYS_UNPAID),
        )
        payments, reports = [], []
        for debt in debts.select_related("contract__customer__details", "invoice"):
            contract, delay = debt.contract, 12 if debt.contract == self._cast["late"] else 0
            paid_on = (debt.due_on or day) + timedelta(days=delay)
            if paid_on > day or (contract.way.needs_card and has_provider()):
                continue
            if debt.invoice and (slip := slip_of(debt.invoice)):
                reports.append(NewReport(code=slip.code, kind=SlipReport.Kind.FINAL, paid_on=paid_on))
            else:
                payments.append(
                    NewPayment(
                        customer=contract.customer,
                        retailer_id=contract.customer.retailer_id,
                        paid_on=paid_on,
                        yen=debt.open_yen,
                        method=Payment.Method(contract.way.received_as),
                        payer=contract.customer.details.name_kana,
                    )
                )
        results = record_slip_reports(reports=reports, actor=self._actor, today=day) if reports else []
        for result in results + record_payments(payments=payments, actor=self._actor, today=day):
            only([result])

    def _give_notice(self, day: date) -> None:
        take_notice(
            contract=self._cast["leaver"],
            received_on=day,
            last_day=self._leaves - ONE_DAY,
            actor=self._actor,
            today=day,
        )

    def _refund(self, day: date) -> None:
        for deposit in self._cast["leaver"].deposits.filter(held__gt=0):
            refund = refund_deposit(deposit=deposit, bank_account={}, actor=self._actor, today=day)
            record_refund_paid(refund=refund, paid_on=day, actor=self._actor, today=day)

    def _warn_early(self, day: date) -> None:
        for role in ("stoppable", "stopped"):
            warn_of_stop(contract=self._cast[role], actor=self._actor, today=day)

    def _chase(self, day: date) -> None:
        cast, actor = self._cast, self._actor
        order_stop(contract=cast["stopped"], actor=actor, today=day)
        request = cast["stopped"].requests.get(state=GridRequest.State.TO_LODGE)
        lodge_request(request=request, lodged_on=day, actor=actor, today=day)
        demand_payment(contract=cast["demanded"], actor=actor, today=day)
        flag_customer(customer=cast["warned"].customer, vulnerable=True, actor=actor, today=day)
        warn_of_stop(contract=cast["warned"], actor=actor, today=day)
        end_for_cause(contract=cast["terminated"], ground=Ending.Ground.ARREARS, actor=actor, today=day)
