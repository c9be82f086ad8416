"""The one schema of a terms file."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, Self

from django.utils.translation import gettext as _
from pydantic import Field, StrictInt, field_validator, model_validator

from contracts.grid import Area, Voltage
from contracts.places import PREFECTURES
from contracts.terms import charges, lifecycle, money
from contracts.terms.adjustments import Adjustment, Fuel, Market, SpotBand
from contracts.terms.disclosure import Disclosure
from contracts.terms.prices import MARKET_PRICES, Prices
from contracts.terms.values import Amount, Article, Cited, Label, PlanRule, Section, SizeUnit, Slug

_CONSUMER_CAP = Decimal("14.6")  # 消費者契約法 9条; low-voltage terms reach consumers
Size = Annotated[StrictInt, Field(gt=0)]


class Sizes(Cited):
    unit: SizeUnit
    at_least: Size | None = None
    below: Size | None = None
    smallest_kw: Amount | None = None
    measured_below: Size | None = None
    below_in_principle: bool = False  # an exception may go beyond `below`
    joint_below: Size | None = None  # in kW, with a power contract at the site; an exception may go beyond it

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


class Plan(Section):
    name: Label
    basic_article: Article
    energy_article: Article
    basic_per: Literal["size", "contract"] = "size"
    motive_power: bool = False  # it counts towards the joint limit of lighting at the same site
    market_linked: bool = False
    imbalance_article: Article | None = None  # the imbalance price stands in for an unpublished area price
    size: Sizes
    prices: Prices | None = None


class Terms(Section):
    format: Literal[1]
    id: Slug
    edition: date
    issuer: str = Field(min_length=1, max_length=100)
    title: Label
    scope_article: Article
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

    def price_faults(self, plan: Plan, prices: Prices) -> Iterator[str]:
        """Why these terms could not bill those prices."""
        time_bands = [band.id for band in self.time_of_use.bands] if self.time_of_use else []
        if prices.is_time_of_use and prices.bands != set(time_bands):
            choices = " / ".join(filter(None, ["summer, other", ", ".join(time_bands)]))
            yield _("energy must be one price, or a price for each of: %(bands)s.") % {"bands": choices}
        if prices.backup_kw and not self.backup:
            yield _("These terms have no backup service.")
        if prices.is_market != plan.market_linked:
            yield _("A market-linked plan, and no other, has these: %(names)s.") % {
                "names": ", ".join(MARKET_PRICES)
            }
        if prices.standby_kw and not self.standby:
            yield _("These terms have no standby supply.")
        elif (
            prices.standby_kw
            and self.standby
            and (prices.standby is None) == bool(self.standby.charges_article)
        ):
            yield _("Standby supply has prices if, and only if, the terms charge for it.")
        correctable = self.backup and self.backup.other_voltage_article
        if (prices.other_voltage and not self.voltage_correction) or (
            prices.backup_other_voltage and not correctable
        ):
            yield _("These terms have no such correction for another voltage.")
        if prices.basic_by_size and (plan.basic_per == "contract" or plan.size.measured_below):
            yield _("This plan cannot have a table of basic charges by size.")
        if plan.size.measured_below and prices.size_unit not in (None, "kW"):
            yield _("Only a size in kW can be measured.")

    def faults(self) -> Iterator[tuple[tuple[int | str, ...], str]]:
        """Places where one section contradicts another, each with its cause."""
        yield from self._money_faults()
        if self.backup and self.backup.other_voltage_article and not self.voltage_correction:
            yield ("backup",), _("There is no value for “%(key)s”.") % {"key": "voltage_correction"}
        for plan_id, plan in self.plans.items():
            if plan.size.measured_below and not self.demand:
                yield ("plans", plan_id, "size"), _("A measured size needs the section [demand].")
            if plan.imbalance_article and not plan.market_linked:
                yield ("plans", plan_id, "imbalance_article"), _("Only a market-linked plan can have this.")
            for fault in self.price_faults(plan, plan.prices) if plan.prices else ():
                yield ("plans", plan_id, "prices"), fault
        sections: list[tuple[tuple[int | str, ...], object]] = [((name,), value) for name, value in self]
        sections += [(("adjustments", index), rule) for index, rule in enumerate(self.adjustments)]
        for where, rule in sections:
            for plan_id in rule.plans or () if isinstance(rule, PlanRule) else ():
                if plan_id not in self.plans:
                    yield (*where, "plans"), _("There is no plan “%(plan)s”.") % {"plan": plan_id}
            for key, lacking in self._lacking(rule):
                yield (*where, key), _("There is no value for “%(key)s”.") % {"key": lacking}

    def _money_faults(self) -> Iterator[tuple[tuple[int | str, ...], str]]:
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
