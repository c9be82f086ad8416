"""A flat fee for leaving inside a term."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import count
from typing import Annotated, Literal, Self

from django.utils.translation import gettext as _
from pydantic import Field, StrictInt, model_validator

from contracts.calendar import months_from
from contracts.figures import detailed, yen
from contracts.terms.components.base import Component, Figure, LeavingCharge, Working
from contracts.terms.lines import Kind, Line
from contracts.terms.options import Held, held_since
from contracts.terms.supply import Setting, Supply
from contracts.terms.values import Fault, Slug, refuse


class LeavingFee(Component):
    """Due when a customer's last day lies inside a term and before its free months.

    Terms run from the day since which `option` is held, or without one from the contract's first day.
    """

    kind: Literal["leaving_fee"] = "leaving_fee"
    price: Annotated[Decimal, Field(gt=0, lt=10**7, decimal_places=0)]
    option: Slug | None = None
    term_months: Annotated[StrictInt, Field(ge=1, le=120)]
    free_months: Annotated[StrictInt, Field(ge=0, le=119)] = 0  # at the end of each term
    renews: bool = False
    taxed: bool = True  # with tax inside; otherwise a penalty, which bears none

    @model_validator(mode="after")
    def _can_be_left(self) -> Self:
        if self.free_months >= self.term_months:
            refuse([(("free_months",), _("This must be less than term_months."))])
        if self.renews and not self.free_months:
            refuse(
                [(("renews",), _("A term that renews needs free_months, or it could never be left free."))]
            )
        return self

    @property
    def line_kind(self) -> Kind:
        return Kind.LEAVING

    @property
    def option_ids(self) -> tuple[str, ...]:
        return (self.option,) if self.option else ()

    @property
    def needed_options(self) -> tuple[str, ...]:
        return self.option_ids

    def lines(self, supply: Supply) -> Iterator[Line]:
        yield from ()

    def on_leaving(self, last_day: date, first_day: date, options: Held) -> LeavingCharge | None:
        if self.option and self.option not in options:
            return None
        since = held_since(options.get(self.option or "", "")) or first_day
        months = next(
            each
            for each in count(self.term_months, self.term_months)
            if last_day < months_from(since, each).end
        )
        until = months_from(since, months).last_day
        # Whoever stays to a term's last day has kept it.
        free_from = min(months_from(since, months - self.free_months).end, until)
        if not since <= last_day < free_from or (months > self.term_months and not self.renews):
            return None
        working = {"until": str(until), "free_from": str(free_from)}
        return LeavingCharge(int(self.price), self.taxed, free_from, working)

    def faults(self, setting: Setting) -> Iterator[Fault]:
        flags = [key for key, option in setting.options.items() if not option.unit]
        yield from setting.unknown(("option",), self.option, flags)

    def figures(self, setting: Setting) -> Iterator[Figure]:
        yield Figure(("price",), detailed(self.title, self._with_option(setting)), self.price)

    def sentences(self, setting: Setting) -> Iterator[str]:
        values = {"label": detailed(self.title, self._with_option(setting)), "price": yen(self.price)} | {
            "months": self.term_months,
            "free": self.free_months,
        }
        yield _("%(label)s: leaving within the term of %(months)d months costs %(price)s.") % values
        if self.free_months:
            yield _("It is not charged if the last day lies in the term's last %(free)d months.") % values
        if self.renews:
            yield _("The term renews by itself, for %(months)d months each time.") % values

    def _with_option(self, setting: Setting) -> str:
        return (
            _("with the option “%(name)s”") % {"name": setting.options[self.option].name}
            if self.option
            else ""
        )

    @classmethod
    def notes(cls, working: Working) -> Iterator[str]:
        yield _("The term runs to %(until)s, and leaving is free from %(free_from)s.") % working
