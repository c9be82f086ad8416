"""The hash chain over the append-only tables.

Writers never touch it, so they never wait for each other here. A seal lists the very ids that it covers,
because a lower id may be committed after a higher one.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from django.apps import apps
from django.db import connection, transaction
from django.db.models import F, Func, Q, QuerySet, TextField
from django.utils import timezone

from audit.models import AppendOnly, Seal
from audit.prepared import fetch, get, over

Ranges = list[list[int]]
DIGEST_BYTES = 16
# An id that was skipped can still be sealed for this long. A row that takes it later was slipped in.
LONGEST_TRANSACTION = timedelta(days=1)
_ROWS_A_SEAL, _RANGES_A_QUERY = 20_000, 200
_IDS = range(-(2**63), 2**63)
_SEALER_LOCK = 0x59414B4B


class _RowText(Func):
    """The database writes the row out itself, which is several times faster than reading its columns."""

    output_field = TextField()
    template = "json_build_array(%(expressions)s)::text"

    def as_sqlite(self, compiler: Any, connection: Any, **_more: Any) -> Any:
        return self.as_sql(
            compiler, connection, template="quote(%(expressions)s)", arg_joiner=") || ',' || quote("
        )


def sealed_models() -> dict[str, type[AppendOnly]]:
    return {model._meta.label_lower: model for model in apps.get_models() if issubclass(model, AppendOnly)}


def head() -> Seal | None:
    return next(iter(fetch(lambda: Seal.objects.order_by("-number")[:1])), None)


def row_digests(
    model: type[AppendOnly], columns: Sequence[str], rows: QuerySet[Any]
) -> list[tuple[int, bytes]]:
    return digests_of(row_texts(model, columns, rows))


def row_texts(model: type[AppendOnly], columns: Sequence[str], rows: QuerySet[Any]) -> list[tuple[int, str]]:
    with connection.cursor() as cursor:
        cursor.execute(*_texts(model, columns, rows).query.sql_with_params())
        return list(cursor.fetchall())


def digests_within(
    model: type[AppendOnly], columns: Sequence[str], ranges: Ranges
) -> list[tuple[int, bytes]]:
    """The digests of the rows whose ids are in these ranges."""
    if span := only_span(ranges):
        return digests_of(fetch(_texts_between, *span, model=model, columns=tuple(columns)))
    return [each for rows in within(model, ranges) for each in row_digests(model, columns, rows)]


def _texts(model: type[AppendOnly], columns: Sequence[str], rows: QuerySet[Any]) -> QuerySet[Any, Any]:
    beside = model.sealed_with()
    return rows.values_list(
        "pk", _RowText(*(beside[name] if name in beside else F(name) for name in columns))
    )


def _texts_between(
    first: int, last: int, *, model: type[AppendOnly], columns: Sequence[str]
) -> QuerySet[Any, Any]:
    return _texts(model, columns, between(model, first, last))


def digests_of(texts: list[tuple[int, str]]) -> list[tuple[int, bytes]]:
    return [(pk, hashlib.sha256(line.encode()).digest()[:DIGEST_BYTES]) for pk, line in texts]


def within(model: type[AppendOnly], ranges: Ranges) -> Iterator[QuerySet[Any]]:
    for start in range(0, len(ranges), _RANGES_A_QUERY):
        spans = (Q(pk__range=span) for span in ranges[start : start + _RANGES_A_QUERY])
        yield model._default_manager.filter(Q(*spans, _connector=Q.OR)).order_by("pk")


def only_span(ranges: Ranges) -> tuple[int, int] | None:
    """The one range that nearly every seal has, for a prepared query. A forged seal may hold anything."""
    match ranges:
        case [[int(first), int(last)]] if first in _IDS and last in _IDS:
            return first, last
    return None


def between(model: type[AppendOnly], first: int, last: int) -> QuerySet[Any]:
    return model._default_manager.filter(pk__range=(first, last)).order_by("pk")


def gaps(covered: Ranges, after: int, until: int) -> Ranges:
    found = []
    for first, last in [*sorted(covered), [until + 1, until + 1]]:
        if after + 1 < min(first, until + 1):
            found.append([after + 1, min(first - 1, until)])
        after = max(after, last)
    return found


def settled_ids() -> dict[str, int]:
    """By table, the id up to which no row can still be on its way. SQLite has only one writer at a time."""
    latest = head()
    before = latest.made_at - LONGEST_TRANSACTION if latest and connection.vendor != "sqlite" else None
    return {label: _last_id(label, before) for label in sealed_models()}


def seal_new_records(sealed: Callable[[Seal], None]) -> None:
    """Adds the rows that no seal covers yet to the chain.

    `sealed` is called with each new seal, in its transaction.
    """
    if connection.vendor != "sqlite":
        _seal_late_commits(sealed)
    for label in _tables_with_news():
        until = get(lambda model: over(model.objects.all(), "max", "pk"), model=sealed_models()[label])
        while 0 < _seal_next(label, sealed) < until:
            pass


def _last_id(label: str, before: datetime | None = None) -> int:
    return (get(_last_sealed_before, label, before) if before else get(_last_sealed, label)) or 0


def _last_sealed(label: str) -> QuerySet[Seal, Any]:
    return over(Seal.objects.filter(records=label), "max", "last_id")


def _last_sealed_before(label: str, moment: datetime) -> QuerySet[Seal, Any]:
    return _last_sealed(label).filter(made_at__lt=moment)


def _tables_with_news() -> list[str]:
    models = sealed_models()
    sealed = f"coalesce((SELECT max(last_id) FROM {Seal._meta.db_table} WHERE records = %s), 0)"
    tests = (f"(SELECT max(id) FROM {model._meta.db_table}) > {sealed}" for model in models.values())
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {', '.join(tests)}", list(models))
        return [label for label, has_news in zip(models, cursor.fetchone(), strict=True) if has_news]


def _be_the_only_sealer() -> None:
    if connection.vendor == "postgresql":
        connection.cursor().execute("SELECT pg_advisory_xact_lock(%s)", [_SEALER_LOCK])


@transaction.atomic
def _seal_late_commits(sealed: Callable[[Seal], None]) -> None:
    _be_the_only_sealer()
    models = sealed_models()
    for label, settled in settled_ids().items():
        covered = [span for ranges in fetch(_ranges_beyond, label, settled) for span in ranges]
        skipped = gaps(covered, settled, max((span[1] for span in covered), default=0))
        for start in range(0, len(skipped), _RANGES_A_QUERY):
            _seal(models[label], skipped[start : start + _RANGES_A_QUERY], sealed)


def _ranges_beyond(label: str, last_id: int) -> QuerySet[Seal, Any]:
    return Seal.objects.filter(records=label, last_id__gt=last_id).values_list("ranges", flat=True)


@transaction.atomic
def _seal_next(label: str, sealed: Callable[[Seal], None]) -> int:
    """Returns the last id that it sealed, if any."""
    _be_the_only_sealer()
    model = sealed_models()[label]
    first = get(
        lambda last, model: over(model.objects.filter(pk__gt=last), "min", "pk"), _last_id(label), model=model
    )
    # A range of ids, since a limit is planned badly while the statistics know nothing of the new rows.
    return first is not None and _seal(model, [[first, first + _ROWS_A_SEAL - 1]], sealed)


def _seal(model: type[AppendOnly], spans: Ranges, sealed: Callable[[Seal], None]) -> int:
    columns = [*(field.attname for field in model._meta.concrete_fields), *model.sealed_with()]
    made_at, digests = timezone.now(), digests_within(model, columns, spans)
    if not digests:
        return 0
    ranges: Ranges = []
    for pk, _digest in digests:
        if ranges and ranges[-1][1] == pk - 1:
            ranges[-1][1] = pk
        else:
            ranges.append([pk, pk])
    latest = fetch(lambda: Seal.objects.order_by("-number").values_list("number", "digest")[:1])
    number, previous = latest[0] if latest else (0, "")
    seal = Seal(
        number=number + 1,
        made_at=made_at,
        records=model._meta.label_lower,
        columns=columns,
        ranges=ranges,
        last_id=ranges[-1][1],
        row_digests=b"".join(digest for _pk, digest in digests),
    )
    seal.digest = seal.digest_after(previous)
    seal.save(force_insert=True)
    sealed(seal)
    return seal.last_id
