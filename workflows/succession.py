"""A contract passing to another customer, and a customer moving to another site."""

from dataclasses import replace
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, save_with_history
from billing.models import StatementEntry
from contracts.models import Application, Contract, Customer, PaymentMethod, Repricing, Stop, Termination
from contracts.operations.locks import lock_customers, locked, locked_with_point
from contracts.operations.orders import Order
from contracts.operations.parties import find_or_add_customer
from contracts.operations.supply import check_live, contract_event
from contracts.refusals import Refusal
from contracts.ways import WAYS
from notices.documents import letters, repricing
from notices.models import Kind
from notices.outbox import drop_unsent, issue, particulars
from notices.periods import delivery_days
from workflows.consequences.step import follow_facts
from workflows.money.statements import send_singly
from workflows.prices.enrolment import is_affected
from workflows.supply.applications import Sale, take_application
from workflows.supply.endings import take_notice
from workflows.supply.existing_contracts import CARD_FIELDS


def name_change_article(contract: Contract) -> str:
    check_live(contract)
    rules = contract.terms.rules
    if (
        contract.terminations.filter(state=Termination.State.GIVEN).exists()
        or contract.stops.filter(state=Stop.State.WARNED).exists()
    ):
        raise Refusal(_("A notice of termination or a warning stands. Settle that first."))
    if rules.name_change is None:
        raise Refusal(
            _("These terms have no name change. End the contract, and take the successor's application."),
            article=rules.leaving.article,
        )
    return rules.name_change.article


@transaction.atomic
def change_name(
    *, contract: Contract, customer_number: str = "", person: dict[str, str], actor: Actor, today: date
) -> Customer:
    """Passes a contract to another customer, new or known.

    The successor takes all rights and debts, but not the predecessor's bank account, card or consents.
    """
    successors = Customer.objects.filter(number=customer_number).values_list("pk", flat=True)
    locked_ids = lock_customers([contract.customer_id, *successors])
    contract = locked(contract)
    article, before = name_change_article(contract), contract.customer
    successor = find_or_add_customer(
        retailer=before.retailer, number=customer_number, person=person, actor=actor, today=today
    )
    if successor == before:
        raise Refusal(_("The contract is already this customer's."), field="customer_number")
    send_singly(StatementEntry.objects.filter(invoice__contract=contract), today)  # to whom they were issued
    contract.customer, contract.bank_account, contract.card = successor, None, None
    contract.payment, contract.paperless, contract.attaches_pdf = PaymentMethod.TRANSFER.value, False, None
    save_with_history(contract, actor, today)
    contract_event(
        "contract.name_changed", contract, actor, today, article, before=before.pk, after=successor.pk
    ).save()
    facts = particulars(contract, today)
    # What has not reached the predecessor binds nobody, so the successor is told of each open change.
    drop_unsent(contract.notices.filter(kind__in=(Kind.PRICE_CHANGE, Kind.OPT_OUT_REMINDER, Kind.RENEWAL)))
    open_changes = contract.repricings.filter(state=Repricing.State.PENDING, answer_by__gte=today)
    told = delivery_days(Kind.PRICE_CHANGE, [row.pk for row in open_changes])
    again = [
        row
        for row in open_changes
        if is_affected(contract, row) and min(today, told.get(row.pk, today)) <= row.deliver_by
    ]
    issue(
        [letters.name_changed(facts, today, article), *(repricing.announcement(facts, row) for row in again)],
        actor,
        today,
    )
    follow_facts(locked_ids, actor, today)
    return successor


def open_move(contract: Contract) -> Application | None:
    moves = Application.objects.filter(
        moved_from=contract, state__in=(Application.State.APPLIED, Application.State.ACCEPTED)
    )
    return moves.exclude(contract__state=Contract.State.CANCELLED).first()


def check_no_open_move(contract: Contract) -> None:
    if open_move(contract):
        raise Refusal(_("An application for the new address already stands. Withdraw it first."))


@transaction.atomic
def move_house(
    *, contract: Contract, last_day: date, order: Order, sale: Sale, actor: Actor, today: date
) -> Application:
    """Takes the notice for the old site and the application for the new one: both, or neither."""
    if order.supply_point == contract.supply_point.number:
        raise Refusal(_("This is the supply point that is being left."), field="supply_point")
    contract = locked_with_point(contract)
    check_no_open_move(contract)
    if contract.last_day != last_day:
        take_notice(contract=contract, received_on=today, last_day=last_day, actor=actor, today=today)
    customer = contract.customer
    own = replace(
        order,
        retailer=customer.retailer,
        customer_number=customer.number,
        person=customer.details.text(),
        card=_card_of(contract) if WAYS[order.payment].needs_card else {},
    )
    return take_application(
        order=own, kind=Application.Kind.MOVE_IN, sale=sale, moved_from=contract, actor=actor, today=today
    )


def _card_of(contract: Contract) -> dict[str, str]:
    card = contract.card
    return {name: getattr(card, name) for name in CARD_FIELDS} if card and not card.is_refused else {}
