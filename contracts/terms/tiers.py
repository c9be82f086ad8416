"""Tiers: prices that change as a period's use passes each limit."""

from decimal import Decimal
from typing import Annotated, Any, Literal, NamedTuple

from django.utils.translation import gettext as _
from pydantic import AfterValidator, Field, model_validator

from contracts.rounding import half_up
from contracts.terms.values import Amount, Section

# What becomes of limits in a short period: prorated, prorated with each width rounded, or left as they are.
LimitRule = Literal["exact", "rounded", "fixed"]


class Tier(Section):
    up_to: Annotated[int, Field(gt=0, lt=10**8)] | None = None
    price: Amount

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) == 2:
            return {"up_to": value[0], "price": value[1]}
        return value


def _rising(tiers: tuple[Tier, ...]) -> tuple[Tier, ...]:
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


Tiers = Annotated[tuple[Tier, ...], AfterValidator(_rising)]


class Limits(NamedTuple):
    """The share of a month's kWh limits that some days get."""

    days: int
    divisor: int
    is_rounded: bool
    article: str | None  # where they are not a whole month's

    def scaled(self, kwh: Decimal | int) -> Decimal | int:
        """These days' part of a month's kWh, multiplied by the divisor so that it is exact."""
        if self.is_rounded:
            return int(half_up(kwh * self.days, over=self.divisor)) * self.divisor
        return kwh * self.days
