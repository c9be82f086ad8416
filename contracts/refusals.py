from datetime import date
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Model
from django.utils.translation import gettext as _
from django_fsm import can_proceed


class Refusal(Exception):
    """An action that the terms or the records forbid. Nothing has changed.

    `field` names the input at fault, so that a form or an import can point to it.
    """

    def __init__(self, reason: str, *, field: str = "", article: str = "") -> None:
        super().__init__(f"{reason} [{article}]" if article else reason)
        self.reason = reason
        self.field = field
        self.article = article


def check_not_future(day: date, today: date, field: str) -> None:
    if day > today:
        raise Refusal(_("This day has not come yet."), field=field)


def check_transition(move: Any) -> None:
    """Refuses a state machine's move that its present state does not allow."""
    if not can_proceed(move):
        state = move.__self__.get_state_display()
        raise Refusal(_("This cannot be done in the state “%(state)s”.") % {"state": state})


def check_fields(row: Model, *, skip: tuple[str, ...] = ()) -> None:
    """Refuses a row that its model's own validation rejects."""
    try:
        row.full_clean(exclude=skip, validate_unique=False, validate_constraints=False)
    except ValidationError as error:
        name, messages = next(iter(error.message_dict.items()))
        raise Refusal(" ".join(messages), field=name) from None
