"""One set of prices, whether printed in the terms, on a price sheet or in a contract."""

from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, Self

from django.utils.translation import gettext as _
from pydantic import Field, field_validator, model_validator

from contracts.terms.calendars import ALL_DAY, OTHER_SEASON, SUMMER, Calendar
from contracts.terms.components import Components
from contracts.terms.components.base import Component, Figure
from contracts.terms.components.basic import Basic
from contracts.terms.components.energy import Energy
from contracts.terms.components.market import Market
from contracts.terms.components.per_bill import PerBill
from contracts.terms.components.per_kwh import PerKwh
from contracts.terms.conditions import Condition
from contracts.terms.lines import STAGES, Kind
from contracts.terms.options import Option
from contracts.terms.supply import Setting
from contracts.terms.tiers import LimitRule, Tier, Tiers
from contracts.terms.values import Amount, Kwh, Label, Location, Loss, Remembering, SizeUnit, Slug, refuse

__all__ = [
    "ALL_DAY",
    "ALTERNATIVES",
    "MARKET_PRICES",
    "OTHER_SEASON",
    "STANDBY_PRICES",
    "SUMMER",
    "Prices",
    "Tier",
]

STANDBY_PRICES = ("standby", "standby_idle", "standby_scheduled", "standby_unscheduled")
MARKET_PRICES = ("loss_percent", "spot_fee", "wheeling", "management_fee", "capacity")
# Giving one of a pair takes the other away.
ALTERNATIVES = {"basic": "basic_by_size", "basic_by_size": "basic", "tiers": "energy", "energy": "tiers"}
_MARKET_CHARGES = {
    "wheeling": Label(ja="電力量料金（託送料金）", en="Energy charge (wheeling)"),
    "management_fee": Label(ja="電力量料金（需給管理料金）", en="Energy charge (management fee)"),
}


class Prices(Remembering):
    """Yen with tax. The basic charge is per month.

    Backup and standby supply aside, the keys before `components` are shorthand for the commonest ones.
    """

    basic: Amount | None = None
    basic_by_size: dict[Annotated[int, Field(gt=0)], Amount] = {}
    size_unit: SizeUnit | None = None
    included_kwh: Kwh = 0
    tiers: Tiers = ()
    energy: dict[Slug, Amount] = {}
    discount: Amount = Decimal(0)
    backup_kw: Annotated[int, Field(ge=0, lt=10**7)] = 0
    backup: Amount | None = None
    backup_other_voltage: bool = False
    other_voltage: bool = False  # it is metered at another voltage than it is supplied at
    metering_loss: Loss | None = None  # in place of the terms' percent
    standby_kw: Annotated[int, Field(ge=0, lt=10**7)] = 0
    standby: Amount | None = None
    standby_idle: Annotated[Decimal, Field(ge=0, le=1, decimal_places=4)] | None = None
    standby_scheduled: Amount | None = None
    standby_unscheduled: Amount | None = None
    loss_percent: Loss | None = None
    spot_fee: Amount | None = None  # without tax, like the area price that it is added to
    wheeling: Amount | None = None
    management_fee: Amount | None = None
    capacity: Amount | None = None
    components: Components = {}
    calendar: Calendar | None = None  # none: prices by band follow the terms' seasons or time bands

    @field_validator("energy", mode="before")
    @classmethod
    def _from_single_price(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {ALL_DAY: value}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.basic is None) == (not self.basic_by_size) and (self.basic_by_size or not self.components):
            raise ValueError(_("Give one basic charge: either basic or basic_by_size."))
        for names in (STANDBY_PRICES, MARKET_PRICES):
            if len({getattr(self, name) is None for name in names}) > 1:
                raise ValueError(_("Give all of these or none: %(names)s.") % {"names": ", ".join(names)})
        if self.standby is not None and not self.standby_kw:
            raise ValueError(_("Standby prices need standby_kw."))
        if (self.metering_loss is not None and not self.other_voltage) or (
            self.backup_other_voltage and not self.backup_kw
        ):
            raise ValueError(
                _("metering_loss needs other_voltage, and backup_other_voltage needs backup_kw.")
            )
        kinds = bool(self.tiers) + bool(self.energy) + (self.wheeling is not None)
        if kinds > 1 or not (kinds or self.components):
            raise ValueError(_("Give one kind of energy price: either tiers or energy."))
        if self.included_kwh and not self.tiers:
            raise ValueError(_("included_kwh needs tiers."))
        if self.tiers and self.tiers[0].up_to is not None and self.tiers[0].up_to <= self.included_kwh:
            raise ValueError(_("The tiers overlap: the first one ends inside included_kwh."))
        if bool(self.backup_kw) != (self.backup is not None):
            raise ValueError(_("backup_kw and backup (its unit price) go together."))
        if self.components:
            twice = [key for key, _component in self._shorthand() if key in self.components]
            refuse([(("components", key), _("“%(key)s” is given twice.") % {"key": key}) for key in twice])
        return self

    @cached_property
    def parts(self) -> dict[str, Component]:
        """All its components by id, with those of the shorthand, in the order in which they are rated."""
        given = dict(self._shorthand()) | self.components
        return {key: part for stage in STAGES for key, part in given.items() if part.line_kind in stage}

    @cached_property
    def by_stage(self) -> dict[tuple[Kind, ...], dict[str, Component]]:
        return {
            stage: {key: part for key, part in self.parts.items() if part.line_kind in stage}
            for stage in STAGES
        }

    @cached_property
    def bands(self) -> frozenset[str]:
        """The parts of the day or year whose kWh must be known apart."""
        priced = [band for part in self.parts.values() for band in part.band_ids]
        return frozenset(self.calendar.bands if self.calendar else priced or [ALL_DAY])

    @cached_property
    def is_market(self) -> bool:
        return any(part.NEEDS_SPOT for part in self.parts.values())

    @cached_property
    def is_seasonal(self) -> bool:
        return self.calendar.is_seasonal if self.calendar else self.bands == {SUMMER, OTHER_SEASON}

    @cached_property
    def is_time_of_use(self) -> bool:
        return self.bands != {ALL_DAY} and not self.is_seasonal

    @cached_property
    def covered_kwh(self) -> int:
        """The kWh a month that its fixed charges pay for."""
        return sum(part.covered_kwh for part in self.parts.values())

    @cached_property
    def limit_rule(self) -> LimitRule | None:
        return next((part.limit_rule for part in self.parts.values() if part.limit_rule), None)

    @cached_property
    def listed_sizes(self) -> tuple[int, ...]:
        """The only sizes that have a price, where there is a table."""
        tables = [set(part.listed_sizes) for part in self.parts.values() if part.listed_sizes]
        return tuple(sorted(set.intersection(*tables))) if tables else ()

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        return tuple(each for part in self.components.values() for each in part.conditions)

    @cached_property
    def option_ids(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(key for part in self.components.values() for key in part.option_ids))

    @property
    def unit_basic(self) -> Decimal | None:
        """The basic price for each kW, by which charges on a maximum demand tell prices apart."""
        return self.basic_per_size("kW")

    def basic_per_size(self, size_unit: str) -> Decimal | None:
        """The basic price a month for each unit of size, if the basic charge is of that shape."""
        prices = [part.price_per_size(size_unit) for part in self.parts.values()]
        return next((price for price in prices if price is not None), None)

    def figures(self) -> dict[Location, Figure]:
        """Each number of its components, under the component's id and its path there.

        The labels are rough, since only the terms know the names of options and series.
        """
        options = {key: Option(name=Label(ja=key, en=key)) for key in self.option_ids}
        setting = Setting("kW", True, False, self.calendar, self.covered_kwh, self.parts, (), options, {})
        return {(key, *each.path): each for key, part in self.parts.items() for each in part.figures(setting)}

    def _shorthand(self) -> Iterator[tuple[str, Component]]:
        # They are built without validation, which these prices have passed.
        if self.basic is not None or self.basic_by_size:
            yield (
                "basic",
                Basic.model_construct(
                    price=self.basic, by_size=self.basic_by_size, covers_kwh=self.included_kwh
                ),
            )
        if self.tiers or self.energy.keys() == {ALL_DAY}:
            yield "energy", Energy.model_construct(tiers=self.tiers, price=self.energy.get(ALL_DAY))
        elif self.energy:
            by_band: dict[str, Tiers] = {
                band: (Tier.model_construct(price=price),) for band, price in self.energy.items()
            }
            yield "energy", Energy.model_construct(by_band=by_band)
        if self.loss_percent is not None and self.spot_fee is not None:
            yield "market", Market.model_construct(loss_percent=self.loss_percent, fee=self.spot_fee)
            for key, name in _MARKET_CHARGES.items():
                yield key, PerKwh.model_construct(name=name, price=getattr(self, key), counts_as="energy")
        if self.capacity is not None:
            yield "capacity", PerBill.model_construct(price=self.capacity, per="kW", counts_as="capacity")
        if self.discount:
            yield "discount", PerBill.model_construct(off=self.discount)

    def stored(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)
