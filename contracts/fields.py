"""Model fields for exact decimals and months."""

from decimal import Decimal, InvalidOperation
from typing import Any, TypeVar

from django import forms
from django.core.exceptions import ValidationError
from django.db import models
from django.utils.translation import gettext as _
from django_fsm import FSMField

from contracts.calendar import Month

# django-stubs adds None to these for a nullable field.
_Set = TypeVar("_Set", contravariant=True)
_Get = TypeVar("_Get", covariant=True)


class _StoredAsText:
    def db_type(self, connection: Any) -> str:
        return "varchar(24)"

    def to_python(self, value: Any) -> Any:
        raise NotImplementedError

    def from_db_value(self, value: Any, *_context: Any) -> Any:
        return self.to_python(value)

    def get_prep_value(self, value: Any) -> str | None:
        value = self.to_python(value)
        return None if value is None else format(value, "f" if isinstance(value, Decimal) else "")


class ExactField(_StoredAsText, models.Field[_Set, _Get]):
    """A decimal kept as text, because SQLite would keep a DecimalField as a binary float."""

    _pyi_private_set_type: Decimal | int | str
    _pyi_private_get_type: Decimal
    _pyi_lookup_exact_type: Decimal

    def to_python(self, value: Any) -> Decimal | None:
        if isinstance(value, float):
            raise TypeError("A binary float is not exact.")
        try:
            return None if value is None else Decimal(value)
        except InvalidOperation:
            raise ValidationError(_("“%(value)s” is not a number.") % {"value": value}) from None

    def formfield(self, *_args: Any, **options: Any) -> forms.Field | None:
        return super().formfield(form_class=forms.DecimalField, max_digits=12, decimal_places=4, **options)


class MonthField(_StoredAsText, models.Field[_Set, _Get]):
    """A calendar month, kept as YYYY-MM so that it sorts."""

    _pyi_private_set_type: Month | str
    _pyi_private_get_type: Month
    _pyi_lookup_exact_type: Month | str

    def to_python(self, value: Any) -> Month | None:
        try:
            return None if value in (None, "") else Month.parse(value)
        except ValueError as error:
            raise ValidationError(str(error)) from None

    def formfield(self, *_args: Any, **options: Any) -> forms.Field | None:
        return super().formfield(**{"widget": forms.TextInput({"placeholder": "2025-06"}), **options})


class StateField(FSMField):
    """Migrations see a plain text column.

    Each FSMField listens to every model that is built after it, and `migrate` builds thousands.
    """

    def deconstruct(self) -> Any:
        name, _path, arguments, options = super().deconstruct()
        options.pop("protected", None)
        return name, "django.db.models.CharField", arguments, options
