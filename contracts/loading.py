"""A chunk's related rows. Django's prefetching would make a queryset for each contract and relation."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeVar

from django.db.models import Model, QuerySet, prefetch_related_objects
from django.db.models.expressions import RawSQL

from audit.bulk import among
from audit.prepared import fetch
from contracts.models import (
    Contract,
    ContractVersion,
    PriceChange,
    PriceSheet,
    ReadingDate,
    Repricing,
    SupplyPoint,
    TermsEdition,
)
from contracts.schedule import Schedule

Row = TypeVar("Row", bound=Model)
# A model stands for all its rows, and is quicker than a queryset, which is compiled each time.
_Source = type[Model] | QuerySet[Any]


def attach(rows: Sequence[Model], name: str, candidates: _Source) -> list[Any]:
    """Sets a foreign key's row on each, and returns those rows."""
    ids = [getattr(row, f"{name}_id") for row in rows]
    wanted = set(ids) - {None}
    found = {row.pk: row for row in _having(candidates, "pk", among(wanted))} if wanted else {}
    for row, pk in zip(rows, ids, strict=True):
        row._state.fields_cache[name] = found.get(pk)
    return list(found.values())


def gather(contracts: Sequence[Contract], **relations: _Source) -> None:
    """Makes each relation's rows known to `Contract.related`. Do not change those rows afterwards."""
    listed = among(contract.pk for contract in contracts)
    make_known(contracts, **{name: _having(rows, "contract", listed) for name, rows in relations.items()})


def make_known(contracts: Sequence[Contract], **relations: Iterable[Any]) -> None:
    """Like `gather`, for rows that have been read."""
    grouped = {name: _by(rows, "contract_id") for name, rows in relations.items()}
    for contract in contracts:
        pk = contract.pk
        contract.known = {**contract.known, **{name: rows.get(pk, ()) for name, rows in grouped.items()}}


def rows_of(model: type[Row], contract_ids: Iterable[int], **conditions: Hashable) -> list[Row]:
    """These contracts' rows of a model. The conditions are constants, since each set of them is compiled."""
    return fetch(
        lambda ids, model, **conditions: model.objects.filter(contract__in=ids, **conditions),
        among(contract_ids),
        model=model,
        **conditions,
    )


def own_rows(model: type[Row], contract: Contract, **conditions: Hashable) -> list[Row]:
    """Like `rows_of` for one contract. Each row points to that very object, as a related manager's does."""
    rows = rows_of(model, [contract.pk], **conditions)
    for row in rows:
        row._state.fields_cache["contract"] = contract
    return rows


def load_pricing(contracts: Sequence[Contract]) -> None:
    """Loads for these contracts all that `contracts.pricing` reads."""
    attach(contracts, "terms", TermsEdition)
    gather(contracts, versions=ContractVersion, repricings=Repricing)
    sheets = attach([row for each in contracts for row in each.all_versions], "price_sheet", PriceSheet)
    prefetch_related_objects(sheets, "versions")
    repricings = [row for each in contracts for row in each.all_repricings]
    attach(repricings, "change", PriceChange)
    attach(repricings, "old_terms", TermsEdition)


def unload(contracts: Iterable[Contract]) -> None:
    """Lets go of what was loaded for these contracts, so that its memory is free at once.

    A contract and its account point to each other, as do a sheet and its prices.
    """
    for contract in contracts:
        for version in contract.known.get("versions", ()):
            vars(version.price_sheet or version).pop("_prefetched_objects_cache", None)
        contract.known = {}
        contract._state.fields_cache.clear()


def load_schedules(points: Sequence[SupplyPoint]) -> None:
    dates = _by(_having(ReadingDate, "supply_point", among(point.pk for point in points)), "supply_point_id")
    for point in points:
        point.known_schedule = Schedule(
            point.reading_day, tuple(row.read_on for row in dates.get(point.pk, ()))
        )


def _having(source: _Source, key: str, ids: RawSQL) -> Iterable[Any]:
    if isinstance(source, type):
        return fetch(
            lambda ids, model, lookup: model.objects.filter(**{lookup: ids}),
            ids,
            model=source,
            lookup=f"{key}__in",
        )
    return source.filter(**{f"{key}__in": ids})


def _by(rows: Iterable[Any], key: str) -> dict[int, list[Any]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[getattr(row, key)].append(row)
    return grouped
