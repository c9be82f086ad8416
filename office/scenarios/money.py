"""A scenario's events about money, each as the operation that staff would use."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date

from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.items import open_total, payable
from contracts.models import Contract, Ending, GridRequest
from contracts.refusals import Refusal
from office.scenarios.schema import Collect, MoneyStep, Pay, Secure, Story, WarnStop, WarnTermination
from workflows.arrears.demands import demand_payment
from workflows.arrears.stops import order_stop, resume_supply, warn_of_stop
from workflows.arrears.terminations import end_for_cause
from workflows.arrears.warnings import review_warnings
from workflows.money.debits import record_failed_debit
from workflows.money.debts import record_insolvency
from workflows.money.deposits import demand_deposit, receive_deposit
from workflows.money.payments import NewPayment, record_payment
from workflows.supply.switching import lodge_request

_PLAIN: dict[str, Callable[..., None]] = {
    "debit_failed": record_failed_debit,
    "demand": demand_payment,
    "stop": order_stop,
    "resume": resume_supply,
}


def act_on_money(step: MoneyStep, story: Story, contract: Contract, actor: Actor) -> None:
    """Plays one step of a story that is about payments, arrears or deposits."""
    today, customer = step.date, contract.customer
    match step:
        case Pay():
            yen = open_total(payable(contract.items.all())) if step.yen is None else step.yen
            if yen or step.yen is not None:
                payment = NewPayment(
                    customer=customer,
                    retailer_id=customer.retailer_id,
                    paid_on=today,
                    yen=yen,
                    confirmed=True,
                )
                record_payment(payment=payment, actor=actor, today=today)
        case Collect(do="insolvent"):
            record_insolvency(customer=customer, since=today, actor=actor, today=today)
        case Collect():
            if step.do == "stop":
                _review(contract, actor, today)
            _PLAIN[step.do](contract=contract, actor=actor, today=today)
            for request in contract.requests.filter(kind=step.do, state=GridRequest.State.TO_LODGE):
                lodge_request(request=request, lodged_on=today, actor=actor, today=today)
        case WarnStop():
            warn_of_stop(contract=contract, stop_on=step.stop_on, actor=actor, today=today)
        case WarnTermination():
            end_for_cause(
                contract=contract,
                ground=Ending.Ground.ARREARS,
                last_day=step.last_day,
                actor=actor,
                today=today,
            )
            _review(contract, actor, today)
        case Secure(do="demand_deposit"):
            demand_deposit(
                contract=contract,
                yen=step.yen,
                expected_monthly=story.expected_monthly,
                actor=actor,
                today=today,
            )
        case Secure():
            awaited = [row for row in contract.deposits.all() if row.to_come]
            if not awaited:
                raise Refusal(_("No deposit is awaited."))
            deposit = next((row for row in awaited if row.to_come >= step.yen), awaited[0])
            receive_deposit(deposit=deposit, yen=step.yen, received_on=today, actor=actor, today=today)


def _review(contract: Contract, actor: Actor, today: date) -> None:
    """A second person gives any review that same day."""
    with suppress(Refusal):
        review_warnings(
            contract=contract, note="scenario", actor=replace(actor, name="second person"), today=today
        )
