"""Which charges to make. They are rows here, and `asking` sends them."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet

from audit.bulk import among, insert_values
from audit.prepared import exists
from audit.trail import Actor
from billing.cards.provider import Provider
from billing.collecting import TO_CHARGE
from billing.items import payable
from billing.models import CardCharge, CardReversal, Item
from contracts.chunks import chunked
from contracts.models import Card
from contracts.operations.locks import lock_customers
from workflows.money.cards.results import book_decline

_Link = CardCharge.items.through


def due_by_card(today: date) -> QuerySet[Item]:
    return payable(Item.objects.filter(TO_CHARGE, due_on__lte=today))


def _chargeable(today: date) -> QuerySet[Item]:
    """Leaves out a debt that a charge is under way for, and one whose cardholder took a charge back."""
    under_way = _Link.objects.filter(item=OuterRef("pk"), cardcharge__state=CardCharge.State.OPEN)
    taken_back = CardReversal.objects.filter(charge__items=OuterRef("pk"), refund=None, stands=True)
    return due_by_card(today).filter(~Exists(under_way), ~Exists(taken_back))


def plan_charges(
    *, provider: Provider, customer_ids: Iterable[int] | None = None, actor: Actor, today: date
) -> list[int]:
    """Saves one charge for all that is due on each card, and returns their ids."""
    if not exists(_chargeable, today):
        return []
    if customer_ids is None:
        customer_ids = set(_chargeable(today).values_list("contract__customer", flat=True))
    return [pk for ids in chunked(sorted(customer_ids)) for pk in _plan(provider, ids, actor, today)]


@transaction.atomic
def _plan(provider: Provider, customer_ids: list[int], actor: Actor, today: date) -> list[int]:
    debts = _chargeable(today).filter(contract__in=among(lock_customers(customer_ids)))
    failed = _Link.objects.filter(
        item__in=debts, cardcharge__state__in=(CardCharge.State.DECLINED, CardCharge.State.REFUSED)
    )
    waiting = set(
        failed.exclude(cardcharge__retry_on__lte=today).values_list("item", "cardcharge__card__method_ref")
    )
    by_card: dict[tuple[int, str | None], list[Item]] = defaultdict(list)
    for debt in debts.select_related("contract__card"):
        method_ref = card.method_ref if (card := debt.contract.card) else None
        if (debt.pk, method_ref) not in waiting:
            by_card[debt.contract.customer_id, method_ref].append(debt)
    planned = []
    for (customer_id, _method_ref), own in by_card.items():
        card, yen = own[0].contract.card, min(sum(debt.open_yen for debt in own), provider.LARGEST)
        if yen >= provider.SMALLEST:  # a smaller sum waits for the next bill
            planned.append((CardCharge(customer_id=customer_id, card=card, yen=yen, tried_on=today), own))
    CardCharge.objects.bulk_create([charge for charge, _own in planned])
    links = [(charge.pk, debt.pk) for charge, own in planned for debt in own]
    insert_values(_Link, ("cardcharge_id", "item_id"), links)
    for charge, _own in planned:
        if not _is_usable(charge.card):
            book_decline(charge, "no_card", None, actor, today)
    return [charge.pk for charge, _own in planned if _is_usable(charge.card)]


def _is_usable(card: Card | None) -> bool:
    return card is not None and not card.is_refused
