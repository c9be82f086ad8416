"""Which records are about a customer, where contracts may have passed from one holder to another."""

from collections.abc import Iterable

from django.db.models import Q, QuerySet

from audit.models import Event
from contracts.models import Contract, Customer


def ids_in(*sources: Iterable[tuple[int | None, ...]]) -> list[int]:
    return sorted({pk for rows in sources for row in rows for pk in row if pk})


def ever_held(customer: Customer) -> list[int]:
    return ids_in(Contract.history.filter(customer_id=customer.pk).values_list("id"))


def events_of(customer: Customer) -> QuerySet[Event]:
    about = Q(subject_type="contracts.customer", subject_id=customer.pk)
    for rows in (customer.application_set.all(), customer.notices.all(), customer.payments.all()):
        about |= Q(subject_type=rows.model._meta.label_lower, subject_id__in=rows.values("pk"))
    for contract in Contract.objects.filter(pk__in=ever_held(customer)):
        about |= _while_held(contract, customer)
        point = Q(subject_type="contracts.supplypoint", subject_id=contract.supply_point_id)
        if contract.customer_id == customer.pk and contract.last_day:
            about |= point & Q(business_date__range=(contract.claimed_from, contract.last_day))
    return Event.objects.filter(about)


def _while_held(contract: Contract, customer: Customer) -> Q:
    """The change of name itself is the earlier holder's."""
    held, since = Q(pk__in=[]), 0
    changes = Event.objects.filter(contract_id=contract.pk, code="contract.name_changed").order_by("pk")
    for pk, data in changes.values_list("pk", "data"):
        if data["before"] == customer.pk:
            held |= Q(pk__gt=since, pk__lte=pk)
        since = pk
    if contract.customer_id == customer.pk:
        held |= Q(pk__gt=since)
    return Q(contract_id=contract.pk) & held
