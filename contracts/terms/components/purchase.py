"""Buying the power that a customer's solar panels send to the grid."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Literal

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from contracts.terms.components.base import Conditional, Figure, Working, per_unit
from contracts.terms.lines import Kind, Line
from contracts.terms.supply import Setting, Supply
from contracts.terms.values import Amount, Fault, Slug


class Purchase(Conditional):
    """Exported kWh × a price, in whole yen. It is set against the bill, outside its amount and tax."""

    ONE_OF = ("price", "series")
    PLAIN_WORDS = gettext_lazy("What we pay for the power that you sent to the grid.")

    kind: Literal["purchase"] = "purchase"
    price: Amount | None = None
    series: Slug | None = None

    @property
    def line_kind(self) -> Kind:
        return Kind.PURCHASE

    def lines(self, supply: Supply) -> Iterator[Line]:
        if kwh := supply.export_kwh():
            price = supply.series(self.series, supply.bill_month) if self.series else self.price or Decimal(0)
            line = supply.line(quantity=kwh, unit="kWh", price=price)
            yield replace(line, amount=Decimal(-max(int(line.amount), 0)))

    def faults(self, setting: Setting) -> Iterator[Fault]:
        yield from super().faults(setting)
        yield from setting.unknown(("series",), self.series, setting.series)

    def figures(self, setting: Setting) -> Iterator[Figure]:
        if self.price is not None:
            yield Figure(("price",), self.label(setting, per_unit("kWh")), self.price, lowers=True)

    def rows(self, setting: Setting) -> Iterator[list[str]]:
        if self.series:
            name = setting.series[self.series].name
            yield [self.label(setting, per_unit("kWh")), _("“%(name)s”, set each month") % {"name": name}]
        yield from super().rows(setting)

    def sentences(self, setting: Setting) -> Iterator[str]:
        yield _("We buy the power that you send to the grid, and set its price against your bill.")

    @classmethod
    def notes(cls, working: Working) -> Iterator[str]:
        yield _("Fractions of a yen are dropped.")
