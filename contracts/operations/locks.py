"""Row locks, always taken in the order of ids so that two transactions cannot deadlock on them."""

from collections.abc import Iterable

from django.db.models import QuerySet
from django.db.models.expressions import RawSQL

from audit.bulk import among
from audit.prepared import fetch, get
from contracts.models import Contract, SupplyPoint


def lock_contracts(ids: Iterable[int]) -> list[int]:
    if not (ids := list(ids)):
        return []
    return fetch(_locked_ids, among(ids))


def _locked_ids(ids: RawSQL) -> QuerySet[Contract, int]:
    rows = Contract.objects.select_for_update(no_key=True).filter(pk__in=ids)
    return rows.order_by("pk").values_list("pk", flat=True)


def locked(contract: Contract) -> Contract:
    """Locks the contract, and returns it as it stands now; the caller's copy may be stale."""
    return get(lambda pk: Contract.objects.select_for_update(no_key=True).filter(pk=pk), contract.pk)


def locked_point(point: SupplyPoint) -> SupplyPoint:
    """Locks the supply point, and returns it as it stands now.

    Whatever changes who holds the point and when takes this lock before any of its contracts'.
    """
    return SupplyPoint.objects.select_for_update(no_key=True).get(pk=point.pk)


def locked_with_point(contract: Contract) -> Contract:
    locked_point(contract.supply_point)
    return locked_with_siblings(contract)


def lock_customers(ids: Iterable[int]) -> list[int]:
    """Locks every contract of these customers, because money for one may settle another's debts."""
    return lock_contracts(
        fetch(lambda ids: Contract.objects.filter(customer__in=ids).values_list("pk", flat=True), among(ids))
    )


def locked_with_siblings(contract: Contract) -> Contract:
    lock_customers(
        fetch(lambda pk: Contract.objects.filter(pk=pk).values_list("customer", flat=True), contract.pk)
    )
    return locked(contract)
