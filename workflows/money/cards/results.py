"""Booking what the provider says of a charge. Saying it twice, or late, changes nothing."""

from collections import defaultdict
from datetime import date, timedelta

from django.db import transaction

from audit.trail import Actor, event
from billing.cards.provider import NoAnswer, Outcome
from billing.models import CardCharge, Item, Payment
from billing.models.cards import new_key
from billing.position import unpaid_on
from contracts.models import Card
from contracts.operations.locks import lock_customers
from notices.documents import money
from notices.documents.paying import CardFailure
from notices.outbox import issue, particulars
from workflows.consequences.step import follow_facts
from workflows.money.debits import mark_failures
from workflows.money.payees import Payees
from workflows.money.payments import NewPayment, record_payment

RETRY_DAYS = (3, 4, 7)  # from each decline to the next try
_DAYS_AFTER_REFUSAL = 3


def locked_charge(charge: CardCharge) -> CardCharge:
    """Locks the customer's contracts and then the charge, and returns it as it stands now."""
    lock_customers({charge.customer_id, *charge.items.values_list("contract__customer", flat=True)})
    return CardCharge.objects.select_for_update().get(pk=charge.pk)


@transaction.atomic
def book_outcome(charge: CardCharge, outcome: Outcome, actor: Actor, today: date) -> None:
    if outcome.yen != charge.yen:
        raise NoAnswer(f"{outcome.ref}: another sum or currency")
    charge = locked_charge(charge)
    if charge.state == CardCharge.State.PAID:
        return
    charge.reference = outcome.ref or charge.reference
    if outcome.status == "paid":
        # The provider's clock and the business day differ where past days are replayed.
        charge.succeed(min(outcome.made_on, today, today if charge.by_customer else charge.tried_on))
        charge.payment = book_money(charge, charge.yen, charge.tried_on, actor, today)
        record_charge(charge, actor, today)
    elif outcome.status == "pending" or charge.state != CardCharge.State.OPEN:
        charge.save()
    elif charge.by_customer:
        drop_charge(charge, actor, today)
    else:
        if outcome.advice == "give_up" and charge.card:
            Card.objects.filter(method_ref=charge.card.method_ref).update(is_refused=True)
        cause: CardFailure = "authenticate" if outcome.advice == "authenticate" else "declined"
        retry_on = _next_try(charge, today) if outcome.advice == "retry" else None
        book_decline(charge, cause, retry_on, actor, today, code=outcome.cause)


def book_money(charge: CardCharge, yen: int, booked_on: date, actor: Actor, today: date) -> Payment:
    """Records money of a charge as a payment, which counts from the charge's day."""
    debts = list(charge.items.select_related("contract__customer").order_by("due_on", "pk"))
    owner, held = (
        debts[0].contract.customer,
        Payees([charge.customer_id]).held_on(charge.customer_id, booked_on),
    )
    if debts[0].contract_id in held:  # it passed to a successor only after the cardholder had paid
        owner = charge.customer
    new = NewPayment(
        customer=owner,
        retailer_id=owner.retailer_id,
        paid_on=charge.tried_on,
        booked_on=booked_on,
        yen=yen,
        method=Payment.Method.CARD,
        reference=charge.reference,
        fingerprint=f"card-{new_key()}",
        meant_for=tuple(debt.pk for debt in debts),
        by_customer=charge.by_customer,
        confirmed=True,
    )
    record_payment(payment=new, actor=actor, today=today)
    return Payment.objects.get(fingerprint=new.fingerprint)


def book_decline(
    charge: CardCharge, cause: CardFailure, retry_on: date | None, actor: Actor, today: date, code: str = ""
) -> None:
    """From the first decline on, the delay is the customer's. They are told of that one, and of the last."""
    is_first = not _earlier_declines(charge)
    charge.decline(code or cause, retry_on)
    charge.ask_at = None
    record_charge(charge, actor, today)
    debts = unpaid_on(charge.items.all(), charge.tried_on)
    untried = [debt for debt in debts if not debt.failed_debits]
    mark_failures(untried, actor, today, charge.tried_on, by_card=True)
    if is_first or untried or retry_on is None:
        tell_of_failure(debts, cause, retry_on, actor, today)
    follow_facts([debt.contract_id for debt in debts], actor, today)


def tell_of_failure(
    debts: list[Item], cause: CardFailure, retry_on: date | None, actor: Actor, today: date
) -> None:
    """Sends one letter to each customer, however many sites the charge was for."""
    by_customer: dict[int, list[Item]] = defaultdict(list)
    for debt in debts:
        by_customer[debt.contract.customer_id] += [debt] if debt.open_yen else []
    letters = [
        money.card_failed(particulars(own[0].contract, today), own, cause, retry_on)
        for own in by_customer.values()
        if own
    ]
    issue(letters, actor, today)


@transaction.atomic
def book_refusal(charge: CardCharge, cause: str, actor: Actor, today: date) -> None:
    """The provider would not take the request. Its debts stay untried, and wait in staff's list."""
    if (charge := locked_charge(charge)).state == CardCharge.State.OPEN:
        charge.refuse(cause, today + timedelta(days=_DAYS_AFTER_REFUSAL))
        record_charge(charge, actor, today)


@transaction.atomic
def drop_charge(charge: CardCharge, actor: Actor, today: date) -> None:
    """Closes a charge that is known to have taken no money."""
    if (charge := locked_charge(charge)).state == CardCharge.State.OPEN:
        charge.drop()
        record_charge(charge, actor, today)


def record_charge(charge: CardCharge, actor: Actor, today: date, code: str = "", **data: object) -> None:
    """Saves a charge, with the event for its state."""
    charge.save()
    contract_id = charge.items.values_list("contract", flat=True).first()
    data = {"yen": charge.yen} | data
    event(
        f"card_charge.{code or charge.state}",
        charge,
        actor=actor,
        today=today,
        contract_id=contract_id,
        article="",
        **data,
    ).save()


def _earlier_declines(charge: CardCharge) -> int:
    """How often its card was declined for the debt that has been tried least."""
    same_card = CardCharge.objects.filter(card__method_ref=charge.card.method_ref if charge.card else None)
    declined = same_card.filter(state=CardCharge.State.DECLINED)
    return min(declined.filter(items=debt).count() for debt in charge.items.all())


def _next_try(charge: CardCharge, today: date) -> date | None:
    days = RETRY_DAYS[_earlier_declines(charge) :]
    return today + timedelta(days=days[0]) if days else None
