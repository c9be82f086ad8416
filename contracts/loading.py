"""A chunk's related rows. Django's prefetching would make a queryset for each contract and relation."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from django.db.models import Model, QuerySet, prefetch_related_objects

from audit.bulk import among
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


def attach(rows: Sequence[Model], name: str, candidates: QuerySet[Any]) -> list[Any]:
    """Sets a foreign key's row on each, and returns those rows."""
    ids = [getattr(row, f"{name}_id") for row in rows]
    wanted = set(ids) - {None}
    found = {row.pk: row for row in candidates.filter(pk__in=among(wanted))} if wanted else {}
    for row, pk in zip(rows, ids, strict=True):
        row._state.fields_cache[name] = found.get(pk)
    return list(found.values())


def gather(contracts: Sequence[Contract], **relations: QuerySet[Any]) -> None:
    """Makes each relation's rows known to `Contract.related`. Do not change those rows afterwards."""
    ids, grouped = [contract.pk for contract in contracts], {}
    listed = among(ids)
    for name, rows in relations.items():
        grouped[name] = _by(rows.filter(contract__in=listed), "contract_id")
    for contract, pk in zip(contracts, ids, strict=True):
        contract.known = {**contract.known, **{name: rows.get(pk, ()) for name, rows in grouped.items()}}


def load_pricing(contracts: Sequence[Contract]) -> None:
    """Loads for these contracts all that `contracts.pricing` reads."""
    attach(contracts, "terms", TermsEdition.objects.all())
    gather(contracts, versions=ContractVersion.objects.all(), repricings=Repricing.objects.all())
    sheets = attach(
        [row for each in contracts for row in each.all_versions], "price_sheet", PriceSheet.objects.all()
    )
    prefetch_related_objects(sheets, "versions")
    repricings = [row for each in contracts for row in each.all_repricings]
    attach(repricings, "change", PriceChange.objects.all())
    attach(repricings, "old_terms", TermsEdition.objects.all())


def load_schedules(points: Sequence[SupplyPoint]) -> None:
    dates = _by(
        ReadingDate.objects.filter(supply_point__in=among(point.pk for point in points)), "supply_point_id"
    )
    for point in points:
        point.known_schedule = Schedule(
            point.reading_day, tuple(row.read_on for row in dates.get(point.pk, ()))
        )


def _by(rows: Iterable[Any], key: str) -> dict[int, list[Any]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[getattr(row, key)].append(row)
    return grouped
