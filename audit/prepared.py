"""Queries that are compiled once and run many times.

Django takes longer to build and compile a small query than the database takes to answer it.

    fetch(lambda ids, day: Deadline.objects.filter(contract__in=ids, due_on__lt=day), among(ids), today)

The function runs only once, with a stand-in for each value, so it may only hand them to lookups, and must
read nothing else that can change. Keyword arguments reach it as they are, and each set of them is compiled
on its own.
"""

import re
from collections.abc import Callable, Hashable, Iterator
from copy import copy
from datetime import date, datetime
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connections, models
from django.db.models import Expression, Func, QuerySet
from django.db.models.expressions import RawSQL
from django.db.transaction import TransactionManagementError

Row = TypeVar("Row")
_Value = RawSQL | date | int | str  # the first is what `among` returns
_FIELDS: dict[type, "models.Field[Any, Any]"] = {
    datetime: models.DateTimeField(),
    date: models.DateField(),
    int: models.BigIntegerField(),
    str: models.CharField(),
}
_MOST_KEPT = 2000


def fetch(build: Callable[..., QuerySet[Any, Row]], /, *values: _Value, **fixed: Hashable) -> list[Row]:
    """Gives what `list(build(*values, **fixed))` gives."""
    statement = _statement(build, values, fixed, only_one=False)
    found = statement.run(values)
    return statement.converted(found) if found else []


def get(build: Callable[..., QuerySet[Any, Row]], /, *values: _Value, **fixed: Hashable) -> Row:
    """Gives what `build(*values, **fixed).get()` gives."""
    found = fetch(build, *values, **fixed)
    return found[0] if len(found) == 1 else build(*values, **fixed).get()  # which raises the usual error


def stream(build: Callable[..., QuerySet[Any, Row]], /, *values: _Value, **fixed: Hashable) -> Iterator[Row]:
    """Gives what `build(*values, **fixed).iterator()` gives."""
    return _statement(build, values, fixed, only_one=False).streamed(values)


def exists(build: Callable[..., QuerySet[Any, Any]], /, *values: _Value, **fixed: Hashable) -> bool:
    """Gives what `build(*values, **fixed).exists()` gives."""
    return bool(_statement(build, values, fixed, only_one=True).run(values))


def over(rows: QuerySet[Any], function: str, column: str) -> QuerySet[Any, Any]:
    """Like `aggregate`, but as a query whose one value is for `get`. Without rows that is None."""
    return rows.order_by().values_list(Func(column, function=function), flat=True)


class _StandIn(Expression):
    def __init__(self, position: int, value: _Value) -> None:
        self.position, self.is_ids = position, isinstance(value, RawSQL)
        fields = [field for kind, field in _FIELDS.items() if isinstance(value, kind)]
        if not (fields or self.is_ids):
            raise TypeError(f"A prepared query cannot take {value!r}.")
        super().__init__(_FIELDS[int] if self.is_ids else fields[0])

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        return (f"(<ids {self.position}>)", []) if self.is_ids else ("%s", [self])


class _Statement:
    def __init__(self, rows: QuerySet[Any, Any]) -> None:
        self._rows, self._compiler = rows, rows.query.get_compiler(DEFAULT_DB_ALIAS)
        self._locks = (
            rows.query.select_for_update and self._compiler.connection.features.has_select_for_update
        )
        sql, parameters = self._compiler.as_sql()
        # SQLite would plan the query anew each time, if a partial index depended on a bound value.
        self._sql = sql.replace("%%", "%%%%") % tuple(
            f"'{each}'" if _is_code(each) else "%s" for each in parameters
        )
        self._parameters = [each for each in parameters if not _is_code(each)]

    def run(self, values: tuple[_Value, ...]) -> list[tuple[Any, ...]]:
        connection = connections[DEFAULT_DB_ALIAS]
        with connection.cursor() as cursor:
            cursor.execute(*self._bound(values, connection))
            return list(cursor.fetchall())

    def converted(self, found: list[tuple[Any, ...]]) -> list[Any]:
        """Has the queryset make its models or values of these rows, as if it had just read them."""
        if self._compiler.has_extra_select:
            found = [row[: self._compiler.col_count] for row in found]
        return list(self._queryset_where("execute_sql", gives=[found]))

    def streamed(self, values: tuple[_Value, ...]) -> Iterator[Any]:
        return self._queryset_where(
            "as_sql", gives=self._bound(values, connections[DEFAULT_DB_ALIAS])
        ).iterator()

    def _bound(self, values: tuple[_Value, ...], connection: Any) -> tuple[str, list[Any]]:
        if self._locks and connection.get_autocommit():
            raise TransactionManagementError("select_for_update cannot be used outside of a transaction.")
        sql = self._sql
        for position, value in enumerate(values):
            if isinstance(value, RawSQL):
                sql = sql.replace(f"<ids {position}>", value.sql)
        return sql, [
            each.output_field.get_db_prep_value(values[each.position], connection)
            if type(each) is _StandIn
            else each
            for each in self._parameters
        ]

    def _queryset_where(self, method: str, *, gives: object) -> QuerySet[Any, Any]:
        """A copy of the queryset, with a copy of its compiler in which one method has its answer already."""
        rows, compiler = self._rows.all(), copy(self._compiler)
        compiler.connection = connections[DEFAULT_DB_ALIAS]  # each thread has its own
        vars(compiler)[method] = lambda *_arguments, **_options: gives
        vars(rows.query)["get_compiler"] = lambda *_arguments, **_options: compiler
        return rows


def _is_code(value: object) -> bool:
    """Whether it is a word, such as a state, that SQL can hold between quotes as it is."""
    return isinstance(value, str) and bool(re.fullmatch("[a-z_]+", f"{value}"))


_kept: dict[Hashable, _Statement] = {}


def _statement(
    build: Callable[..., QuerySet[Any, Any]],
    values: tuple[_Value, ...],
    fixed: dict[str, Hashable],
    *,
    only_one: bool,
) -> _Statement:
    key = (_identity(build), only_one, *map(type, values), *fixed.items())
    if statement := _kept.get(key):
        return statement
    rows = build(*(_StandIn(position, value) for position, value in enumerate(values)), **fixed)
    if len(_kept) >= _MOST_KEPT:
        _kept.clear()
    statement = _kept[key] = _Statement(
        rows.order_by().values_list(models.Value(1))[:1] if only_one else rows
    )
    return statement


def _identity(build: Callable[..., object]) -> Hashable:
    """A lambda is a new object each time that its line runs, so a function is known by its code."""
    if build.__closure__ or build.__defaults__ or build.__kwdefaults__ or hasattr(build, "__self__"):
        raise TypeError("A prepared query takes all that it depends on as arguments.")
    return build.__module__, build.__code__
