"""A percentage of earlier lines, on or off."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_DOWN, ROUND_UP, Decimal
from typing import Annotated, Literal

from django.utils.translation import gettext as _
from pydantic import Field

from contracts.figures import number, yen
from contracts.rounding import WHOLE, cut
from contracts.terms.components.amounts import Capped
from contracts.terms.components.base import Figure, Working, base_words
from contracts.terms.lines import Kind, Line
from contracts.terms.supply import Setting, Supply
from contracts.terms.values import Many, Slug

_Percent = Annotated[Decimal, Field(ge=0, le=100, decimal_places=4)]


class Percentage(Capped):
    """A discount or a fee that is a percentage of some lines as they are printed."""

    ONE_OF = ("off", "more")

    kind: Literal["percent"] = "percent"
    off: _Percent | None = None
    more: _Percent | None = None
    of: Many[Slug] = ("basic", "energy")
    whole_yen: Literal["down", "up"] | None = None

    @property
    def line_kind(self) -> Kind:
        return Kind.FEE if self.off is None else Kind.DISCOUNT

    @property
    def earlier_names(self) -> tuple[str, ...]:
        return self.of

    def lines(self, supply: Supply) -> Iterator[Line]:
        if (base := supply.subtotal(self.of)) <= 0:
            return
        percent = (self.more or Decimal(0)) - (self.off or 0)
        line = supply.worked_line(cut(base * percent, over=100), base=str(base), percent=str(percent))
        if self.whole_yen:
            amount = (base * percent / 100).quantize(
                WHOLE, ROUND_UP if self.whole_yen == "up" else ROUND_DOWN
            )
            line = replace(line, amount=amount + 0, working=line.working | {"whole_yen": self.whole_yen})
        yield self.capped(line, supply)

    def figures(self, setting: Setting) -> Iterator[Figure]:
        label = self.label(setting, _("of %(lines)s") % {"lines": base_words(self.of, setting)})
        if self.off is not None:
            yield Figure(("off",), label, self.off, "%", lowers=True)
        if self.more is not None:
            yield Figure(("more",), label, self.more, "%")
        yield from self.cap_figures(setting)

    def rows(self, setting: Setting) -> Iterator[list[str]]:
        for figure in self.figures(setting):
            yield [
                figure.label,
                _("%(amount)s off") % {"amount": figure.text} if figure.path == ("off",) else figure.text,
            ]

    @classmethod
    def formula(cls, working: Working) -> str:
        return f"{yen(working['base'])} × {number(working['percent'])}%"

    @classmethod
    def notes(cls, working: Working) -> Iterator[str]:
        if rounding := working.get("whole_yen"):
            yield (
                _("It is rounded up to a whole yen.")
                if rounding == "up"
                else _("Fractions of a yen are dropped.")
            )
        yield from super().notes(working)
