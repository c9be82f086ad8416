"""What comes out of rating: lines, each with its working and its article."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any

from contracts.calendar import Month, Period
from contracts.rounding import cut, half_up, plain


class Kind(StrEnum):
    BASIC = "basic"
    BACKUP = "backup"
    ENERGY = "energy"
    ADJUSTMENT = "adjustment"
    EXCESS = "excess"
    BACKUP_EXCESS = "backup_excess"
    STANDBY = "standby"
    STANDBY_ENERGY = "standby_energy"
    STANDBY_EXCESS = "standby_excess"
    CAPACITY = "capacity"
    SUBSIDY = "subsidy"
    DISCOUNT = "discount"
    PAPERLESS = "paperless"
    SURCHARGE = "surcharge"
    RELIEF = "relief"
    EXTRA = "extra"  # not rated: a charge or a correction that the invoice carries


# These are whole yen, and are added after the other lines' sum is floored.
SURCHARGE_KINDS = (Kind.SURCHARGE, Kind.RELIEF)


@dataclass(frozen=True, slots=True)
class Line:
    kind: Kind
    amount: Decimal
    article: str
    working: dict[str, Any]  # plain JSON values; docs/rating.md lists the keys


@dataclass(frozen=True, slots=True)
class Bill:
    bill_month: Month
    kwh: int
    lines: tuple[Line, ...]
    amount: int
    surcharge: int  # inside the amount, after relief
    tax_percent: int
    tax: int
    max_kw: int | None
    contract_kw: int | None
    indices: dict[str, dict[str, Decimal]]

    @property
    def subsidy_sen(self) -> int:
        return -int(sum(line.amount for line in self.lines if line.kind == Kind.SUBSIDY) * 100)


def priced(
    kind: Kind,
    article: str,
    *,
    price: Decimal,
    quantity: Decimal | int = 1,
    per: int = 1,
    unit: str = "",
    factors: dict[str, Decimal] | None = None,
    days: int = 1,
    divisor: int = 1,
    **notes: Any,
) -> Line:
    """(quantity / per) × price × factors × days / divisor, cut toward zero at 0.01 yen."""
    product = quantity * price * days
    working = {"price": str(price), **{key: note for key, note in notes.items() if note is not None}}
    if unit:
        working |= {"quantity": shown(quantity, per), "unit": unit}
    if factors:
        working["factors"] = {name: plain(factor) for name, factor in factors.items()}
        for factor in factors.values():
            product *= factor
    if days != divisor:
        working |= {"days": days, "divisor": divisor}
    return Line(kind, cut(product, over=per * divisor), article, working)


def shown(quantity: Decimal | int, per: int) -> str:
    """A quotient for the reader. One that never ends is shown to four places and used whole."""
    return plain(quantity if per == 1 else half_up(quantity, Decimal("0.0001"), over=per))


def span(days: Period, whole: Period) -> list[str] | None:
    """The first and last day of a line that covers only a part of the period."""
    return None if days == whole else [str(days.start), str(days.last_day)]


def cite(*articles: str | None) -> str:
    return "、".join(dict.fromkeys(article for article in articles if article))
