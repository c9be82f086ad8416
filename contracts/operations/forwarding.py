"""Where a customer's letters go once they have left a home."""

from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.models import PersonalDetails
from audit.prepared import fetch
from audit.trail import Actor, event, save_with_history
from contracts.calendar import ONE_DAY
from contracts.models import Contract, Customer
from contracts.operations.parties import change_customer_details
from contracts.refusals import Refusal, check_fields


def check_forwarding_waits(customer: Customer) -> None:
    if not customer.next_address_id:
        raise Refusal(_("No change of address is waiting."))


@transaction.atomic
def forward_post(
    *, customer: Customer, address: dict[str, str] | None, day: date, actor: Actor, today: date
) -> None:
    """Has letters go to this postal code and address from that day on. None calls such a change off."""
    customer = Customer.objects.select_for_update(no_key=True).get(pk=customer.pk)
    details = PersonalDetails.of(**address) if address and day > today else None
    if details:
        check_fields(details)
        details.save()
    elif address:
        text = {"name": customer.details.name, **address}
        change_customer_details(customer=customer, text=text, actor=actor, today=today)
        customer.refresh_from_db()
    if details or customer.next_address_id:
        customer.next_address, customer.next_address_on = details, day if details else None
        save_with_history(customer, actor, today)
        event(
            "customer.forwarded", customer, actor=actor, today=today, start_date=customer.next_address_on
        ).save()


def follow_last_day(contract: Contract, before: date, actor: Actor, today: date) -> None:
    """A change of address that waited for a contract's end moves with that end, or is called off with it."""
    waiting = Customer.objects.filter(pk=contract.customer_id, next_address_on=before + ONE_DAY)
    for customer in waiting.select_related("next_address"):
        address = _next_address(customer) if contract.last_day else None
        day = (contract.last_day or today) + ONE_DAY
        forward_post(customer=customer, address=address, day=day, actor=actor, today=today)


def _next_address(customer: Customer) -> dict[str, str]:
    return {name: getattr(customer.next_address, name) for name in ("postal_code", "address")}


def _due(day: date) -> QuerySet[Customer]:
    return Customer.objects.filter(next_address_on__lte=day).select_related("next_address")


def move_due_addresses(*, actor: Actor, today: date) -> None:
    for customer in fetch(_due, today):
        forward_post(customer=customer, address=_next_address(customer), day=today, actor=actor, today=today)
