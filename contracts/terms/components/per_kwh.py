"""So much on or off each kWh: a constant, or the month's value of a series."""

from collections.abc import Iterator
from typing import Literal

from contracts.terms.components.amounts import Priced
from contracts.terms.components.base import OnKwh
from contracts.terms.lines import Line
from contracts.terms.supply import Setting, Supply


class PerKwh(Priced, OnKwh):
    """A charge, a discount or an adjustment for each kWh."""

    kind: Literal["per_kwh"] = "per_kwh"

    def lines(self, supply: Supply) -> Iterator[Line]:
        if supply.kwh(self.bands):
            price, notes = self.price_in(supply)
            yield from (self.capped(line, supply) for line in self.kwh_line(supply, price, **notes))

    def price_label(self, setting: Setting) -> str:
        return self.kwh_label(setting)
