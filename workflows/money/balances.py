"""Setting credit against the debts that the daily cycle has just invoiced."""

from datetime import date

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet

from audit.prepared import fetch
from audit.trail import Actor
from billing.items import payable
from billing.models import Invoice, Item
from contracts.chunks import chunked
from workflows.consequences.step import follow_facts


def _in_credit() -> QuerySet[Item, tuple[int, int]]:
    debts = payable(Item.objects.filter(contract__customer=OuterRef("contract__customer")))
    in_credit = Item.objects.filter(Exists(debts), open_yen__lt=0)
    return in_credit.order_by().values_list("contract__customer", "contract")


def _paid_later(today: date) -> QuerySet[Invoice, tuple[int, int]]:
    later = Item.objects.filter(contract=OuterRef("contract"), kind=Item.Kind.PAYMENT, arose_on__gte=today)
    return Invoice.objects.filter(Exists(later), issued_on=today).values_list(
        "contract__customer", "contract"
    )


def settle_open_credits(*, actor: Actor, today: date) -> None:
    """Settles for each customer who has both open credit and an unpaid invoice.

    So it does where past days are replayed, and money of a later day came in before today's invoice.
    """
    by_customer = dict(fetch(_in_credit)) | dict(fetch(_paid_later, today))
    for contract_ids in chunked(sorted(by_customer.values())):
        with transaction.atomic():
            follow_facts(contract_ids, actor, today)
