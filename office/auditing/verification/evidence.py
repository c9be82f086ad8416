"""The records behind the compliance report can change, so they are held against the log and the history."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from django.db.models import Exists, OuterRef, QuerySet
from django.utils.translation import gettext as _

from audit.bulk import among
from audit.models import Event
from audit.prepared import fetch, stream
from billing.models import Deposit, Reading, Refund
from contracts.chunks import chunked
from contracts.models import Contract, ContractTerm, ContractVersion, Ending, Repricing, Stop, Termination
from notices.models import Notice

# Each event about these records repeats these fields, so the latest one must agree with the record.
_IN_THE_LOG: dict[Any, tuple[str, ...]] = {
    Stop: ("ground", "named_day", "notice_days", "stopped_on"),
    Termination: ("ground", "named_day", "notice_days", "deliver_by"),
    Repricing: ("deliver_by",),
    Notice: ("delivered_on",),
}
_IN_THE_HISTORY: dict[Any, tuple[str, ...]] = {
    Contract: ("customer_id", "first_day", "last_day"),
    ContractVersion: ("start_date", "plan", "size", "price_sheet_id"),
    ContractTerm: ("first_day", "last_day", "decline_by"),
    Ending: ("ground", "last_day"),
    Deposit: ("held",),
    Refund: ("yen", "paid_on"),
    Reading: ("kwh", "max_kw", "power_factor"),
}


def _against_the_log() -> Iterator[str]:
    for model, names in _IN_THE_LOG.items():
        told = stream(_told, model=model)
        latest = ((pk, [*rows][-1][1]) for pk, rows in groupby(told, key=lambda row: row[0]))
        for chunk in chunked(latest):
            stored = _stored(model, names, (pk for pk, _data in chunk))
            for pk, data in chunk:
                if list(map(str, stored.get(pk, ()))) != [str(data[name]) for name in names]:
                    yield _differs(model, pk)
        for pk in fetch(_unlogged, model=model):
            yield _differs(model, pk)


def _events_about(model: Any) -> QuerySet[Event]:
    events = Event.objects.filter(subject_type=model._meta.label_lower, data__has_keys=_IN_THE_LOG[model])
    return events.exclude(code__startswith="record.")


def _told(*, model: Any) -> QuerySet[Event, Any]:
    return _events_about(model).order_by("subject_id", "pk").values_list("subject_id", "data")


def _unlogged(*, model: Any) -> QuerySet[Any, Any]:
    unlogged: QuerySet[Any] = model.objects.exclude(
        Exists(_events_about(model).filter(subject_id=OuterRef("pk")))
    )
    acted_on: dict[Any, dict[str, Any]] = {
        Notice: {"delivered_on__isnull": False},
        Repricing: {"state": Repricing.State.APPLIED},
    }
    return unlogged.filter(**acted_on.get(model, {})).values_list("pk", flat=True)


def _against_the_history() -> Iterator[str]:
    for model, names in _IN_THE_HISTORY.items():
        versions = stream(_versions, model=model)
        for chunk in chunked([*rows][-1] for _pk, rows in groupby(versions, key=lambda row: row[0])):
            now = _stored(model, names, (row[0] for row in chunk))
            for pk, kind, *values in chunk:
                if now.get(pk) != (None if kind == "-" else values):
                    yield _differs(model, pk)


def _versions(*, model: Any) -> QuerySet[Any, Any]:
    versions: QuerySet[Any] = model.history.order_by("id", "history_id")
    return versions.values_list("id", "history_type", *_IN_THE_HISTORY[model])


def _stored(model: Any, names: tuple[str, ...], ids: Iterable[int]) -> dict[int, list[Any]]:
    rows = fetch(
        lambda ids, model, names: model.objects.filter(pk__in=ids).values_list("pk", *names),
        among(ids),
        model=model,
        names=names,
    )
    return {pk: rest for pk, *rest in rows}


def _differs(model: Any, pk: int) -> str:
    sentence = _("The %(record)s no. %(id)d was altered, removed or inserted: its log says otherwise.")
    return sentence % {"record": model._meta.verbose_name, "id": pk}


CHECKS = (_against_the_log, _against_the_history)
