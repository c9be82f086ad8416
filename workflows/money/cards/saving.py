"""Saving a card on the provider's page, for an application or a contract."""

from collections.abc import Callable
from datetime import date

from django.db import transaction
from django.db.models import Q
from django.utils.translation import gettext as _

from audit.trail import Actor, save_with_history
from billing.cards.provider import NoAnswer, NotTaken, SavedCard, open_provider
from billing.models import CardSetup
from billing.operations.offered_ways import takes_cards
from contracts.models import Application, Card, Contract, PaymentMethod
from contracts.operations.locks import lock_customers
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal

# The addresses to which the customer returns, from a request's key: when done, and on giving up.
Returns = Callable[[str], tuple[str, str]]


def provider_is_down() -> Refusal:
    return Refusal(
        _("The card company cannot be reached just now. Please try again later, or pay another way.")
    )


def check_can_save_card(agreement: Application | Contract) -> None:
    if not takes_cards(agreement.terms.rules):
        raise Refusal(_("Cards are not taken for this contract."))
    if isinstance(agreement, Application):
        if agreement.state != Application.State.APPLIED:
            raise Refusal(_("This has already been decided."))
    elif agreement.state == Contract.State.CANCELLED:
        raise Refusal(_("Cards are not taken for this contract."))


def start_saving_card(*, agreement: Application | Contract, returns: Returns) -> str:
    """Opens the provider's page, and returns its address. Nothing changes until a card is saved there."""
    check_can_save_card(agreement)
    customer, subject = agreement.customer, {str(agreement._meta.model_name): agreement}
    with transaction.atomic(durable=True):
        setup = CardSetup.objects.create(
            customer=customer, was_paying=agreement.payment, ask_at=None, **subject
        )
    earlier = CardSetup.objects.filter(customer=customer).exclude(customer_ref="").order_by("pk").last()
    known = agreement.card.customer_ref if agreement.card else earlier and earlier.customer_ref
    provider = open_provider()
    try:
        setup.customer_ref = known or provider.add_customer(setup.key, customer.number)
        page = provider.open_setup(setup.key, setup.customer_ref, *returns(setup.key))
    except (NoAnswer, NotTaken) as error:
        CardSetup.objects.filter(pk=setup.pk).update(problem=str(error)[:300])
        raise provider_is_down() from error
    setup.page_ref, setup.ask_at = page.ref, setup.made_at
    setup.save()
    return page.url


@transaction.atomic
def book_saved_card(setup: CardSetup, saved: SavedCard, actor: Actor, today: date) -> None:
    """Puts a saved card on its contract, and on the customer's others that had the same card or lack one."""
    lock_customers([setup.customer_id])
    application = Application.objects.select_for_update().filter(pk=setup.application_id or 0).first()
    setup = CardSetup.objects.select_for_update().get(pk=setup.pk)
    if setup.card_id:
        return
    setup.card = card = Card.objects.create(**vars(saved))
    setup.save()
    contract_id = application.contract_id if application else setup.contract_id
    same = Q(contract=contract_id or 0) | Q(application=setup.application_id or 0)
    if CardSetup.objects.filter(same, pk__gt=setup.pk, card__isnull=False).exists():
        return  # the news of a later card came first
    if application and contract_id is None:
        application.card, application.payment = card, PaymentMethod.CARD.value
        save_with_history(application, actor, today)
        return
    contracts = list(
        Contract.objects.filter(customer=setup.customer_id).select_related("card").order_by("pk")
    )
    if own := next((row for row in contracts if row.pk == contract_id), None):
        replaced = own.card and own.card.method_ref
        if own.payment == setup.was_paying:  # else the customer has chosen again since
            own.payment = PaymentMethod.CARD.value
        for row in contracts:
            if row is own or row.lacks_card or (row.card and row.card.method_ref == replaced):
                row.card = card
                save_with_history(row, actor, today)
                contract_event("contract.card_saved", row, actor, today, "", payment=row.payment).save()
