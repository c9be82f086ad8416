"""The hash chain, and each record against its seal."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime

from django.core.exceptions import FieldError, ObjectDoesNotExist
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit import seals
from audit.models import AppendOnly, Event, Seal
from audit.moved_seals import moved_digests
from audit.prepared import exists, fetch
from billing.models import InvoiceLine
from office.auditing.sealing import kept_heads
from office.models import CycleRun

_LOWEST_ID = -(2**63)


def heads(kept: Iterable[str]) -> Iterator[str]:
    """Names the kept heads that the chain no longer holds.

    Whoever rewrites or shortens the chain cannot mend a head that is kept elsewhere.
    """
    held = {
        f"{number}:{digest}" for number, digest in Seal.objects.values_list("number", "digest").iterator()
    }
    for head in dict.fromkeys(kept):
        if head not in held:
            yield _("The chain no longer holds the head %(head)s: it was rewritten or cut short.") % {
                "head": head
            }


def _known_heads() -> Iterator[str]:
    yield from heads([*kept_heads(), *CycleRun.objects.exclude(head="").values_list("head", flat=True)])


def _chain() -> Iterator[str]:
    models = seals.sealed_models()
    covered: dict[str, seals.Ranges] = defaultdict(list)
    number, previous, events_sealed_at = 0, "", None
    for seal in Seal.objects.select_related("movedseal").order_by("number").iterator(20):
        if seal.number != number + 1:
            yield _("Seal no. %(number)d was removed.") % {"number": number + 1}
        elif seal.digest != seal.digest_after(previous):
            yield _("Seal no. %(number)d was altered.") % {"number": seal.number}
        number, previous = seal.number, seal.digest
        try:
            yield from _records(models[seal.records], seal)
            if models[seal.records] is Event:
                yield from _backdated(seal.ranges, events_sealed_at)
                events_sealed_at = seal.made_at
            covered[seal.records] += seal.ranges
        except (FieldError, LookupError, TypeError, ValueError):
            yield _("Seal no. %(number)d cannot be read.") % {"number": seal.number}
    for label, settled in seals.settled_ids().items():
        for pk in _ids_within(models[label], seals.gaps(covered[label], _LOWEST_ID, settled)):
            yield _("%(record)s was inserted among sealed records.") % _named(models[label], pk)
    newest = max((last for _first, last in covered[Event._meta.label_lower]), default=0)
    yield from _backdated([[newest + 1, -_LOWEST_ID - 1]], events_sealed_at)


def _records(model: type[AppendOnly], seal: Seal) -> Iterator[str]:
    sealed, size = bytes(seal.row_digests), seals.DIGEST_BYTES
    moved = getattr(seal, "movedseal", None)
    found = dict(
        moved_digests(model, moved) if moved else seals.digests_within(model, seal.columns, seal.ranges)
    )
    ids = (pk for first, last in seal.ranges for pk in range(first, last + 1))
    for start, pk in zip(range(0, len(sealed), size), ids, strict=True):
        if pk not in found:
            yield _("%(record)s was removed after it was sealed.") % _named(model, pk)
        elif found[pk] != sealed[start : start + size]:
            yield _("%(record)s was altered after it was sealed.") % _named(model, pk)


def _backdated(ranges: seals.Ranges, sealed_at: datetime | None) -> Iterator[str]:
    """An event that claims to be older than a seal that did not find it."""
    if sealed_at is None:
        return
    before = sealed_at - seals.LONGEST_TRANSACTION
    if (span := seals.only_span(ranges)) and not exists(_recorded_before, *span, before):
        return
    for rows in seals.within(Event, ranges):
        for pk in rows.filter(recorded_at__lt=before).values_list("pk", flat=True):
            yield _("%(record)s was inserted among sealed records.") % _named(Event, pk)


def _recorded_before(first: int, last: int, moment: datetime) -> QuerySet[Event]:
    return Event.objects.filter(pk__range=(first, last), recorded_at__lt=moment)


def _ids_within(model: type[AppendOnly], ranges: seals.Ranges) -> list[int]:
    if span := seals.only_span(ranges):
        return fetch(
            lambda first, last, model: seals.between(model, first, last).values_list("pk", flat=True),
            *span,
            model=model,
        )
    return [pk for rows in seals.within(model, ranges) for pk in rows.values_list("pk", flat=True)]


def _named(model: type[AppendOnly], pk: int) -> dict[str, str]:
    name = _("%(kind)s no. %(id)d") % {"kind": model._meta.verbose_name, "id": pk}
    try:
        row = model._default_manager.get(pk=pk)
        name += f" ({row.invoice if isinstance(row, InvoiceLine) else row})"
    except (ObjectDoesNotExist, ValueError):
        pass
    return {"record": name[0].upper() + name[1:]}


CHECKS = (_chain, _known_heads)
