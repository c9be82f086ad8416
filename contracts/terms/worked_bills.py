"""Bills that the author of a terms file has worked out, against which the file is checked."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, Self

from django.utils.translation import gettext as _
from pydantic import Field, StrictBool, StrictInt, model_validator

from contracts.calendar import ONE_DAY, YEARS, Period, months_after
from contracts.grid import Area, Voltage
from contracts.terms.prices import Prices
from contracts.terms.values import Amount, Section, Signed, Slug, refuse
from contracts.ways import PaymentMethod

_Day = Annotated[date, Field(ge=date(YEARS[0], 1, 1), le=date(YEARS[-1], 1, 1))]


class Figures(Section):
    """The published figures that the terms' own adjustments read, whatever their month."""

    fuel: dict[Literal["crude", "lng", "coal"], Amount] | None = Field(None, min_length=3)
    procurement: dict[Literal["cost", "low", "high"], Amount] | None = Field(None, min_length=3)
    island: Signed | None = None
    capacity: Amount | None = None
    published: Signed | None = None


class WorkedBill(Section):
    plan: Slug
    first_day: _Day
    last_day: _Day
    kwh: Amount | dict[Slug, Amount]  # a total, or one for each band
    amount: StrictInt
    tax: StrictInt | None = None
    purchase: StrictInt | None = None

    size: Amount | None = None
    reading_day: Annotated[StrictInt, Field(ge=1, le=31)] | None = None  # none: the days are a whole cycle
    contract_since: _Day | None = None
    area: Area | None = None
    voltage: Voltage | None = None
    options: dict[Slug, StrictBool | Decimal | date] = {}
    payment: PaymentMethod = PaymentMethod.TRANSFER
    paperless: bool = False
    max_kw: Amount | None = None
    power_factor: Amount | None = None
    export_kwh: Amount | None = None
    prices: Prices | None = None  # for a plan that prints none

    surcharge: Amount
    subsidy: Amount = Decimal(0)
    spot: Amount | None = None  # the area price of every half hour
    series: dict[Slug, Signed] = {}
    figures: Figures = Figures()

    @model_validator(mode="after")
    def _one_period(self) -> Self:
        if not self.first_day <= self.last_day < months_after(self.first_day, 2):
            refuse([(("last_day",), _("A period lasts from one day to two months."))])
        if self.contract_since and self.contract_since > self.first_day:
            refuse([(("contract_since",), _("This is after the first day."))])
        return self

    @property
    def period(self) -> Period:
        return Period(self.first_day, self.last_day + ONE_DAY)
