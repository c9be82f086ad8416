"""Row locks, always taken in the order of ids so that two transactions cannot deadlock on them."""

from collections.abc import Iterable

from audit.bulk import among
from audit.prepared import fetch
from contracts.models import Contract, SupplyPoint


def lock_contracts(ids: Iterable[int]) -> list[int]:
    if not (ids := list(ids)):
        return []
    rows = Contract.objects.select_for_update(no_key=True).filter(pk__in=among(ids))
    return list(rows.order_by("pk").values_list("pk", flat=True))


def locked(contract: Contract) -> Contract:
    """Locks the contract, and returns it as it stands now; the caller's copy may be stale."""
    return Contract.objects.select_for_update(no_key=True).get(pk=contract.pk)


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
    lock_customers(Contract.objects.filter(pk=contract.pk).values_list("customer", flat=True))
    return locked(contract)
