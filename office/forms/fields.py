"""Form fields that take values as people type them."""

from collections.abc import Callable, Iterable
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django_stubs_ext import StrOrPromise

from office.files import cells


class CellField(forms.CharField):
    """Takes a value in any form that an imported file may use, such as full-width digits."""

    def __init__(self, read: Callable[[str], Any], label: StrOrPromise, **options: Any) -> None:
        super().__init__(label=label, **options)
        self._read = read

    def clean(self, value: Any) -> Any:
        text = super().clean(value)
        try:
            return self._read(text) if text else None
        except ValueError as error:
            raise ValidationError(str(error)) from None


def day_field(label: StrOrPromise, **options: Any) -> CellField:
    return CellField(cells.day, label, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"), **options)


def flag_field(label: StrOrPromise, **options: Any) -> forms.BooleanField:
    return forms.BooleanField(label=label, required=False, **options)


def prose_field(label: StrOrPromise, max_length: int, rows: int = 5, **options: Any) -> forms.CharField:
    return forms.CharField(
        label=label, max_length=max_length, widget=forms.Textarea({"rows": rows}), **options
    )


def number_field(label: StrOrPromise, *units: str, **options: Any) -> CellField:
    return CellField(cells.number(*units), label, **{"required": False, **options})


def yen_field(label: StrOrPromise, **options: Any) -> CellField:
    return CellField(cells.whole("円"), label, **options)


def offer(field: forms.Field, choices: Iterable[tuple[str, object]]) -> None:
    """Sets a choice's options, behind a blank one."""
    assert isinstance(field, forms.ChoiceField)
    field.choices = [("", "---------"), *((value, str(label)) for value, label in choices)]


def moment_field(label: StrOrPromise, **options: Any) -> forms.DateTimeField:
    return forms.DateTimeField(label=label, widget=forms.DateTimeInput({"type": "datetime-local"}), **options)
