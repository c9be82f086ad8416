"""Paying open debts at once, on the provider's page."""

from collections.abc import Collection
from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.cards.provider import NoAnswer, NotTaken, Provider, open_provider
from billing.items import payable
from billing.models import CardCharge, Item
from billing.operations.offered_ways import takes_cards
from contracts.models import Customer
from contracts.operations.locks import lock_customers
from contracts.refusals import Refusal
from workflows.money.cards.asking import Asker
from workflows.money.cards.results import drop_charge, record_charge
from workflows.money.cards.saving import Returns, provider_is_down


def open_debts(customer: Customer) -> QuerySet[Item]:
    debts = payable(Item.objects.filter(contract__customer=customer, due_on__isnull=False))
    return debts.order_by("due_on", "pk")


def start_paying(
    *, customer: Customer, debt_ids: Collection[int], returns: Returns, actor: Actor, today: date
) -> str:
    """Opens the provider's page for what is open of these debts, and returns its address.

    An earlier page for any of them is closed first, so that no debt can be paid twice.
    """
    provider = open_provider()
    asker = Asker(provider, actor, today)
    for earlier in _under_way(debt_ids).filter(customer=customer, first_sent_at__isnull=False):
        asker.ask_about(earlier, leave_page=True, may_send=False)
    charge = _record(provider, customer, debt_ids, actor, today)
    try:
        page = provider.open_payment(
            charge.key, charge.yen, f"{customer.retailer.name} 電気料金", *returns(charge.key)
        )
    except (NoAnswer, NotTaken) as error:
        # Nobody has the address of a page whose answer was lost.
        CardCharge.objects.filter(pk=charge.pk).update(problem=str(error)[:300], ask_at=None)
        drop_charge(charge, actor, today)
        raise provider_is_down() from error
    CardCharge.objects.filter(pk=charge.pk).update(page_ref=page.ref, ask_at=timezone.now())
    return page.url


def _under_way(debt_ids: Collection[int]) -> QuerySet[CardCharge]:
    return CardCharge.objects.filter(items__in=debt_ids, state=CardCharge.State.OPEN).distinct()


@transaction.atomic(durable=True)
def _record(
    provider: Provider, customer: Customer, debt_ids: Collection[int], actor: Actor, today: date
) -> CardCharge:
    lock_customers([customer.pk])
    debts = list(open_debts(customer).filter(pk__in=debt_ids).prefetch_related("contract__terms"))
    if not debts:
        raise Refusal(_("Nothing that you chose is unpaid."))
    if not all(takes_cards(debt.contract.terms.rules) for debt in debts):
        raise Refusal(_("Cards are not taken for this contract."))
    for other in _under_way([debt.pk for debt in debts]):
        if other.first_sent_at:
            raise Refusal(_("A card payment of this is being confirmed. Please look again in a few minutes."))
        drop_charge(other, actor, today)
    yen = sum(debt.open_yen for debt in debts)
    if not provider.SMALLEST <= yen <= provider.LARGEST:
        limits = {"least": provider.SMALLEST, "most": f"{provider.LARGEST:,}"}
        raise Refusal(_("A card can pay from %(least)s to %(most)s yen.") % limits)
    now = timezone.now()
    charge = CardCharge.objects.create(
        customer=customer, by_customer=True, yen=yen, tried_on=today, first_sent_at=now, last_sent_at=now
    )
    charge.items.set(debts)
    record_charge(charge, actor, today, "begun")
    return charge
