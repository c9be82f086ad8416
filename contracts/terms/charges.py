"""The kinds of rule by which a terms file turns prices into a bill."""

from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Literal, Self

from django.utils.translation import gettext as _
from pydantic import Field, StrictInt, field_validator, model_validator

from contracts.calendar import Month
from contracts.terms.adjustments import Hours
from contracts.terms.calendars import ALL_DAY, HOLIDAYS, ORDINARY, OTHER_SEASON, SUMMER, Band, Calendar
from contracts.terms.values import (
    Amount,
    Article,
    Cited,
    Count,
    DayOfYear,
    Factor,
    Label,
    Percent,
    PlanRule,
    Section,
    Slug,
    day_of_year,
)

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class TaxChange(Section):
    from_bill_month: Month
    percent: Percent


class Restatement(Cited):
    """The printed prices hold an older tax rate, and follow each change of the rate."""

    printed_percent: Percent
    from_bill_month: Month | None = None  # earlier bills keep the printed prices, whatever their rate
    own_prices_from: Month | None = None  # prices that are not printed follow the changes after this month


class Tax(Cited):
    percent: Percent
    changes: tuple[TaxChange, ...] = ()
    restate: Restatement | None = None

    @field_validator("changes")
    @classmethod
    def _in_order(cls, changes: tuple[TaxChange, ...]) -> tuple[TaxChange, ...]:
        months = [change.from_bill_month for change in changes]
        if months != sorted(set(months)):
            raise ValueError(_("List the changes in order, one for a month."))
        return changes

    def percent_for(self, bill_month: Month) -> int:
        in_force = [change.percent for change in self.changes if change.from_bill_month <= bill_month]
        return in_force[-1] if in_force else self.percent

    def printed_at(self, bill_month: Month) -> int:
        """The rate that printed prices are to hold in a bill."""
        rule = self.restate
        is_early = rule and rule.from_bill_month and bill_month < rule.from_bill_month
        return rule.printed_percent if rule and is_early else self.percent_for(bill_month)

    def month_held(self, priced_on: date) -> Month | None:
        """The bill month whose rate is in own prices of that day, if they must follow a later change."""
        if not (self.restate and self.restate.own_prices_from and self.changes):
            return None
        month = max(Month.of(priced_on).plus(1), self.restate.own_prices_from)
        return month if month < self.changes[-1].from_bill_month else None


class ProrationRule(Cited):
    tier_limits: bool = False
    round_widths: bool = False  # each tier's prorated width is rounded half up to a whole kWh
    suspended_days: Literal["charged", "free", "free_if_baseless"] = "charged"


class ByCalendarMonth(ProrationRule):
    """First and final periods pay days / the calendar month's days, and never more than one month."""

    rule: Literal["calendar_month"]
    whole_cycles_too: bool


class ByCycle(ProrationRule):
    """Days / the cycle's days, or / the calendar month's where the two differ by more than the tolerance."""

    rule: Literal["cycle"]
    tolerance_days: Count | None = None  # none: always the cycle's


class ByFixedDays(ProrationRule):
    """Every period pays days / a fixed number."""

    rule: Literal["fixed_days"]
    days: Annotated[StrictInt, Field(ge=28, le=31)]


Proration = Annotated[ByCalendarMonth | ByCycle | ByFixedDays, Field(discriminator="rule")]


class Summer(Section):
    first_day: DayOfYear = "07-01"
    last_day: DayOfYear = "09-30"

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.first_day > self.last_day:
            raise ValueError(_("first_day must not be after last_day."))
        return self

    def season_of(self, day: date) -> str:
        return SUMMER if self.first_day <= day_of_year(day) <= self.last_day else OTHER_SEASON


class TimeBand(Hours):
    id: Slug
    name: Label
    season: Literal["summer", "other"] | None = None
    own_hours: bool = False  # it takes the hours that a contract agrees


class TimeOfUse(Cited):
    """The first band that fits a half hour takes it. The last band takes the rest, and all of an off day."""

    bands: tuple[TimeBand, ...] = Field(min_length=2)
    off_weekdays: tuple[Weekday, ...] = ()
    off_national_holidays: bool = False
    off_days: tuple[DayOfYear, ...] = ()
    incumbent_article: Article | None = None  # the list recorded for the site's area replaces `off_days`
    own_article: Article | None = None  # a contract may agree its own daytime hours

    @field_validator("bands")
    @classmethod
    def _cover_the_day(cls, bands: tuple[TimeBand, ...]) -> tuple[TimeBand, ...]:
        ids = {band.id for band in bands}
        if len(ids) != len(bands) or ids & {ALL_DAY, SUMMER, OTHER_SEASON}:
            raise ValueError(_("Each band needs an id of its own, other than all, summer and other."))
        if (bands[-1].from_hour, bands[-1].to_hour, bands[-1].season) != (0, 24, None):
            raise ValueError(_("The last band takes all the rest, so it has no hours and no season."))
        return bands

    def is_off(self, day: date) -> bool:
        return terms_calendar(Summer(), self).kind_of(day) != ORDINARY


@lru_cache(maxsize=256)
def terms_calendar(summer: Summer, rule: TimeOfUse | None) -> Calendar:
    """The calendar of prices that name none: the terms' time bands, or without them the two seasons."""
    seasons: dict[str, tuple[str, ...]] = {SUMMER: (f"{summer.first_day}..{summer.last_day}",)}
    if rule is None:
        bands = {SUMMER: Band(seasons=(SUMMER,)), OTHER_SEASON: Band(seasons=(OTHER_SEASON,))}
        return Calendar(seasons=seasons, bands=bands)
    *timed, last = rule.bands
    bands = {
        band.id: Band(
            name=band.name,
            hours=(f"{band.from_hour}-{band.to_hour}",),
            seasons=(band.season,) if band.season else (),
            days=(ORDINARY,),
        )
        for band in timed
    }
    off = (*rule.off_weekdays, *rule.off_days, *[HOLIDAYS] * rule.off_national_holidays)
    # Not validated, because these bands may overlap.
    return Calendar.model_construct(
        article=rule.article,
        seasons=seasons,
        days={"off": off},
        bands=bands | {last.id: Band(name=last.name, rest=True)},
    )


class Demand(Cited):
    """A measured contract kW is the highest maximum demand of the last `months` periods."""

    months: Annotated[StrictInt, Field(ge=1, le=36)]
    reduction_article: Article | None = None


class PowerFactor(PlanRule):
    base_percent: Percent


class Multiplier(PlanRule):
    factor: Factor


class BackupExcess(Cited):
    factor: Factor
    price: Literal["regular", "backup"]
    waived_at_contract_kw: bool = False


class Backup(Cited):
    excess: BackupExcess | None = None
    other_voltage_article: Article | None = None  # at extra-high voltage, such a line is corrected


class Standby(Cited):
    """Without `charges_article` it has no prices of its own, and only its demand is deducted."""

    charges_article: Article | None = None
    excess: Multiplier | None = None


class VoltageCorrection(Cited):
    percent: Annotated[Decimal, Field(ge=0, le=50, decimal_places=2)]


class Capacity(PlanRule):
    name: Label
    from_bill_month: Month
    notice_months: Annotated[int, Field(ge=0, le=12)] = 0  # before a new unit starts


class Paperless(PlanRule):
    yen: Amount


class Surcharge(Cited):
    relief_article: Article
    relief_from: Literal["next_may_bill", "next_april_reading"] = "next_may_bill"


class Insolvency(Cited):
    days: Count  # in place of the usual ones, and not rolled
    open_bills_wait: bool = False  # an open bill also gets those days


class Due(Cited):
    days: Count
    after: Literal["issue", "reading"]
    next_month_day: Annotated[StrictInt, Field(ge=1, le=31)] | None = None  # in place of `days`
    own_article: Article | None = None  # a contract may agree its own due date
    least_days: Count = 7  # from the issue, however late the reading came
    debit_day: Annotated[StrictInt, Field(ge=1, le=31)] | None = None
    rolled: bool = True
    failed_debit_days: Count | None = None  # by which a debit that fails through the customer moves the day
    insolvency: Insolvency | None = None
    invoice_by_day: Annotated[StrictInt, Field(ge=1, le=31)] | None = None  # of the month after the use
