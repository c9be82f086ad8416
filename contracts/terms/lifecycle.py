"""The kinds of rule by which a terms file sets a contract's start, its term, its changes and its end."""

from typing import Annotated, Literal

from pydantic import Field, StrictInt

from contracts.terms.values import Article, Cited, Count, Section

Months = Annotated[StrictInt, Field(ge=0, le=12)]


class Application(Cited):
    refusal_article: Article
    one_contract_article: Article | None = None
    antisocial_article: Article | None = None


class LeadTime(Section):
    """From the day on which both retailers' requests match: business days, and then calendar days."""

    business_days: Count
    with_meter_work: Count
    calendar_days: Count = 0


class LeadTimes(Section):
    """The defaults are those that the Chugoku grid company publishes."""

    low: LeadTime = LeadTime(business_days=1, with_meter_work=8, calendar_days=2)
    high: LeadTime = LeadTime(business_days=8, with_meter_work=20)
    large: LeadTime = LeadTime(business_days=10, with_meter_work=30)  # also all extra-high voltage
    large_from_kw: Count = 500
    back_dating_days: Count = 31


class Start(Cited):
    switch: Literal["agreed", "reading_day", "reading_day_unless_smart_meter"]
    new_day_article: Article | None = None
    lead_times: LeadTimes = LeadTimes()


class End(Cited):
    legal_end_date: Literal["last_day", "day_after"]
    waits_article: Article | None = None  # the end waits while disconnection is impossible


class Term(Cited):
    """Each term is followed by one of a year, unless it is declined in time."""

    first: Literal["year", "to_31_march", "agreed"]  # an agreed one is a year until another is recorded
    decline_months: Months
    retailer_may_decline: bool = False
    on_paper: bool = False  # the retailer's notice that it declines


class RetailerNotice(Cited):
    after_first_year: bool = False
    needs_consent: bool = False
    on_paper: bool = False


class LeavingRule(Cited):
    retailer: RetailerNotice | None = None


class AnyDay(LeavingRule):
    """A late notice ends the contract, legally, on the day it is received."""

    rule: Literal["any_day"]
    switch_out_article: str | None = None  # by which a switch keeps its day, however late it is reported


class MonthsNotice(LeavingRule):
    rule: Literal["months_notice"]
    months: Months
    first_year_months: Months | None = None  # for a last day inside the first year


class MonthEnd(LeavingRule):
    """No earlier than the end of the nth month after the month of notice, unless both agree."""

    rule: Literal["month_end"]
    months: Months


Leaving = Annotated[AnyDay | MonthsNotice | MonthEnd, Field(discriminator="rule")]


class OptOutBefore(Cited):
    """By so long before the start. The day before the start is then the last day."""

    rule: Literal["before_start"]
    months: Months = 0
    days: Count = 0
    retailer_too: bool = False


class OptOutAnyTime(Cited):
    """The customer names the last day."""

    rule: Literal["any_time"]


class NewPrices(Cited):
    apply_from: Literal["start_date", "next_cycle"]
    notice_days: Count = 14  # from delivery to the last day to opt out
    opt_out: Annotated[OptOutBefore | OptOutAnyTime, Field(discriminator="rule")] | None = None
    incumbent_article: Article | None = None  # energy prices may follow the incumbent's on notice alone
    on_paper: bool = False  # the announcement

    def wait_for_reading(self, *, revision: bool) -> bool:
        """Whether they apply from the next cycle. A bill is rated under one edition, so a revision's do."""
        return revision or self.apply_from != "start_date"


class Revision(Cited):
    """What a customer may do about a new edition that leaves the prices as they are."""

    answer: Literal["none", "leave", "object"] = "none"


class SizeChange(Cited):
    """Each limit gives way to an agreement."""

    notice_months: Months = 0
    whole_months: bool = False
    lowering_waits_a_year: bool = False
    raise_after_excess_article: Article | None = None


class Overdue(Section):
    """Which unpaid debts are a ground."""

    months: Months = 0  # by which a bill must be past its day; other debts never wait
    other_debts: bool = False
    other_contracts: bool = False


class Cause(Cited):
    notice_days: Count = 0  # from the delivery of the retailer's notice to the last day
    demand_days: Count | None = None  # a written demand must have gone unmet for so long
    needs_delivery: bool = False  # even with no days of notice
    on_paper: bool = False
    debts_fall_due: bool = False  # at once, whatever their dates
    after_first_year: bool = False  # the last day is the first year's last, or later
    in_part: bool = False  # it may also end a part of the contract
    overdue: Overdue = Overdue(other_debts=True)


CauseName = Literal[
    "arrears",
    "uncured_stop",
    "antisocial",
    "force_majeure",
    "abandoned",
    "insolvency",
    "breach",
    "excess",
    "grid_stop",
    "theft",
    "price_talks",
    "retailer_breach",
    "retailer_insolvency",
]


class Reminders(Section):
    """Days before each deadline."""

    start: Count = 3
    decline: Count = 30
    opt_out: Count = 7
    staff: Count = 3
    overdue: Count = 7  # after a due date, when the customer is reminded
    refund: Count = 14
    reading_wait: Count = 7  # after a reading day, by when its reading should have come
