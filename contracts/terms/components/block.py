"""A fixed charge for the first so many kWh, used or not."""

from collections.abc import Iterator
from typing import Annotated, Literal

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from pydantic import Field

from contracts.figures import detailed
from contracts.terms.components.base import Component, Figure
from contracts.terms.lines import Kind, Line, shown
from contracts.terms.supply import Setting, Supply
from contracts.terms.values import Amount


class Block(Component):
    """A fixed charge for the first so many kWh. It is prorated, and never halved."""

    PLAIN_WORDS = gettext_lazy("A fixed price for your first kWh, however few you use.")

    kind: Literal["block"] = "block"
    price: Amount
    kwh: Annotated[int, Field(gt=0, lt=10**8)]
    surcharged: bool = False  # the renewable surcharge is on at least its kWh

    @property
    def line_kind(self) -> Kind:
        return Kind.ENERGY

    @property
    def covered_kwh(self) -> int:
        return self.kwh

    @property
    def least_surcharged_kwh(self) -> int:
        return self.kwh if self.surcharged else 0

    def lines(self, supply: Supply) -> Iterator[Line]:
        limits = supply.limits
        yield supply.line(
            prorated=True, price=self.price, included_kwh=shown(limits.scaled(self.kwh), limits.divisor)
        )

    def figures(self, setting: Setting) -> Iterator[Figure]:
        yield Figure(
            ("price",), detailed(self.title, _("for the first %(kwh)d kWh") % {"kwh": self.kwh}), self.price
        )

    def sentences(self, setting: Setting) -> Iterator[str]:
        yield _("The charge for the first %(kwh)d kWh is due even if less is used.") % {"kwh": self.kwh}
        if self.surcharged:
            yield _("The renewable surcharge is on at least %(kwh)d kWh.") % {"kwh": self.kwh}
