from django.core.exceptions import ValidationError
from django.db.models import Model


class Refusal(Exception):
    """An action that the terms or the records forbid. Nothing has changed.

    `field` names the input at fault, so that a form or an import can point to it.
    """

    def __init__(self, reason: str, *, field: str = "", article: str = "") -> None:
        super().__init__(f"{reason} [{article}]" if article else reason)
        self.reason = reason
        self.field = field
        self.article = article


def check_fields(row: Model, *, skip: tuple[str, ...] = ()) -> None:
    """Refuses a row that its model's own validation rejects."""
    try:
        row.full_clean(exclude=skip, validate_unique=False, validate_constraints=False)
    except ValidationError as error:
        name, messages = next(iter(error.message_dict.items()))
        raise Refusal(" ".join(messages), field=name) from None
