"""The kinds of rule by which a terms file sets a contract's term and the ways out of it."""

from typing import Annotated, Literal

from pydantic import Field, StrictInt

from contracts.terms.values import Cited

Months = Annotated[StrictInt, Field(ge=0, le=12)]


class Term(Cited):
    """Each term is followed by one of a year, unless it is declined in time."""

    first: Literal["year", "to_31_march", "agreed"]  # an agreed one is a year until another is recorded
    decline_months: Months


class RetailerNotice(Cited):
    after_first_year: bool = False
    needs_consent: bool = False


class LeavingRule(Cited):
    retailer: RetailerNotice | None = None


class AnyDay(LeavingRule):
    """A late notice ends the contract, legally, on the day it is received."""

    rule: Literal["any_day"]


class MonthsNotice(LeavingRule):
    rule: Literal["months_notice"]
    months: Months
    first_year_months: Months | None = None  # for a last day inside the first year


class MonthEnd(LeavingRule):
    """No earlier than the end of the nth month after the month of notice, unless both agree."""

    rule: Literal["month_end"]
    months: Months


Leaving = Annotated[AnyDay | MonthsNotice | MonthEnd, Field(discriminator="rule")]
