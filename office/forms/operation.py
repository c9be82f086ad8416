"""Forms that collect the arguments of one operation."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from secrets import token_hex
from typing import Any, ClassVar, TypeVar

from django import forms
from django.db import transaction
from django.db.models import Model
from django.http import HttpResponseBase
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from audit.models import Reason
from audit.trail import Actor
from contracts.refusals import Refusal
from office.files import cells
from office.forms.fields import CellField
from office.models import UsedToken

Result = TypeVar("Result")


@dataclass(frozen=True)
class Done:
    message: str
    record: Model | None = None  # the page to show next
    download: HttpResponseBase | None = None  # in place of any page
    table: Sequence[Sequence[object]] = ()  # to show, under its first row


class OperationForm(forms.Form):
    title: ClassVar[StrOrPromise]
    explanation: ClassVar[StrOrPromise] = ""
    permission: ClassVar[str]
    page: ClassVar[str] = "admin/yakkan/operation.html"
    subject_name: ClassVar[str] = "contract"  # as its operation calls the subject
    asks_why: ClassVar[bool] = True
    is_dangerous: ClassVar[bool] = False  # it takes power, a contract or money away, or cannot be undone
    headings: ClassVar[Mapping[str, StrOrPromise]] = {}  # by the field that each stands above
    is_long: ClassVar[bool] = False  # a worker does it, if there is one
    per_record: ClassVar[tuple[str, ...]] = ()  # fields that cannot be answered for many records at once

    def __init__(self, *data: Any, subject: Any, actor: Actor, today: date) -> None:
        super().__init__(*data)
        self.subject, self.actor, self.today = subject, actor, today
        self.warnings: list[str] = []
        self.prepare()
        if self.asks_why:
            self.fields["why"] = CellField(cells.text, _("why, for the log"), required=False, max_length=300)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        """Raises the refusal that would meet any input. The operation checks again under its lock."""

    @classmethod
    def hindrance(cls, subject: Any, today: date) -> Refusal | None:
        try:
            cls.check(subject, today)
        except Refusal as refusal:
            return refusal
        return None

    def start_from(self, query: dict[str, str]) -> None:
        """Takes the first values that a link gives."""
        self.initial.update(query)

    def prepare(self) -> None:
        """Sets the choices and first values that depend on the subject."""

    def rare(self) -> Collection[str]:
        """The fields that seldom apply here. The page folds them away until one has a value."""
        return ()

    def layout(self) -> dict[str, Any]:
        rare, fields = self.rare(), self.visible_fields()
        folded = [field for field in fields if field.name in rare]
        return {
            "usual": [(self.headings.get(field.name), field) for field in fields if field.name not in rare],
            "rare": folded,
            "is_open": any(field.errors or field.value() for field in folded),
        }

    def perform(self) -> Done | None:
        """Carries out the operation. A result of None stays on the page."""
        raise NotImplementedError

    def call(self, operation: Callable[..., Result], subject_name: str) -> Result:
        """Calls an operation whose arguments are the subject and this form's fields."""
        return operation(
            **{subject_name: self.subject}, actor=self.actor, today=self.today, **self.cleaned_data
        )

    def recorded(self, operation: Callable[..., object]) -> Done:
        self.call(operation, self.subject_name)
        return Done(gettext("The change was recorded."))

    def carry_out(self) -> Done | None:
        """Submits the form with its typed reason, which is kept only if something follows from it."""
        words = self.cleaned_data.pop("why", None)
        if not words:
            return self.submit()
        with transaction.atomic():
            reason = Reason.of(words=words)
            reason.save()
            self.actor = replace(self.actor, reason_id=reason.pk)
            done = self.submit()
            transaction.set_rollback(done is None)
        return done

    def submit(self) -> Done | None:
        return self.perform()

    def show_refusal(self, refusal: Refusal) -> None:
        for line in str(refusal).splitlines():
            key, _colon, cause = line.partition(": ")  # a fault in prices begins with its key
            if cause and key in self.fields:
                self.add_error(key, cause)
            else:
                self.add_error(refusal.field if refusal.field in self.fields else None, line)


class OnceForm(OperationForm):
    """For an operation that could not tell a double click from a second wish."""

    token = forms.CharField(
        widget=forms.HiddenInput, required=False, max_length=40, initial=partial(token_hex, 16)
    )

    @transaction.atomic
    def submit(self) -> Done | None:
        token = self.cleaned_data.pop("token")
        if token and not UsedToken.objects.get_or_create(token=token)[1]:
            raise Refusal(gettext("This form has already been sent. Open it anew to do the same again."))
        return self.perform()
