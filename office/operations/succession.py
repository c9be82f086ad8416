"""A contract passing to another customer, and a customer moving to another site."""

from dataclasses import replace
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, save_with_history
from contracts.models import Application, Contract, Customer, PaymentMethod
from contracts.operations.locks import locked
from contracts.operations.orders import Order
from contracts.operations.parties import find_or_add_customer
from contracts.operations.supply import check_live, contract_event
from contracts.refusals import Refusal
from notices.documents import letters
from notices.outbox import issue, particulars
from office.operations.applications import Sale, take_application
from office.operations.endings import take_notice


def name_change_article(contract: Contract) -> str:
    check_live(contract)
    rules = contract.terms.rules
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
    """The successor takes all rights and debts, but not the predecessor's bank account or consents."""
    contract = locked(contract)
    article, before = name_change_article(contract), contract.customer
    successor = find_or_add_customer(
        retailer=before.retailer, number=customer_number, person=person, actor=actor, today=today
    )
    if successor == before:
        raise Refusal(_("The contract is already this customer's."), field="customer_number")
    contract.customer, contract.bank_account = successor, None
    contract.payment, contract.paperless = PaymentMethod.TRANSFER.value, False
    save_with_history(contract, actor)
    contract_event(
        "contract.name_changed", contract, actor, today, article, before=before.pk, after=successor.pk
    ).save()
    issue([letters.name_changed(particulars(contract, today), today, article)], actor, today)
    return successor


@transaction.atomic
def move_house(
    *, contract: Contract, last_day: date, order: Order, sale: Sale, actor: Actor, today: date
) -> Application:
    """The notice for the old site and the application for the new one: both, or neither."""
    if order.supply_point == contract.supply_point.number:
        raise Refusal(_("This is the supply point that is being left."), field="supply_point")
    take_notice(contract=contract, received_on=today, last_day=last_day, actor=actor, today=today)
    customer = locked(contract).customer
    own = replace(
        order, retailer=customer.retailer, customer_number=customer.number, person=customer.details.text()
    )
    return take_application(
        order=own, kind=Application.Kind.MOVE_IN, sale=sale, moved_from=contract, actor=actor, today=today
    )
