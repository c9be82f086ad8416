"""An adjustment for each kWh, by a formula over the mean of an index in a window."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Literal, Self

from django.utils.translation import gettext as _
from pydantic import Field, StrictInt, model_validator

from contracts.calendar import Month, Period
from contracts.figures import detailed, number, yen
from contracts.grid import Area
from contracts.rounding import SEN, cut, half_up, plain
from contracts.terms.calendars import HourRange, hours_text
from contracts.terms.components.base import Figure, OnKwh, Working
from contracts.terms.lines import Kind, Line
from contracts.terms.supply import Setting, Supply
from contracts.terms.values import Amount, Fault, Loss, Section, Slug, refuse

_Rounding = Literal["cut", "half_up"]
_ROUNDINGS = {"cut": cut, "half_up": half_up}


class Window(Section):
    """It begins on `from_day` of the month `months_before` the bill month, and lasts `months`."""

    months_before: Annotated[StrictInt, Field(ge=0, le=24)]
    from_day: Annotated[StrictInt, Field(ge=1, le=28)] = 1
    months: Annotated[StrictInt, Field(ge=1, le=12)] = 1

    def days_for(self, bill_month: Month) -> Period:
        first = bill_month.plus(-self.months_before)
        return Period(first.day(self.from_day), first.plus(self.months).day(self.from_day))


class Index(OnKwh):
    """The unit is the part of the mean outside `low` to `high`, × `factor` / (1 − loss), perhaps with tax."""

    kind: Literal["index"] = "index"
    series: Slug | None = None  # none: the spot price of the site's area
    window: Window
    hours: HourRange = "0-24"
    mean_rounding: _Rounding = "half_up"
    low: Amount
    high: Amount
    max_mean: Amount | None = None
    factor: Annotated[Decimal, Field(gt=0, le=100, decimal_places=8)] = Decimal(1)
    loss_percent: Loss = Decimal(0)
    add_tax: bool = False
    unit_rounding: _Rounding = "half_up"

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.low > self.high:
            refuse([(("low",), _("The band's low is above its high."))])
        if self.max_mean is not None and self.max_mean < self.high:
            refuse([(("max_mean",), _("This is below the band's high."))])
        if self.series and (self.window.from_day != 1 or self.hours != "0-24"):
            refuse(
                [(("series",), _("A series has one value a month, so it takes no from_day and no hours."))]
            )
        return self

    @property
    def line_kind(self) -> Kind:
        return Kind.ADJUSTMENT

    @property
    def follows_a_market(self) -> bool:
        return True

    def lines(self, supply: Supply) -> Iterator[Line]:
        if not supply.kwh(self.bands):
            return
        days = self.window.days_for(supply.bill_month)
        if self.series:
            values = [supply.series(self.series, month) for month in days.months()]
            total, count, made_up = sum(values, Decimal(0)), len(values), False
        else:
            total, count, made_up = supply.spot_total(days, self.hours)
        mean = _ROUNDINGS[self.mean_rounding](total, SEN, over=count)
        counted = mean if self.max_mean is None else min(mean, self.max_mean)
        edge, percent = min(max(counted, self.low), self.high), supply.tax_percent if self.add_tax else 0
        gross = (counted - edge) * self.factor * (100 + percent) * 100
        unit = _ROUNDINGS[self.unit_rounding](gross, SEN, over=int((100 - self.loss_percent) * 100)) + 0
        index = {
            "first": str(days.start),
            "last": str(days.last_day),
            "area": None if self.series else supply.area.value,
            "mean": str(mean),
            "formula": self._formula(number(counted), number(edge), f"{100 + percent}%")
            if counted != edge
            else "",
            "band": [str(self.low), str(self.high)],
        }
        yield from self.kwh_line(supply, unit, index=index, basis={"made_up": True} if made_up else None)

    def _formula(self, mean: str, edge: str, tax: str) -> str:
        steps = [f"({mean} − {edge})", f" × {plain(self.factor)}" if self.factor != 1 else ""]
        steps += [f" / (1 − {plain(self.loss_percent)}%)" if self.loss_percent else ""]
        return "".join(steps) + (f" × {tax}" if self.add_tax else "")

    def faults(self, setting: Setting) -> Iterator[Fault]:
        yield from super().faults(setting)
        yield from setting.unknown(("series",), self.series, setting.series)
        if not self.name:
            yield ("name",), _("This key is required.")

    def figures(self, setting: Setting) -> Iterator[Figure]:
        yield Figure(("high",), self.label(setting, _("added above")), self.high, "net yen", lowers=True)
        yield Figure(("low",), self.label(setting, _("taken off below")), self.low, "net yen", lowers=True)
        if self.max_mean is not None:
            yield Figure(
                ("max_mean",), self.label(setting, _("highest mean that counts")), self.max_mean, "net yen"
            )
        if self.factor != 1:
            yield Figure(("factor",), self.label(setting, _("multiplier")), self.factor, "")
        if self.loss_percent:
            yield Figure(("loss_percent",), self.label(setting, _("Loss rate")), self.loss_percent, "%")

    def sentences(self, setting: Setting) -> Iterator[str]:
        hours = hours_text(self.hours) if self.hours != "0-24" else ""
        index = (
            setting.series[self.series].name
            if self.series
            else detailed(_("the JEPX price of your area"), hours)
        )
        yield _(
            "%(label)s follows the mean of %(index)s over %(months)d months, which begin on day "
            "%(from_day)d of the month %(months_before)d months before the bill month."
        ) % (dict(self.window) | {"label": self.kwh_label(setting), "index": index})
        yield _("Above %(high)s and below %(low)s, the unit is %(formula)s.") % {
            "high": yen(self.high),
            "low": yen(self.low),
            "formula": self._formula(_("mean"), _("that limit"), _("(1 + the tax rate)")),
        }
        yield (
            _("There is no upper limit.")
            if self.max_mean is None
            else _("A mean above %(price)s counts as that.") % {"price": yen(self.max_mean)}
        )

    @classmethod
    def notes(cls, working: Working) -> Iterator[str]:
        index = working["index"] | {"mean": yen(working["index"]["mean"])}
        if index["area"]:
            index["area"] = Area(index["area"]).label
            yield _("Mean JEPX price of %(area)s from %(first)s to %(last)s: %(mean)s.") % index
        else:
            yield _("Mean of the index from %(first)s to %(last)s: %(mean)s.") % index
        low, high = map(yen, index["band"])
        yield (
            _("Unit = %(formula)s.") % index
            if index["formula"]
            else _("It lies between %(low)s and %(high)s, so nothing is adjusted.")
            % {"low": low, "high": high}
        )
