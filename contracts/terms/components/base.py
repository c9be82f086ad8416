"""What every kind of component has, and the parts that several kinds share."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any, ClassVar, Literal, NamedTuple, Self

from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise
from pydantic import model_validator

from contracts.figures import detailed, listing, number, yen
from contracts.terms.conditions import Condition
from contracts.terms.lines import Kind, Line, shown
from contracts.terms.options import Held
from contracts.terms.supply import Setting, Supply
from contracts.terms.tiers import LimitRule
from contracts.terms.values import Article, Fault, Kwh, Label, Location, Many, Section, Slug

KINDS: dict[str, type["Component"]] = {}
Working = dict[str, Any]
CountsAs = Literal["energy", "adjustment", "capacity", "discount", "fee"]


class Figure(NamedTuple):
    """One number of a component: a row of its price list, and a field of staff's forms."""

    path: Location  # inside the component
    label: str
    value: Decimal
    unit: Literal["yen", "net yen", "%", ""] = "yen"  # "yen" holds tax, and "net yen" does not
    lowers: bool = False  # a higher one makes bills lower

    @property
    def text(self) -> str:
        return yen(self.value) if self.unit.endswith("yen") else f"{number(self.value)}{self.unit}"


class Dependence(NamedTuple):
    """What may change inside a period, beside the prices."""

    plan: str
    size: Decimal | None
    options: Held


class LeavingCharge(NamedTuple):
    yen: int
    is_taxed: bool
    free_from: date  # the first last day that costs nothing
    working: Working


class Component(Section):
    """A part of a plan's prices. It checks itself, rates itself and describes itself.

    A subclass whose field `kind` has a default is a kind that terms files can use.
    """

    # Of these keys, a file gives exactly one.
    ONE_OF: ClassVar[tuple[str, ...]] = ()
    # Keys that make sense beside only some of those, and are not inherited when another is given.
    GO_WITH_ONE: ClassVar[tuple[str, ...]] = ()
    # What its line is for, to a customer who knows no tariffs. Blank: the words of its kind of line.
    PLAIN_WORDS: ClassVar[StrOrPromise] = ""
    PRICES_ENERGY: ClassVar[bool] = False
    NEEDS_SPOT: ClassVar[bool] = False  # the area price of each half hour of use

    kind: str
    name: Label | None = None
    article: Article | None = None

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        if isinstance(kind := cls.model_fields["kind"].default, str):
            KINDS[kind] = cls

    @model_validator(mode="after")
    def _one_of(self) -> Self:
        if self.ONE_OF and sum(getattr(self, key) not in (None, (), {}) for key in self.ONE_OF) != 1:
            raise ValueError(_("Give exactly one of these: %(names)s.") % {"names": ", ".join(self.ONE_OF)})
        return self

    # Rating

    @property
    def line_kind(self) -> Kind:
        """What its lines count as: their place on the bill, and in the bases of percentages and uplifts."""
        raise NotImplementedError

    def applies(self, supply: Supply) -> bool:
        return True

    def lines(self, supply: Supply) -> Iterator[Line]:
        raise NotImplementedError

    def varies_with(self, each: Dependence) -> object:
        """That whose change inside a period gives it a new line."""
        return None

    @property
    def is_split(self) -> bool:
        """Whether a change inside a period is shared by days. Otherwise the last day holds for the bill."""
        return True

    @property
    def covered_kwh(self) -> int:
        """The kWh a month that it pays for, and that tiers therefore start above."""
        return 0

    @property
    def least_surcharged_kwh(self) -> int:
        return 0

    @property
    def limit_rule(self) -> LimitRule | None:
        """In place of the terms'."""
        return None

    @property
    def prices_each_half_hour(self) -> bool:
        return False

    def on_leaving(self, last_day: date, first_day: date, options: Held) -> LeavingCharge | None:
        return None

    # What it offers and needs

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return ()

    @property
    def option_ids(self) -> tuple[str, ...]:
        """The options that it reads, which its plan thereby offers."""
        return tuple(each.option for each in self.conditions if each.option)

    @property
    def needed_options(self) -> tuple[str, ...]:
        """The options without which it does nothing."""
        return ()

    @property
    def follows_no_use(self) -> bool:
        """Whether the terms' factor for a month without use applies to it."""
        return False

    @property
    def band_ids(self) -> tuple[str, ...]:
        """The bands that it prices one by one."""
        return ()

    @property
    def listed_sizes(self) -> tuple[int, ...]:
        """The only sizes that it can price, if it has such a list."""
        return ()

    def price_per_size(self, size_unit: str) -> Decimal | None:
        """Its basic price a month for each unit of size, on which excess and early termination rest."""
        return None

    @property
    def earlier_names(self) -> tuple[str, ...]:
        """The components or kinds of line whose sum it reads."""
        return ()

    def faults(self, setting: Setting) -> Iterator[Fault]:
        """Where it does not fit its plan or terms."""
        yield from ()

    # Words

    @property
    def title(self) -> str:
        return str(self.name or self.line_kind.label)

    @property
    def is_time_limited(self) -> bool:
        """Whether it gives the customer something that runs out."""
        return False

    @property
    def follows_a_market(self) -> bool:
        """Whether its price moves with fuel or market prices, or at the retailer's word."""
        return False

    def figures(self, setting: Setting) -> Iterator[Figure]:
        raise NotImplementedError

    def rows(self, setting: Setting) -> Iterator[list[str]]:
        """Its part of a price list."""
        return ([figure.label, figure.text] for figure in self.figures(setting))

    def sentences(self, setting: Setting) -> Iterator[str]:
        """How it is worked out, as far as its rows do not say."""
        yield from ()

    @classmethod
    def formula(cls, working: Working) -> str | None:
        """The arithmetic of one of its lines, where it is more than quantity × price."""
        return None

    @classmethod
    def notes(cls, working: Working) -> Iterator[str]:
        """What an invoice says under one of its lines."""
        yield from ()


class Conditional(Component):
    when: Condition | None = None
    unless: Condition | None = None

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return tuple(filter(None, (self.when, self.unless)))

    @property
    def needed_options(self) -> tuple[str, ...]:
        return (self.when.option,) if self.when and self.when.option else ()

    def applies(self, supply: Supply) -> bool:
        return (not self.when or self.when.holds(supply)) and not (self.unless and self.unless.holds(supply))

    @property
    def is_time_limited(self) -> bool:
        gives, takes = (
            (self.when, self.unless) if self.line_kind == Kind.DISCOUNT else (self.unless, self.when)
        )
        is_money = self.line_kind in (Kind.DISCOUNT, Kind.FEE)
        return is_money and bool((gives and gives.runs_out) or (takes and takes.comes_in_time))

    def faults(self, setting: Setting) -> Iterator[Fault]:
        for key, condition in (("when", self.when), ("unless", self.unless)):
            for where, cause in condition.faults(setting) if condition else ():
                yield (key, *where), cause

    def label(self, setting: Setting, *details: object) -> str:
        """Its title, with these details and its conditions."""
        unless = self.unless and _("except %(condition)s") % {"condition": self.unless.words(setting)}
        return detailed(self.title, *details, self.when and self.when.words(setting), unless)


class OnKwh(Conditional):
    """A component whose price is for each of some kWh."""

    bands: Many[Slug] = ()  # none: all
    above_block: bool = False  # it leaves out the kWh that a fixed charge covers
    above_kwh: Kwh = 0  # it leaves out so many, prorated as tiers are

    def kwh_line(self, supply: Supply, price: Decimal, **notes: Any) -> Iterator[Line]:
        limits = supply.limits
        free = limits.scaled(supply.covered_kwh if self.above_block else self.above_kwh)
        if (kwh := supply.kwh(self.bands) * limits.divisor - free) > 0:
            above = shown(free, limits.divisor) if free else None
            yield supply.line(quantity=kwh, per=limits.divisor, unit="kWh", price=price, above=above, **notes)

    def faults(self, setting: Setting) -> Iterator[Fault]:
        yield from super().faults(setting)
        for band in self.bands:
            yield from setting.unknown(("bands",), band, setting.calendar.bands if setting.calendar else ())
        if self.above_block and (self.above_kwh or not setting.covered_kwh):
            yield ("above_block",), _("This needs a component that covers some kWh, and no above_kwh.")

    def kwh_label(self, setting: Setting) -> str:
        above = setting.covered_kwh if self.above_block else self.above_kwh
        return self.label(
            setting,
            per_unit("kWh"),
            setting.calendar and listing(map(setting.calendar.name_of, self.bands)),
            above and _("above %(kwh)d kWh") % {"kwh": above},
        )


def per_unit(unit: str) -> str:
    if unit == "contract":
        return _("for each contract")
    return _("for each 10 A") if unit == "10A" else _("for each %(unit)s") % {"unit": unit}


def base_words(of: tuple[str, ...], setting: Setting) -> str:
    """The names of the components or kinds of line that a subtotal sums."""
    known = setting.components
    return listing(
        dict.fromkeys(known[name].title if name in known else str(Kind(name).label) for name in of)
    )


def with_figures(component: Component, values: Mapping[Location, Decimal]) -> Component:
    """The component with some of its figures replaced. They are not checked."""
    for path, value in values.items():
        component = _replaced(component, path, value)
    return component


def _replaced(old: Any, path: Location, value: Decimal) -> Any:
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(old, tuple):
        return tuple(_replaced(item, rest, value) if at == step else item for at, item in enumerate(old))
    if isinstance(old, dict):
        return {key: _replaced(item, rest, value) if str(key) == step else item for key, item in old.items()}
    return old.model_copy(update={step: _replaced(getattr(old, str(step)), rest, value)})
