"""The hash chain over the append-only tables.

Writers never touch it, so they never wait for each other here. A seal lists the very ids that it covers,
because a lower id may be committed after a higher one.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from typing import Any

from django.apps import apps
from django.db import connection, transaction
from django.db.models import F, Func, Max, Min, Q, QuerySet, TextField
from django.utils import timezone

from audit.models import AppendOnly, Seal

Ranges = list[list[int]]
DIGEST_BYTES = 16
# An id that was skipped can still be sealed for this long. A row that takes it later was slipped in.
LONGEST_TRANSACTION = timedelta(days=1)
_ROWS_A_SEAL, _RANGES_A_QUERY = 20_000, 200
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
    return Seal.objects.order_by("number").last()


def row_digests(
    model: type[AppendOnly], columns: Sequence[str], rows: QuerySet[Any]
) -> list[tuple[int, bytes]]:
    beside = model.sealed_with()
    text = _RowText(*(beside[name] if name in beside else F(name) for name in columns))
    with connection.cursor() as cursor:
        cursor.execute(*rows.values_list("pk", text).query.sql_with_params())
        return [(pk, hashlib.sha256(line.encode()).digest()[:DIGEST_BYTES]) for pk, line in cursor.fetchall()]


def within(model: type[AppendOnly], ranges: Ranges) -> Iterator[QuerySet[Any]]:
    for start in range(0, len(ranges), _RANGES_A_QUERY):
        spans = (Q(pk__range=span) for span in ranges[start : start + _RANGES_A_QUERY])
        yield model._default_manager.filter(Q(*spans, _connector=Q.OR)).order_by("pk")


def gaps(covered: Ranges, after: int, until: int) -> Ranges:
    found = []
    for first, last in [*sorted(covered), [until + 1, until + 1]]:
        if after + 1 < min(first, until + 1):
            found.append([after + 1, min(first - 1, until)])
        after = max(after, last)
    return found


def settled_ids() -> dict[str, int]:
    """By table, the id up to which no row can still be on its way. SQLite has only one writer at a time."""
    seals, latest = Seal.objects.all(), head()
    if latest and connection.vendor != "sqlite":
        seals = seals.filter(made_at__lt=latest.made_at - LONGEST_TRANSACTION)
    return {label: _last_id(seals, label) for label in sealed_models()}


def seal_new_records(sealed: Callable[[Seal], None]) -> None:
    """Adds the rows that no seal covers yet to the chain.

    `sealed` is called with each new seal, in its transaction.
    """
    if connection.vendor != "sqlite":
        _seal_late_commits(sealed)
    for label in _tables_with_news():
        until = sealed_models()[label]._default_manager.aggregate(last=Max("pk"))["last"]
        while 0 < _seal_next(label, sealed) < until:
            pass


def _last_id(seals: QuerySet[Seal], label: str) -> int:
    return seals.filter(records=label).aggregate(last=Max("last_id"))["last"] or 0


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
        recent = Seal.objects.filter(records=label, last_id__gt=settled).values_list("ranges", flat=True)
        covered = [span for ranges in recent for span in ranges]
        for rows in within(
            models[label], gaps(covered, settled, max((span[1] for span in covered), default=0))
        ):
            _seal(models[label], rows, sealed)


@transaction.atomic
def _seal_next(label: str, sealed: Callable[[Seal], None]) -> int:
    """Returns the last id that it sealed, if any."""
    _be_the_only_sealer()
    model = sealed_models()[label]
    new = model._default_manager.filter(pk__gt=_last_id(Seal.objects.all(), label))
    first = new.aggregate(first=Min("pk"))["first"]
    # A range of ids, since a limit is planned badly while the statistics know nothing of the new rows.
    return first is not None and _seal(
        model, next(within(model, [[first, first + _ROWS_A_SEAL - 1]])), sealed
    )


def _seal(model: type[AppendOnly], rows: QuerySet[Any], sealed: Callable[[Seal], None]) -> int:
    columns = [*(field.attname for field in model._meta.concrete_fields), *model.sealed_with()]
    made_at, digests = timezone.now(), row_digests(model, columns, rows)
    if not digests:
        return 0
    ranges: Ranges = []
    for pk, _digest in digests:
        if ranges and ranges[-1][1] == pk - 1:
            ranges[-1][1] = pk
        else:
            ranges.append([pk, pk])
    number, previous = Seal.objects.order_by("number").values_list("number", "digest").last() or (0, "")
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
