"""What a component of a plan may ask: about its plan, and about the days that it rates."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import takewhile
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, Protocol

from django.utils.translation import gettext as _

from contracts.calendar import Month, Period
from contracts.grid import Area
from contracts.terms.calendars import Calendar
from contracts.terms.lines import Kind, Line
from contracts.terms.options import Held, Option, Series
from contracts.terms.tiers import Limits
from contracts.terms.values import Fault, Location

if TYPE_CHECKING:
    from contracts.terms.components.base import Component

_IN_TENTHS_OF_A_KW = {"A": 1, "10A": 10, "kVA": 10, "kW": 10}


def size_in(unit: str, size: Decimal, own_unit: str) -> Decimal:
    """A size in another unit, where 10 A = 1 kVA = 1 kW."""
    own, wanted = _IN_TENTHS_OF_A_KW[own_unit], _IN_TENTHS_OF_A_KW[unit]
    return size if own == wanted else size * own / wanted


@dataclass(frozen=True, slots=True)
class Setting:
    """What a component needs of its plan and terms, to check and to describe itself."""

    size_unit: str
    has_size: bool
    is_measured: bool
    calendar: Calendar | None
    covered_kwh: int  # by the plan's fixed charges
    components: Mapping[str, "Component"]  # in the order in which they are rated
    terms_lines: tuple[Kind, ...]  # the kinds of line that the terms' own sections add
    options: Mapping[str, Option]
    series: Mapping[str, Series]

    def before(self, component: "Component") -> tuple[str, ...]:
        """The components and the terms' kinds of line that are rated before one that reads a subtotal."""
        earlier = takewhile(lambda pair: pair[1] is not component, self.components.items())
        return (*(key for key, _earlier in earlier), *self.terms_lines)

    def unknown(self, where: Location, name: str | None, known: Collection[str]) -> list[Fault]:
        """The fault, if a name is given that is none of the known ones."""
        if name is None or name in known:
            return []
        values = {"name": name, "known": ", ".join(known) or "―"}
        return [(where, _("“%(name)s” is not defined. There are: %(known)s.") % values)]

    def size_faults(self, where: Location, unit: str = "") -> list[Fault]:
        """The fault, if the plan has no size, or none that can be counted in that unit."""
        if not self.has_size:
            return [(where, _("This needs a size, and the plan has none."))]
        if unit in ("A", "10A") and self.size_unit != "A":
            values = {"unit": unit, "own": self.size_unit}
            return [(where, _("A price per %(unit)s does not fit a plan whose size is in %(own)s.") % values)]
        return []


class BasicRules(NamedTuple):
    """What the terms' own sections do to a basic charge."""

    factors: dict[str, Decimal]
    factor_article: str | None
    power_factor: int | None
    articles: tuple[str | None, str | None]  # of a measured size, and of a correction for another voltage
    notes: dict[str, Any]


class Market(NamedTuple):
    """The half hours of some days at their area prices, which are without tax."""

    kwh: Decimal  # not rounded
    yen: Decimal
    kwh_by_price: Mapping[int, Decimal]  # in 0.01 yen; only for a component that has `prices_each_half_hour`
    notes: dict[str, Any]


class Supply(Protocol):
    """Days of one period in which nothing changed that a component depends on. Mostly the whole period."""

    @property
    def days(self) -> Period: ...
    @property
    def period(self) -> Period: ...
    @property
    def bill_month(self) -> Month: ...
    @property
    def area(self) -> Area: ...
    @property
    def tax_percent(self) -> int: ...
    @property
    def payment(self) -> str: ...
    @property
    def paperless(self) -> bool: ...
    @property
    def options(self) -> Held: ...
    @property
    def first_day(self) -> date:
        """The contract's."""

    @property
    def bill_number(self) -> int:
        """Which of the contract's bills this is, counting from 1."""

    @property
    def no_use(self) -> bool:
        """Whether the meter shows no use at all in the period."""

    @property
    def period_kwh(self) -> int: ...
    @property
    def size_unit(self) -> str: ...
    @property
    def has_size(self) -> bool: ...
    @property
    def calendar(self) -> Calendar | None: ...
    @property
    def limits(self) -> Limits: ...
    @property
    def covered_kwh(self) -> int:
        """The kWh a month that the plan's fixed charges cover."""

    def size(self, unit: str = "", *, last: bool = False) -> Decimal:
        """The agreed or measured size, in the plan's unit or another. With `last`, that of the last day."""

    def kwh(self, bands: Sequence[str] = ()) -> int:
        """The whole kWh of these days: in those bands, or in all."""

    def band_notes(self, band: str) -> dict[str, Any]:
        """How a total was shared to give the band its kWh."""

    def unit_of(self, option: str) -> str: ...
    def export_kwh(self) -> int: ...
    def market(self) -> Market: ...
    def series(self, name: str, month: Month) -> Decimal: ...
    def spot_total(self, days: Period, hours: str) -> tuple[Decimal, int, bool]:
        """The sum and the count of the area's spot prices, and whether any is made up."""

    def subtotal(self, of: Sequence[str]) -> Decimal:
        """These days' part of the earlier lines: of those components or kinds of line, or of all."""

    def basic_rules(self) -> BasicRules: ...
    def line(self, *articles: str | None, prorated: bool = False, **priced: Any) -> Line:
        """A line of the component, from the arguments of `lines.priced`, with its name, days and articles.

        A `prorated` one is multiplied by these days' share of a month.
        """

    def worked_line(self, amount: Decimal, **working: Any) -> Line:
        """A line whose amount is no product, and whose formula the component writes itself."""

    def charged_days(self) -> int:
        """These days, less any of a suspension that the terms leave free."""

    def lack(self, code: str, **details: object) -> NoReturn:
        """Holds the bill, for one of the reasons in `billing.holds`."""
