"""A plan of a terms file: its sizes, its prices, and whom it is for."""

from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from django.utils.translation import gettext as _
from pydantic import Field, StrictInt, model_validator
from pydantic.json_schema import SkipJsonSchema

from contracts.grid import Area, Voltage
from contracts.terms.calendars import Calendar
from contracts.terms.components import Components
from contracts.terms.prices import Prices
from contracts.terms.values import Amount, Article, Label, Many, Section, SizeUnit, Slug, refuse

Size = Annotated[StrictInt, Field(gt=0)]


class Sizes(Section):
    article: Article = ""  # blank: the plan's
    unit: SizeUnit
    offered: Many[Size] = ()  # none: any within the limits
    at_least: Size | None = None
    below: Size | None = None
    smallest_kw: Amount | None = None
    measured_below: Size | None = None
    below_in_principle: bool = False  # an exception may go beyond `below`
    joint_below: Size | None = None  # in kW, with a power contract at the site; an exception may go beyond it
    counts: SkipJsonSchema[bool] = True  # false for a plan that gives no size

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.at_least and self.below and self.at_least >= self.below:
            raise ValueError(_("at_least must be less than below."))
        if self.measured_below and self.unit != "kW":
            raise ValueError(_("Only a size in kW can be measured."))
        if self.joint_below and self.unit == "A":
            raise ValueError(_("A joint limit needs a size in kVA or kW."))
        return self

    def contains(self, size: Decimal, *, excepted: bool = False) -> bool:
        is_open = self.below is None or (excepted and self.below_in_principle)
        return size >= (self.at_least or 0) and (is_open or size < (self.below or 0))


class Plan(Section):
    name: Label
    article: Article | None = None  # for each of the next two, and for the size, where they are blank
    basic_article: Article = ""
    energy_article: Article = ""
    basic_per: Literal["size", "contract"] = "size"
    motive_power: bool = False  # it is for motors, and counts towards the joint limit of lighting
    market_linked: bool = False
    imbalance_article: Article | None = None  # the imbalance price stands in for an unpublished area price
    size: Sizes = Sizes(unit="kVA", counts=False)
    calendar: Slug | None = None
    components: Components = {}
    prices: Prices | None = None  # once the terms are read, with the components and the calendar in them

    areas: Many[Area] = ()  # none: all of the terms'
    voltages: Many[Voltage] = ()
    customers: Literal["households", "businesses"] | None = None
    requires: Label | None = None  # what an applicant declares to be true
    closed: bool = False  # it takes no new contracts

    @model_validator(mode="before")
    @classmethod
    def _without_a_size(cls, value: Any) -> Any:
        return value | {"basic_per": "contract"} if isinstance(value, dict) and "size" not in value else value

    @model_validator(mode="after")
    def _components_are_prices(self) -> Self:
        if not self.components or (self.prices and self.prices.components == self.components):
            return self
        if self.prices and self.prices.components:
            refuse([(("prices", "components"), _("“%(key)s” is given twice.") % {"key": "components"})])
        flat = self.prices.model_dump(exclude_defaults=True) if self.prices else {}
        vars(self)["prices"] = Prices.model_validate(flat | {"components": self.components})
        return self

    def completed(self, article: str | None, calendar: Calendar | None) -> Self:
        """The plan with the articles and the calendar that its terms give it."""
        own = self.article or article or ""
        basic, prices = self.basic_article or own, self.prices
        return self.model_copy(
            update={
                "basic_article": basic,
                "energy_article": self.energy_article or own,
                "size": self.size.model_copy(update={"article": self.size.article or basic}),
                "prices": prices.model_copy(update={"calendar": calendar}) if prices and calendar else prices,
                "market_linked": self.market_linked
                or any(part.NEEDS_SPOT for part in self.components.values()),
            }
        )
