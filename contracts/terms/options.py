"""Options that a contract may hold, and the retailer's own series of monthly figures."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import Annotated, Literal, Self

from django.utils.formats import date_format
from django.utils.translation import gettext as _
from pydantic import Field, model_validator

from contracts.calendar import YEARS
from contracts.figures import detailed, number
from contracts.refusals import Refusal
from contracts.rounding import plain
from contracts.terms.values import Amount, Label, Section

# The options that a contract holds, by id, as text: a number, the day since which it is held, or HELD.
Held = Mapping[str, str]
HELD = "true"  # since the contract's first day
# What a caller may give for an option.
Choice = bool | int | Decimal | date | str


class Option(Section):
    """Something that a contract holds or not; with a `unit`, so many of it."""

    name: Label
    requires: Label | None = None  # what must be true of whoever takes it
    unit: Annotated[str, Field(min_length=1, max_length=10)] | None = None
    at_least: Amount | None = None
    at_most: Amount | None = None
    chosen_by: Literal["customer", "staff"] = "customer"

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if not self.unit and (self.at_least is not None or self.at_most is not None):
            raise ValueError(_("Only an option with a unit has limits."))
        if self.at_most is not None and (self.at_least or 0) > self.at_most:
            raise ValueError(_("at_least must not be more than at_most."))
        return self

    def value_of(self, choice: Choice) -> str:
        """The text that is stored for a choice. Refuses one that does not fit the option."""
        text = HELD if choice is True else str(choice)
        if self.unit:
            return self._number(text)
        try:
            if text == HELD or date.fromisoformat(text).year in YEARS:
                return text if text == HELD else str(date.fromisoformat(text))
        except ValueError:
            pass
        message = _(
            "The option “%(name)s” takes no value but the day since which it is held, not “%(value)s”."
        )
        raise Refusal(message % {"name": self.name, "value": text}, field="options")

    def text(self, value: str) -> str:
        """Its name, with the number or the day that a contract holds."""
        if self.unit:
            return detailed(self.name, f"{number(value)} {self.unit}")
        since = held_since(value)
        return detailed(self.name, since and _("since %(day)s") % {"day": date_format(since)})

    def _number(self, text: str) -> str:
        least, most = self.at_least or Decimal("0.0001"), self.at_most or Decimal(10**6)
        try:
            if least <= (value := Decimal(text)) <= most and value == round(value, 4):
                return plain(value)
        except InvalidOperation:
            pass
        values = {
            "name": self.name,
            "unit": self.unit,
            "least": plain(self.at_least or 0),
            "most": plain(most),
        }
        raise Refusal(
            _("The option “%(name)s” needs a number of %(unit)s, between %(least)s and %(most)s.") % values,
            field="options",
        )


class Series(Section):
    """A figure that the retailer sets for each bill month, and staff record."""

    name: Label


def held_since(value: str) -> date | None:
    """The day since which an option is held, if its value gives one."""
    return date.fromisoformat(value) if value.count("-") == 2 else None


def held_on(held: Held, day: date) -> dict[str, str]:
    return {name: value for name, value in held.items() if (held_since(value) or day) <= day}
