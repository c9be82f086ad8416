"""A base for models of which a chunk makes thousands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from django.db import models
from django.db.models import DEFERRED
from django.db.models.base import ModelState


@dataclass(frozen=True)
class _Layout:
    names: list[str]
    defaults: dict[str, Any]
    made_anew: list[tuple[str, Callable[[], Any]]]
    relations: dict[str, tuple[str, Any]]  # by the relation's name: its column's, and the model it takes


@cache
def _layout(model: type[models.Model]) -> _Layout:
    fields = model._meta.concrete_fields
    return _Layout(
        [field.attname for field in fields],
        {
            field.attname: None if callable(field.default) and field.has_default() else field.get_default()
            for field in fields
        },
        [
            (field.attname, field.get_default)
            for field in fields
            if field.has_default() and callable(field.default)
        ],
        {
            field.name: (field.attname, field.related_model._meta.concrete_model)
            for field in fields
            if isinstance(field, models.ForeignKey)
        },
    )


class QuickModel(models.Model):
    """Made several times faster than Django makes a model. It sends no pre_init or post_init signal."""

    class Meta:
        abstract = True

    def __init__(self, *row: Any, **given: Any) -> None:
        layout = _layout(type(self))
        if not row:
            values = {**layout.defaults, **given}
        elif len(row) == len(layout.names) and not given and DEFERRED not in row:
            values = dict(zip(layout.names, row))  # noqa: B905 - the lengths are equal
        else:
            super().__init__(*row, **given)
            return
        state = ModelState()
        state.fields_cache = {}
        for name in values.keys() - layout.defaults.keys() if len(values) > len(layout.names) else ():
            column, model = layout.relations.get(name, ("", ()))
            related = state.fields_cache[name] = values.pop(name)
            if not column or not (related is None or isinstance(related, model)):
                super().__init__(**given)  # which sets a property, or refuses the name or the row
                return
            values[column] = None if related is None else related.pk
        for name, make in () if row else layout.made_anew:
            if name not in given:
                values[name] = make()
        values["_state"] = state
        self.__dict__ = values
