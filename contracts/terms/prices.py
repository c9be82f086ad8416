"""One set of prices, whether printed in the terms, on a price sheet or in a contract."""

from decimal import Decimal
from typing import Annotated, Any, Self

from django.utils.translation import gettext as _
from pydantic import Field, field_validator, model_validator

from contracts.terms.values import Amount, Section, SizeUnit, Slug

ALL_DAY = "all"
SUMMER = "summer"
OTHER_SEASON = "other"
STANDBY_PRICES = ("standby", "standby_idle", "standby_scheduled", "standby_unscheduled")
MARKET_PRICES = ("loss_percent", "spot_fee", "wheeling", "management_fee", "capacity")
Loss = Annotated[Decimal, Field(ge=0, le=50, decimal_places=2)]  # in percent


class Tier(Section):
    up_to: Annotated[int, Field(gt=0, lt=10**8)] | None = None
    price: Amount

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) == 2:
            return {"up_to": value[0], "price": value[1]}
        return value


class Prices(Section):
    """Yen with tax. The basic charge is per month."""

    basic: Amount | None = None
    basic_by_size: dict[Annotated[int, Field(gt=0)], Amount] = {}
    size_unit: SizeUnit | None = None
    included_kwh: Annotated[int, Field(ge=0, lt=10**8)] = 0
    tiers: tuple[Tier, ...] = ()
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

    @field_validator("energy", mode="before")
    @classmethod
    def _from_single_price(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {ALL_DAY: value}

    @field_validator("tiers")
    @classmethod
    def _tiers_rise(cls, tiers: tuple[Tier, ...]) -> tuple[Tier, ...]:
        below = 0
        for position, tier in enumerate(tiers[:-1], start=1):
            if tier.up_to is None:
                raise ValueError(_("The tiers overlap: only the last one may be without a limit."))
            if tier.up_to <= below:
                raise ValueError(
                    _("The tiers overlap: tier %(tier)d ends at %(limit)d kWh, the one before at %(below)d.")
                    % {"tier": position, "limit": tier.up_to, "below": below}
                )
            below = tier.up_to
        if tiers and tiers[-1].up_to is not None:
            raise ValueError(_("The last tier must have no limit, or use above it would have no price."))
        return tiers

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.basic is None) == (not self.basic_by_size):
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
        if bool(self.tiers) + bool(self.energy) + self.is_market != 1:
            raise ValueError(_("Give one kind of energy price: either tiers or energy."))
        if self.included_kwh and not self.tiers:
            raise ValueError(_("included_kwh needs tiers."))
        if self.tiers and self.tiers[0].up_to is not None and self.tiers[0].up_to <= self.included_kwh:
            raise ValueError(_("The tiers overlap: the first one ends inside included_kwh."))
        if bool(self.backup_kw) != (self.backup is not None):
            raise ValueError(_("backup_kw and backup (its unit price) go together."))
        return self

    @property
    def bands(self) -> frozenset[str]:
        """The parts of the day or year whose kWh must be known apart."""
        return frozenset(self.energy or [ALL_DAY])

    @property
    def is_market(self) -> bool:
        return self.wheeling is not None

    @property
    def is_seasonal(self) -> bool:
        return self.bands == {SUMMER, OTHER_SEASON}

    @property
    def is_time_of_use(self) -> bool:
        return self.bands != {ALL_DAY} and not self.is_seasonal

    def stored(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)
