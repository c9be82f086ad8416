"""The kinds of per-kWh adjustment that a terms file can choose from."""

from datetime import date
from typing import Annotated, Literal, Self

from django.utils.translation import gettext as _
from pydantic import Field, StrictInt, model_validator

from contracts.calendar import Month
from contracts.grid import Area, Voltage
from contracts.terms.values import Amount, Article, Cited, Count, Factor, Hour, Label, PlanRule, Section


class AdjustmentRule(PlanRule):
    name: Label
    by: Literal["bill_month", "month_of_use"] = "bill_month"
    from_reading: date | None = None


class WindowRule(AdjustmentRule):
    """An adjustment worked out from a window: three calendar months, named by the first."""

    lag_months: Count = 5
    revised: Literal["monthly", "quarterly"] = "monthly"

    def window_for(self, month: Month) -> Month:
        into_quarter = (month.number - 1) % 3 if self.revised == "quarterly" else 0
        return month.plus(-into_quarter - self.lag_months)

    def first_month_of(self, window: Month) -> Month:
        """The first month that the window prices."""
        return window.plus(self.lag_months)

    @property
    def months_in_force(self) -> int:
        return 3 if self.revised == "quarterly" else 1


class FuelWeights(Section):
    crude: Factor
    lng: Factor
    coal: Factor


class Fuel(WindowRule):
    kind: Literal["fuel"]
    weights: FuelWeights
    base_price: Amount
    cap: Amount | None = None
    per_1000_yen: dict[Voltage, Amount]
    included_per_1000_yen: Amount | None = None


class Band(Section):
    low: Amount
    high: Amount

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError(_("The band's low is above its high."))
        return self


class Publication(Cited):
    months: Annotated[StrictInt, Field(ge=0, le=12)]  # before the unit's first month


class SpotBand(WindowRule):
    kind: Literal["spot_band"]
    bands: dict[Area, Band]
    publish: Publication | None = None


class CostBand(WindowRule):
    kind: Literal["cost_band"]
    notice_article: Article | None = None  # customers are told of a new band


class Hours(Section):
    from_hour: Hour = 0
    to_hour: Hour = 24

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.from_hour >= self.to_hour:
            raise ValueError(_("from_hour must be before to_hour."))
        return self


class WeightedMean(Hours):
    weight: Factor


class Market(WindowRule):
    kind: Literal["market"]
    means: tuple[WeightedMean, ...] = Field(min_length=1)
    base_price: Amount
    factor: dict[Voltage, Factor]


class Island(WindowRule):
    kind: Literal["island"]


class Published(AdjustmentRule):
    """The unit that a price sheet publishes for each bill month, if it publishes any."""

    kind: Literal["published"]


Adjustment = Annotated[Fuel | SpotBand | CostBand | Market | Island | Published, Field(discriminator="kind")]
