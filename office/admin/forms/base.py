"""Forms that collect the arguments of one operation."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar

from django import forms
from django.core.exceptions import ValidationError
from django.db.models import Model
from django_stubs_ext import StrOrPromise

from audit.trail import Actor
from contracts.refusals import Refusal
from office.files import cells


@dataclass(frozen=True)
class Done:
    message: str
    record: Model | None = None  # the page to show next


class OperationForm(forms.Form):
    title: ClassVar[StrOrPromise]
    explanation: ClassVar[StrOrPromise] = ""
    permission: ClassVar[str]
    page: ClassVar[str] = "admin/yakkan/operation.html"

    def __init__(self, *data: Any, subject: Any, actor: Actor, today: date) -> None:
        super().__init__(*data)
        self.subject, self.actor, self.today = subject, actor, today
        self.prepare()

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        """Whether to offer the button. The operation checks again under its lock."""
        return True

    def prepare(self) -> None:
        """Sets the choices and first values that depend on the subject."""

    def perform(self) -> Done | None:
        """None stays on the page."""
        raise NotImplementedError

    def show_refusal(self, refusal: Refusal) -> None:
        self.add_error(refusal.field if refusal.field in self.fields else None, str(refusal).splitlines())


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


def number_field(label: StrOrPromise, *units: str, **options: Any) -> CellField:
    return CellField(cells.number(*units), label, **{"required": False, **options})
