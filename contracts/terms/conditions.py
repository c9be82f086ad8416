"""Conditions under which a component of a plan applies."""

from collections.abc import Iterator
from typing import Annotated, Self

from django.utils.dates import MONTHS
from django.utils.translation import gettext as _
from pydantic import Field, StrictInt, model_validator

from contracts.calendar import Month, months_from
from contracts.figures import listing, number
from contracts.grid import Area
from contracts.terms.options import held_since
from contracts.terms.supply import Setting, Supply
from contracts.terms.values import Amount, Fault, Kwh, Many, Section, Slug
from contracts.ways import WAYS, PaymentMethod

_Months = Annotated[StrictInt, Field(ge=1, le=600)]
_RANGES = (
    ("kwh_from", "kwh_below"),
    ("size_from", "size_below"),
    ("after_months", "within_months"),
)


class Condition(Section):
    """All that is given must hold.

    Months count to the period's first day: from the day since which `option` is held, or else from the
    contract's first day.
    """

    option: Slug | None = None
    payment: Many[PaymentMethod] = ()
    paperless: bool | None = None
    used: bool | None = None
    areas: Many[Area] = ()
    bill_months: Many[Annotated[StrictInt, Field(ge=1, le=12)]] = ()
    from_bill_month: Month | None = None
    until_bill_month: Month | None = None
    first_bills: _Months | None = None
    after_months: _Months | None = None
    within_months: _Months | None = None
    kwh_from: Kwh | None = None
    kwh_below: Kwh | None = None
    size_from: Amount | None = None
    size_below: Amount | None = None

    @model_validator(mode="after")
    def _can_hold(self) -> Self:
        if all(value in (None, ()) for _name, value in self):
            raise ValueError(_("Give at least one condition."))
        empty = [pair for pair in _RANGES if _is_empty(*(getattr(self, name) for name in pair))]
        if self.from_bill_month and self.until_bill_month and self.from_bill_month > self.until_bill_month:
            empty.append(("from_bill_month", "until_bill_month"))
        if empty:
            raise ValueError(
                _("This can never hold: %(low)s is beyond %(high)s.")
                % dict(zip(("low", "high"), empty[0], strict=True))
            )
        return self

    @property
    def counts_time(self) -> bool:
        """Whether it asks how old the contract is."""
        return bool(self.first_bills or self.after_months or self.within_months)

    @property
    def runs_out(self) -> bool:
        return bool(self.first_bills or self.within_months or self.until_bill_month)

    @property
    def comes_in_time(self) -> bool:
        return bool(self.after_months or self.from_bill_month)

    def holds(self, supply: Supply) -> bool:
        month = supply.bill_month
        return (
            (self.option is None or self.option in supply.options)
            and supply.payment in (self.payment or [supply.payment])
            and self.paperless in (None, supply.paperless)
            and self.used in (None, not supply.no_use)
            and supply.area in (self.areas or [supply.area])
            and month.number in (self.bill_months or [month.number])
            and (self.from_bill_month or month) <= month <= (self.until_bill_month or month)
            and (self.first_bills is None or supply.bill_number <= self.first_bills)
            and (self.after_months is None or self._has_run(self.after_months, supply))
            and (self.within_months is None or not self._has_run(self.within_months, supply))
            and (self.kwh_from is None or supply.period_kwh >= self.kwh_from)
            and (self.kwh_below is None or supply.period_kwh < self.kwh_below)
            and (self.size_from is None or supply.size() >= self.size_from)
            and (self.size_below is None or supply.size() < self.size_below)
        )

    def faults(self, setting: Setting) -> Iterator[Fault]:
        yield from setting.unknown(("option",), self.option, setting.options)
        for key in ("size_from", "size_below"):
            if getattr(self, key) is not None:
                yield from setting.size_faults((key,))

    def words(self, setting: Setting) -> str:
        return listing(self._phrases(setting))

    def _has_run(self, months: int, supply: Supply) -> bool:
        since = held_since(supply.options.get(self.option or "", "")) or supply.first_day
        return supply.period.start >= months_from(since, months).end

    def _phrases(self, setting: Setting) -> Iterator[str]:
        if self.option:
            yield _("with the option “%(name)s”") % {"name": setting.options[self.option].name}
        for way in self.payment:
            yield str(WAYS[way].phrase)
        if self.paperless is not None:
            yield _("without paper bills") if self.paperless else _("with paper bills")
        if self.used is not None:
            yield _("in a month with use") if self.used else _("in a month without use")
        if self.areas:
            yield _("in the areas %(areas)s") % {"areas": listing(area.label for area in self.areas)}
        if self.bill_months:
            yield _("on the bills of %(months)s") % {
                "months": listing(MONTHS[each] for each in self.bill_months)
            }
        phrases = {
            "from_bill_month": _("from the %(value)s bill"),
            "until_bill_month": _("until the %(value)s bill"),
            "first_bills": _("on the contract's first %(value)s bills"),
            "after_months": _("in periods that begin after the first %(value)s months"),
            "within_months": _("in periods that begin within the first %(value)s months"),
            "kwh_from": _("with %(value)s kWh or more"),
            "kwh_below": _("with less than %(value)s kWh"),
            "size_from": _("at %(value)s %(unit)s or more"),
            "size_below": _("under %(value)s %(unit)s"),
        }
        for key, phrase in phrases.items():
            if (value := getattr(self, key)) is not None:
                yield phrase % {
                    "value": value if isinstance(value, Month) else number(value),
                    "unit": setting.size_unit,
                }


def _is_empty(low: Amount | int | None, high: Amount | int | None) -> bool:
    return high is not None and (low or 0) >= high
