"""The basic charge: per unit of size, by a table or in blocks; by the month or by the day."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from django.utils.translation import gettext as _
from pydantic import Field, model_validator

from contracts.figures import detailed, number, yen
from contracts.rounding import half_up, plain
from contracts.terms.components.base import Component, Dependence, Figure, Working, per_unit
from contracts.terms.lines import Kind, Line, factors_text, shown
from contracts.terms.supply import Setting, Supply, size_in
from contracts.terms.values import Amount, Factor, Fault, Kwh, Percent, Section, Slug, refuse


class SizeBlock(Section):
    """The whole charge for any size up to a limit."""

    up_to: Annotated[int, Field(gt=0, lt=10**7)]
    price: Amount


class AgreedPowerFactor(Section):
    """Multipliers for a power factor that the contract holds as an option, in percent."""

    option: Slug
    base: Percent = 85
    above: Factor
    below: Factor


class Basic(Component):
    """The fixed charge for being supplied."""

    ONE_OF = ("price", "by_size", "blocks")
    GO_WITH_ONE = ("above", "per")

    kind: Literal["basic"] = "basic"
    price: Amount | None = None
    by_size: dict[Annotated[int, Field(gt=0)], Amount] = {}
    blocks: tuple[SizeBlock, ...] = ()
    above: Amount | None = None  # for each unit beyond the last block
    per: Literal["contract", "A", "10A", "kVA", "kW"] | None = None  # none: the plan's unit, if it has a size
    every: Literal["month", "day"] = "month"
    covers_kwh: Kwh = 0
    no_use: Factor | None = None  # in place of the terms'
    power_factor: AgreedPowerFactor | None = None

    @model_validator(mode="after")
    def _blocks_rise(self) -> Self:
        for position, (lower, upper) in enumerate(pairwise(self.blocks), start=1):
            if upper.up_to <= lower.up_to:
                message = _("The blocks overlap: this one ends at %(limit)d, the one before at %(below)d.")
                refuse([(("blocks", position), message % {"limit": upper.up_to, "below": lower.up_to})])
        if self.above is not None and not self.blocks:
            refuse([(("above",), _("Only blocks can have this."))])
        if self.per and (self.by_size or (self.blocks and self.per == "contract")):
            refuse([(("per",), _("A table or blocks go by the plan's size, so leave this out."))])
        return self

    @property
    def line_kind(self) -> Kind:
        return Kind.BASIC

    @property
    def covered_kwh(self) -> int:
        return self.covers_kwh

    @property
    def listed_sizes(self) -> tuple[int, ...]:
        return tuple(self.by_size)

    @property
    def option_ids(self) -> tuple[str, ...]:
        return (self.power_factor.option,) if self.power_factor else ()

    @property
    def follows_no_use(self) -> bool:
        return self.no_use is None

    def price_per_size(self, size_unit: str) -> Decimal | None:
        if self.price is None or self.per == "contract" or self.every == "day":
            return None
        return self.price * size_in(self.per or size_unit, Decimal(1), size_unit)

    def varies_with(self, each: Dependence) -> object:
        return each.plan, each.size, self.power_factor and each.options.get(self.power_factor.option)

    def lines(self, supply: Supply) -> Iterator[Line]:
        priced, rules, limits = self._priced(supply), supply.basic_rules(), supply.limits
        factors, article, percent = rules.factors, rules.factor_article, rules.power_factor
        if supply.no_use and self.no_use is not None:
            factors, article = {"no_use": self.no_use} if self.no_use != 1 else {}, None
        elif not supply.no_use and (rule := self.power_factor) and rule.option in supply.options:
            percent, article = int(half_up(Decimal(supply.options[rule.option]))), None
            factor = rule.above if percent > rule.base else rule.below if percent < rule.base else Decimal(1)
            factors = {"power_factor": factor}
        by_day = {"days": supply.charged_days(), "divisor": 1} if self.every == "day" else {}
        yield supply.line(
            rules.articles[0],
            article,
            rules.articles[1],
            prorated=not by_day,
            factors=factors,
            power_factor=percent,
            included_kwh=shown(limits.scaled(self.covers_kwh), limits.divisor) if self.covers_kwh else None,
            **priced,
            **by_day,
            **rules.notes,
        )

    def _priced(self, supply: Supply) -> dict[str, Any]:
        if self.price is not None and (self.per == "contract" or not supply.has_size):
            return {"price": self.price}
        size, unit = supply.size(self.per or ""), self.per or supply.size_unit
        if self.price is not None:
            return {"quantity": size, "unit": "× 10 A" if unit == "10A" else unit, "price": self.price}
        named = f"{plain(supply.size())} {supply.size_unit}"
        prices = [price for listed, price in self.by_size.items() if listed == size]
        prices += [block.price for block in self.blocks if size <= block.up_to]
        if prices:
            return {"price": prices[0], "size": named}
        if self.above is None:
            supply.lack("prices", day=supply.days.start)
        last = self.blocks[-1]
        beyond = [str(last.price), plain(size - last.up_to), unit, str(self.above)]
        return {"price": last.price + (size - last.up_to) * self.above, "size": named, "beyond": beyond}

    def faults(self, setting: Setting) -> Iterator[Fault]:
        key = "by_size" if self.by_size else "blocks" if self.blocks else "per"
        if key != "per" or self.per not in (None, "contract"):
            yield from setting.size_faults((key,), self.per or "")
        if self.by_size and setting.is_measured:
            yield (key,), _("This plan cannot have a table of basic charges by size.")
        if self.price is not None and not self.per and setting.has_size and setting.size_unit == "A":
            yield ("price",), _('Say what this price is for: per = "10A", "A" or "contract".')
        if rule := self.power_factor:
            numbers = [key for key, option in setting.options.items() if option.unit]
            yield from setting.unknown(("power_factor", "option"), rule.option, numbers)

    def figures(self, setting: Setting) -> Iterator[Figure]:
        unit = self.per or (setting.size_unit if setting.has_size else "contract")
        daily = _("a day") if self.every == "day" else ""
        if self.price is not None:
            covers = _(", with the first %(kwh)d kWh") % {"kwh": self.covers_kwh} if self.covers_kwh else ""
            yield Figure(("price",), detailed(self.title, per_unit(unit) + covers, daily), self.price)
        for size, price in sorted(self.by_size.items()):
            yield Figure(("by_size", str(size)), detailed(self.title, f"{size} {unit}", daily), price)
        for position, block in enumerate(self.blocks):
            limit = _("up to %(size)d %(unit)s") % {"size": block.up_to, "unit": unit}
            yield Figure(("blocks", position, "price"), detailed(self.title, limit, daily), block.price)
        if self.above is not None:
            beyond = _("and for each %(unit)s above %(size)d") % {"size": self.blocks[-1].up_to, "unit": unit}
            yield Figure(("above",), detailed(self.title, beyond, daily), self.above)

    def sentences(self, setting: Setting) -> Iterator[str]:
        if self.no_use == 1:
            yield _("“%(name)s” is due in full even in a month without use.") % {"name": self.title}
        elif self.no_use is not None:
            values = {"name": self.title, "factor": number(self.no_use)}
            yield _("In a month without use, “%(name)s” is multiplied by %(factor)s.") % values
        if rule := self.power_factor:
            yield _(
                "“%(name)s” is multiplied by %(above)s if the power factor is above %(base)d%%, "
                "and by %(below)s if it is below."
            ) % (dict(rule) | {"name": self.title})

    @classmethod
    def formula(cls, working: Working) -> str | None:
        if "beyond" not in working:
            return None
        block, size, unit, price = working["beyond"]
        return f"({yen(block)} + {size} {unit} × {yen(price)}){factors_text(working)}"
