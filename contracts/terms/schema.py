"""The one schema of a terms file."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, Self

from django.utils.translation import gettext as _
from pydantic import Field, field_validator, model_validator

from contracts.grid import Area, Voltage
from contracts.places import PREFECTURES
from contracts.terms import charges, lifecycle, money
from contracts.terms.adjustments import Adjustment, Fuel, Market, SpotBand
from contracts.terms.calendars import ALL_DAY, Calendar
from contracts.terms.disclosure import Disclosure
from contracts.terms.lines import Kind
from contracts.terms.options import Option, Series
from contracts.terms.plans import Plan, Sizes
from contracts.terms.price_checks import faults_of_prices
from contracts.terms.prices import Prices
from contracts.terms.supply import Setting
from contracts.terms.values import Article, Cited, Fault, Label, Location, PlanRule, Section, Slug, key_path
from contracts.terms.worked_bills import WorkedBill
from contracts.ways import PaymentMethod

__all__ = ["Places", "Plan", "Sizes", "Terms"]

_CONSUMER_CAP = Decimal("14.6")  # 消費者契約法 9条; low-voltage terms reach consumers


class Places(Cited):
    """Where, inside their grid areas, the terms supply."""

    prefectures: tuple[str, ...] = ()  # none: all
    excluded: tuple[Annotated[str, Field(min_length=2)], ...] = ()  # how their addresses begin
    remote_islands: bool = True

    @field_validator("prefectures")
    @classmethod
    def _known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if unknown := [name for name in names if name not in PREFECTURES]:
            raise ValueError(_("“%(value)s” is no prefecture. Write it like 島根県.") % {"value": unknown[0]})
        return names


class Terms(Section):
    format: Literal[1]
    id: Slug
    edition: date
    issuer: str = Field(min_length=1, max_length=100)
    title: Label
    starter: bool = (
        False  # its issuer and its plans are samples, which a file that builds on it does not inherit
    )
    scope_article: Article
    plans_article: Article | None = None  # for the plans that give none
    areas: tuple[Area, ...] = Field(min_length=1)
    voltages: tuple[Voltage, ...] = Field(min_length=1)
    places: Places | None = None
    plans: dict[Slug, Plan] = Field(min_length=1)

    application: lifecycle.Application
    start: lifecycle.Start
    term: lifecycle.Term | None = None
    leaving: lifecycle.Leaving
    causes: dict[lifecycle.CauseName, lifecycle.Cause] = {}
    end: lifecycle.End
    new_prices: lifecycle.NewPrices
    revision: lifecycle.Revision
    size_change: lifecycle.SizeChange
    name_change: Cited | None = None
    curtailment: Cited
    advertising: Cited | None = None
    reminders: lifecycle.Reminders = lifecycle.Reminders()
    disclosure: Disclosure

    rounding: Cited
    tax: charges.Tax
    proration: charges.Proration
    surcharge: charges.Surcharge
    due: charges.Due
    payment: money.Paying | None = None
    late_payment: money.LatePayment | None = None
    collection: money.Collection = money.Collection()
    stops: dict[money.StopName, money.StopCause] = {}
    resumption: money.Resumption | None = None
    deposit: money.Deposit | None = None
    settlement: money.Settlement = money.Settlement()
    summer: charges.Summer = charges.Summer()
    time_of_use: charges.TimeOfUse | None = None
    demand: charges.Demand | None = None
    power_factor: charges.PowerFactor | None = None
    no_use: charges.Multiplier | None = None
    excess: charges.Multiplier | None = None
    backup: charges.Backup | None = None
    standby: charges.Standby | None = None
    voltage_correction: charges.VoltageCorrection | None = None
    capacity: charges.Capacity | None = None
    paperless: charges.Paperless | None = None
    adjustments: tuple[Adjustment, ...] = ()
    calendars: dict[Slug, Calendar] = {}
    options: dict[Slug, Option] = {}
    series: dict[Slug, Series] = {}
    worked_bills: tuple[WorkedBill, ...] = ()

    @model_validator(mode="after")
    def _complete_plans(self) -> Self:
        for plan_id, plan in self.plans.items():
            self.plans[plan_id] = plan.completed(self.plans_article, self.calendars.get(plan.calendar or ""))
        return self

    @property
    def ways(self) -> tuple[PaymentMethod, ...]:
        """The ways to pay that they allow, the usual one first. Terms that name none allow all."""
        return self.payment.ways if self.payment else tuple(PaymentMethod)

    @property
    def has_leaving_fees(self) -> bool:
        return any(
            part.line_kind == Kind.LEAVING
            for plan in self.plans.values()
            for part in plan.components.values()
        )

    def calendar_of(self, prices: Prices) -> Calendar | None:
        """The calendar whose bands these prices tell apart, if they tell any."""
        if prices.calendar or prices.bands == {ALL_DAY}:
            return prices.calendar
        if prices.is_time_of_use and not self.time_of_use:
            return None
        return charges.terms_calendar(self.summer, self.time_of_use if prices.is_time_of_use else None)

    def setting(self, plan: Plan, prices: Prices) -> Setting:
        """What the components of these prices need to check and to describe themselves."""
        plan_id = next((key for key, each in self.plans.items() if each is plan), "")
        rules = {Kind.ADJUSTMENT: self.adjustments, Kind.CAPACITY: filter(None, [self.capacity])}
        return Setting(
            size_unit=prices.size_unit or plan.size.unit,
            has_size=plan.basic_per == "size",
            is_measured=plan.size.measured_below is not None,
            calendar=self.calendar_of(prices),
            covered_kwh=prices.covered_kwh,
            components=prices.parts,
            terms_lines=tuple(
                kind for kind, own in rules.items() if any(rule.covers(plan_id) for rule in own)
            ),
            options=self.options,
            series=self.series,
        )

    def price_faults(self, plan: Plan, prices: Prices) -> Iterator[str]:
        """Why these terms could not bill those prices."""
        for where, cause in faults_of_prices(self, plan, prices):
            yield cause if len(where) == 1 else f"{key_path(where)}: {cause}"

    def faults(self) -> Iterator[Fault]:
        """Places where one section contradicts another, each with its cause."""
        yield from self._money_faults()
        if self.backup and self.backup.other_voltage_article and not self.voltage_correction:
            yield ("backup",), _("There is no value for “%(key)s”.") % {"key": "voltage_correction"}
        for plan_id, plan in self.plans.items():
            for place, cause in self._plan_faults(plan):
                yield ("plans", plan_id, *place), cause
        sections: list[tuple[Location, object]] = [((name,), value) for name, value in self]
        sections += [(("adjustments", index), rule) for index, rule in enumerate(self.adjustments)]
        for where, rule in sections:
            for plan_id in rule.plans or () if isinstance(rule, PlanRule) else ():
                if plan_id not in self.plans:
                    yield (*where, "plans"), _("There is no plan “%(plan)s”.") % {"plan": plan_id}
            for key, lacking in self._lacking(rule):
                yield (*where, key), _("There is no value for “%(key)s”.") % {"key": lacking}

    def _plan_faults(self, plan: Plan) -> Iterator[Fault]:
        if not (plan.basic_article and plan.energy_article):
            yield ("article",), _("This key is required.")
        if plan.size.measured_below and not self.demand:
            yield ("size",), _("A measured size needs the section [demand].")
        if plan.imbalance_article and not plan.market_linked:
            yield ("imbalance_article",), _("Only a market-linked plan can have this.")
        for key in ("areas", "voltages"):
            for value in set(getattr(plan, key)) - set(getattr(self, key)):
                yield (key,), _("The terms do not supply “%(value)s”.") % {"value": value.value}
        if plan.calendar and plan.calendar not in self.calendars:
            values = {"name": plan.calendar, "known": ", ".join(self.calendars) or "―"}
            yield ("calendar",), _("“%(name)s” is not defined. There are: %(known)s.") % values
        elif plan.calendar and not plan.prices:
            yield (
                ("calendar",),
                _("A plan with a calendar gives its prices here. A price sheet can change them."),
            )
        elif plan.prices:
            yield from faults_of_prices(self, plan, plan.prices)

    def _money_faults(self) -> Iterator[Fault]:
        late = self.late_payment
        if late and Voltage.LOW in self.voltages:
            if late.percent * 365 > _CONSUMER_CAP * late.year_days:
                yield (
                    ("late_payment", "percent"),
                    _("For consumers, late charges are void above 14.6 percent a year."),
                )
            if late.fee:
                yield (
                    ("late_payment", "fee"),
                    _(
                        "For consumers a flat fee counts towards the cap of 14.6 percent a year, "
                        "which it would break on a small bill paid a day late."
                    ),
                )
        if self.collection.sharing_article and "arrears" not in self.causes:
            yield (
                ("collection", "sharing_article"),
                _("There is no value for “%(key)s”.") % {"key": "causes.arrears"},
            )
        if self.stops and not self.resumption:
            yield ("stops",), _("Terms that allow a stop need the section [resumption].")
        if (stop := self.stops.get("arrears")) and not stop.warning_days:
            yield ("stops", "arrears"), _("Acting on arrears needs a warning of at least one day.")
        if (cause := self.causes.get("arrears")) and not cause.notice_days:
            yield ("causes", "arrears"), _("Acting on arrears needs a warning of at least one day.")

    def _lacking(self, rule: object) -> list[tuple[str, str]]:
        match rule:
            case Fuel():
                return [("per_1000_yen", v.value) for v in self.voltages if v not in rule.per_1000_yen]
            case Market():
                return [("factor", v.value) for v in self.voltages if v not in rule.factor]
            case SpotBand():
                return [("bands", area.value) for area in self.areas if area not in rule.bands]
        return []
