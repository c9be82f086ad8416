"""So much on or off each bill: once, for each unit of size, or for each unit of an option."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Any, Literal

from django.utils.translation import gettext as _
from pydantic import Field

from contracts.terms.components.amounts import Priced
from contracts.terms.components.base import Dependence, per_unit
from contracts.terms.lines import Line
from contracts.terms.supply import Setting, Supply
from contracts.terms.values import Fault

_SIZE_UNITS = ("A", "10A", "kVA", "kW")


class PerBill(Priced):
    """A charge, a discount or an adjustment for each bill."""

    kind: Literal["per_bill"] = "per_bill"
    per: Annotated[str, Field(max_length=40)] = "contract"  # or a unit of size, or an option with a number
    prorated: bool = False
    split: bool = True  # a change inside a period is shared by days; otherwise the last day holds

    @property
    def is_split(self) -> bool:
        return self.split

    @property
    def option_ids(self) -> tuple[str, ...]:
        return (*super().option_ids, *filter(None, [self._option]))

    @property
    def needed_options(self) -> tuple[str, ...]:
        return (*super().needed_options, *filter(None, [self._option]))

    @property
    def _option(self) -> str | None:
        return None if self.per in ("contract", *_SIZE_UNITS) else self.per

    def applies(self, supply: Supply) -> bool:
        return (self._option is None or self._option in supply.options) and super().applies(supply)

    def varies_with(self, each: Dependence) -> object:
        return each.size if self.prorated and self.per in _SIZE_UNITS else each.options.get(self.per)

    def lines(self, supply: Supply) -> Iterator[Line]:
        price, notes = self.price_in(supply)
        if not (price or self.series):
            return
        counted: dict[str, Any] = {}
        if self._option:
            counted = {
                "quantity": Decimal(supply.options[self._option]),
                "unit": supply.unit_of(self._option),
            }
        elif self.per != "contract":
            size = supply.size(self.per, last=not self.prorated)
            counted = {"quantity": size, "unit": "× 10 A" if self.per == "10A" else self.per}
        share = {} if self.prorated else {"days": supply.days.days, "divisor": supply.period.days}
        yield self.capped(
            supply.line(prorated=self.prorated, price=price, **counted, **share, **notes), supply
        )

    def faults(self, setting: Setting) -> Iterator[Fault]:
        yield from super().faults(setting)
        if self.per in _SIZE_UNITS:
            yield from setting.size_faults(("per",), self.per)
        numbers = [key for key, option in setting.options.items() if option.unit]
        yield from setting.unknown(("per",), self._option, ("contract", *_SIZE_UNITS, *numbers))

    def price_label(self, setting: Setting) -> str:
        if option := setting.options.get(self._option or ""):
            return self.label(
                setting, _("for each %(unit)s of “%(name)s”") % {"unit": option.unit, "name": option.name}
            )
        return self.label(setting, per_unit(self.per))
