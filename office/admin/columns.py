"""One way to show a state, a sum of money and a use, in every list and on every record's page."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from django.contrib import admin
from django.db.models import BigIntegerField, DecimalField, Model

from contracts.figures import number, yen
from contracts.rounding import plain
from office.badges import badge

_MONEY = {"yen", "open_yen", "total", "amount", "demanded", "held", "received", "expected_monthly", "fee"}


def dressed(model: type[Model], names: Iterable[Any]) -> list[Any]:
    """The names of a page's fields, with a function in place of each that is one of those three."""
    return [_column(model, name) or name for name in names]


@cache
def _column(model: type[Model], name: object) -> Callable[[Any], str] | None:
    field = next((each for each in model._meta.fields if each.name == name), None)
    show: Callable[[Any], str]
    if field is None:
        return None
    if name == "state":
        labels = dict(field.flatchoices)
        show = lambda state: badge(state, labels.get(state, state))  # noqa: E731
    elif name in _MONEY and isinstance(field, BigIntegerField):
        show = yen
    elif isinstance(field, DecimalField) or name == "kwh":
        show = lambda value: number(value if isinstance(value, int) else plain(value))  # noqa: E731
    else:
        return None

    @admin.display(description=field.verbose_name, ordering=field.name)
    def column(row: Model) -> str:
        value = getattr(row, field.name)
        return "-" if value is None else show(value)

    column.__name__ = field.name
    return column
