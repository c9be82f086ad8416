"""Rating a plan's components: each for every run of days in which nothing changed that it depends on."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from typing import Any, NoReturn

from billing.rating.consumption import Consumption
from billing.rating.context import Context, Tariff
from billing.rating.demand import contract_size, measured_kw, power_factor
from billing.rating.facts import Missing
from billing.rating.indices import IndexKey
from contracts.calendar import ONE_DAY, Month, Period
from contracts.rounding import cut, half_up, plain, shares
from contracts.terms.calendars import Calendar, slots_of
from contracts.terms.components.base import Component, Dependence
from contracts.terms.lines import CLOSING, KEEP_PRINTED_PRICES, Kind, Line, cite, priced, span
from contracts.terms.options import Held
from contracts.terms.supply import BasicRules, Market, size_in
from contracts.terms.tiers import Limits

_UNDER_BASIC_ARTICLE = (Kind.BASIC, *CLOSING)


def component_lines(
    context: Context,
    stage: tuple[Kind, ...],
    used: Sequence[Consumption] = (),
    earlier: Sequence[Line] = (),
    tariffs: Sequence[Tariff] = (),
) -> list[Line]:
    """The lines of the components of one stage: on the days of `tariffs`, or of the whole period.

    `earlier` are the lines that a subtotal may read.
    """
    tariffs, lines = tariffs or context.tariffs, list(earlier)
    if len(tariffs) == 1:
        for key, component in tariffs[0].prices.by_stage[stage].items():
            part = Part(context, tariffs[0], tariffs[0].days, key, component, used, lines)
            if component.applies(part):
                lines += component.lines(part)
        return lines[len(earlier) :]
    for keys, alike in groupby(tariffs, key=lambda tariff: tuple(tariff.prices.by_stage[stage])):
        group = list(alike)
        for key in keys:
            for part in _runs(context, group, key, used, lines):
                lines += list(part.component.lines(part))
    return lines[len(earlier) :]


def _runs(
    context: Context, tariffs: list[Tariff], key: str, used: Sequence[Consumption], lines: list[Line]
) -> Iterator["Part"]:
    def part(tariff: Tariff, days: Period) -> Part:
        return Part(context, tariff, days, key, tariff.prices.parts[key], used, lines)

    def sameness(tariff: Tariff) -> object:
        own = part(tariff, tariff.days)
        if not own.component.applies(own):
            return None
        return own.component, own.component.varies_with(
            Dependence(tariff.plan_id, tariff.size, tariff.options)
        )

    last = part(tariffs[-1], context.period)
    if not _is_split(context, last):
        if last.tariff is context.tariffs[-1] and last.component.applies(last):
            yield last
        return
    for same, run in groupby(tariffs, key=sameness):
        if same:
            own = list(run)
            yield part(own[-1], Period(own[0].days.start, own[-1].days.end))


def _is_split(context: Context, part: "Part") -> bool:
    if part.is_shorthand and part.component.line_kind == Kind.DISCOUNT:
        return not context.first_rules and context.terms.new_prices.apply_from == "start_date"
    return part.component.is_split and not (context.first_rules and part.component.line_kind == Kind.CAPACITY)


class Part:
    """The `Supply` that one component rates."""

    def __init__(
        self,
        context: Context,
        tariff: Tariff,
        days: Period,
        key: str,
        component: Component,
        used: Sequence[Consumption],
        earlier: Sequence[Line],
    ) -> None:
        self._context, self._facts, self._key, self._used, self._earlier = (
            context,
            context.facts,
            key,
            used,
            earlier,
        )
        self.tariff, self.days, self.component = tariff, days, component
        self.period, self.bill_month, self.area = context.period, context.bill_month, context.facts.area
        self.tax_percent, self.no_use = context.tax_percent, context.no_use
        self.is_shorthand = key not in tariff.prices.components

    @property
    def payment(self) -> str:
        return self._facts.payment

    @property
    def paperless(self) -> bool:
        return self._facts.paperless

    @property
    def options(self) -> Held:
        return self.tariff.options

    @property
    def first_day(self) -> date:
        return self._facts.first_day or self.period.start

    @property
    def bill_number(self) -> int:
        return self._facts.bill_number

    @property
    def period_kwh(self) -> int:
        return sum(each.kwh for each in self._context.used)

    @property
    def size_unit(self) -> str:
        return self.tariff.size_unit

    @property
    def has_size(self) -> bool:
        return self.tariff.plan.basic_per == "size" and (
            self.tariff.size is not None or self.tariff.is_measured
        )

    @property
    def calendar(self) -> Calendar | None:
        return self._context.terms.calendar_of(self.tariff.prices)

    @property
    def limits(self) -> Limits:
        return self._context.limits(self.tariff.prices, self.days)

    @property
    def covered_kwh(self) -> int:
        return self.tariff.prices.covered_kwh

    def size(self, unit: str = "", *, last: bool = False) -> Decimal:
        tariff = self._context.tariffs[-1] if last else self.tariff
        size = contract_size(self._context, tariff) or Decimal(0)
        return size_in(unit, size, tariff.size_unit) if unit and self._context.converts_amperes else size

    def unit_of(self, option: str) -> str:
        return self._context.terms.options[option].unit or ""

    def kwh(self, bands: Sequence[str] = ()) -> int:
        return sum(each.kwh_on(self._context, self.days, bands) for each in self._used)

    def band_notes(self, band: str) -> dict[str, Any]:
        (used,) = self._used
        split = [used.kwh, used.summer_days, used.tariff.days.days] if used.summer_days else None
        return {"season_split": split, "shared": used.shared.get(band)}

    def export_kwh(self) -> int:
        if (kwh := self._facts.usage.export_kwh) is None:
            raise Missing("export", day=self.period.end)
        spans = self.period.cut_at({self.days.start, self.days.end})
        parts = shares(int(half_up(kwh)), [days.days for days in spans])
        return sum(part for days, part in zip(spans, parts, strict=True) if days.start in self.days)

    def market(self) -> Market:
        usage, plan = self._facts.usage, self.tariff.plan
        parts = [part for part in usage.parts if part.days.start in self.days]
        lacks_prices = self.component.prices_each_half_hour and any(
            any(each.kwh.values()) and not each.by_spot for each in parts
        )
        if not parts or lacks_prices or any(part.spot_yen is None for part in parts):
            raise Missing("bands")
        by_price: dict[int, Decimal] = {}
        for sen, kwh in (pair for part in parts for pair in part.by_spot.items()):
            by_price[sen] = by_price.get(sen, 0) + kwh
        notes: dict[str, Any] = {"basis": {"made_up": True}} if usage.spot_made_up else {}
        if usage.imbalance_slots and plan.imbalance_article:
            notes["imbalance"] = {"slots": usage.imbalance_slots, "article": plan.imbalance_article}
        kwh = sum((kwh for part in parts for kwh in part.kwh.values()), Decimal(0))
        return Market(kwh, sum((part.spot_yen or Decimal(0) for part in parts), Decimal(0)), by_price, notes)

    def series(self, name: str, month: Month) -> Decimal:
        return self._context.lookup(IndexKey("series", month, self.area.value, name=name))["unit"]

    def spot_total(self, days: Period, hours: str) -> tuple[Decimal, int, bool]:
        key = IndexKey(
            "spot_days", Month.of(days.start), self.area.value, days=days, slots=tuple(slots_of(hours))
        )
        values = self._context.lookup(key)
        return values["total"], int(values["count"]), bool(values.get("made_up"))

    def subtotal(self, of: Sequence[str]) -> Decimal:
        total = Fraction(0)
        for line in self._earlier:
            if not of or line.kind in of or line.component in of:
                days = days_of(line, self.period)
                total += Fraction(line.amount) * days.days_shared(self.days) / days.days
        return cut(total.numerator, over=total.denominator)

    def charged_days(self) -> int:
        return self._context.charged_days(self.days)

    def basic_rules(self) -> BasicRules:
        context, tariff, usage = self._context, self.tariff, self._facts.usage
        percent, factors, factor_article = power_factor(context, tariff)
        if context.no_use and (rule := tariff.under(context.terms.no_use)):
            factors, factor_article = {"no_use": rule.factor}, rule.article
        measured = measured_kw(context) if tariff.is_measured else None
        correction = context.terms.voltage_correction if tariff.prices.other_voltage else None
        notes = {
            "measured": measured and measured.working,
            "corrected_by": plain(usage.corrected_by) if usage.corrected_by else None,
            "standby_kw": plain(usage.standby.max_kw) if usage.standby and measured else None,
            "suspended_days": self.days.days - self.charged_days() or None,
        }
        articles = measured.article if measured else None, correction.article if correction else None
        return BasicRules(factors, factor_article, percent, articles, notes)

    def line(self, *articles: str | None, prorated: bool = False, **arguments: Any) -> Line:
        if prorated:
            days, divisor = self.charged_days(), self._context.divisor
            arguments |= {"days": days, "divisor": divisor}
            articles += (self._context.proration_article(days, divisor),)
        line = priced(self.component.line_kind, self._cited(articles), **arguments, **self._names())
        return Line(line.kind, line.amount, line.article, line.working, self._key)

    def worked_line(self, amount: Decimal, **working: Any) -> Line:
        given = {key: value for key, value in (working | self._names()).items() if value is not None}
        return Line(self.component.line_kind, amount, self._cited(()), given, self._key)

    def lack(self, code: str, **details: object) -> NoReturn:
        raise Missing(code, **details)

    def _cited(self, articles: tuple[str | None, ...]) -> str:
        plan, kind = self.tariff.plan, self.component.line_kind
        own = self.component.article or (
            plan.basic_article if kind in _UNDER_BASIC_ARTICLE else plan.energy_article
        )
        return cite(own, *articles, None if kind in KEEP_PRINTED_PRICES else self.tariff.restated_under)

    def _names(self) -> dict[str, Any]:
        name = self.component.name
        return {
            "component": None if self.is_shorthand else self.component.kind,
            "title": name and {"ja": name.ja, "en": name.en},
            "span": span(self.days, self.period),
        }


def days_of(line: Line, period: Period) -> Period:
    """The days that a line of this period covers."""
    if "span" not in line.working:
        return period
    first, last = map(date.fromisoformat, line.working["span"])
    return Period(first, last + ONE_DAY)
