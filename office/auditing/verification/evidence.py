"""The records behind the compliance report can change, so they are held against the log and the history."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from django.db.models import Exists, OuterRef
from django.utils.translation import gettext as _

from audit.models import Event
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
        events = Event.objects.filter(subject_type=model._meta.label_lower, data__has_keys=names)
        events = events.exclude(code__startswith="record.")
        told = events.order_by("subject_id", "pk").values_list("subject_id", "data").iterator()
        latest = ((pk, [*rows][-1][1]) for pk, rows in groupby(told, key=lambda row: row[0]))
        for chunk in chunked(latest):
            stored = {
                pk: rest for pk, *rest in model.objects.filter(pk__in=dict(chunk)).values_list("pk", *names)
            }
            for pk, data in chunk:
                if list(map(str, stored.get(pk, ()))) != [str(data[name]) for name in names]:
                    yield _differs(model, pk)
        unlogged = model.objects.exclude(Exists(events.filter(subject_id=OuterRef("pk"))))
        acted_on: dict[Any, dict[str, Any]] = {
            Notice: {"delivered_on__isnull": False},
            Repricing: {"state": Repricing.State.APPLIED},
        }
        for pk in unlogged.filter(**acted_on.get(model, {})).values_list("pk", flat=True):
            yield _differs(model, pk)


def _against_the_history() -> Iterator[str]:
    for model, names in _IN_THE_HISTORY.items():
        versions = (
            model.history.order_by("id", "history_id").values_list("id", "history_type", *names).iterator()
        )
        for chunk in chunked([*rows][-1] for _pk, rows in groupby(versions, key=lambda row: row[0])):
            stored = model.objects.filter(pk__in=[row[0] for row in chunk]).values_list("pk", *names)
            now = {pk: rest for pk, *rest in stored}
            for pk, kind, *values in chunk:
                if now.get(pk) != (None if kind == "-" else values):
                    yield _differs(model, pk)


def _differs(model: Any, pk: int) -> str:
    sentence = _("The %(record)s no. %(id)d was altered, removed or inserted: its log says otherwise.")
    return sentence % {"record": model._meta.verbose_name, "id": pk}


CHECKS = (_against_the_log, _against_the_history)
