"""A line of a bill, with its working and its article."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django_stubs_ext import StrOrPromise

from contracts.calendar import Period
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
    MINIMUM = "minimum"
    DISCOUNT = "discount"
    FEE = "fee"
    SUBSIDY = "subsidy"
    PAPERLESS = "paperless"
    SURCHARGE = "surcharge"
    RELIEF = "relief"
    PURCHASE = "purchase"  # of exported power: set against the bill, and no part of its amount
    LEAVING = "leaving"  # on no bill: it is assessed when the contract ends
    EXTRA = "extra"  # not rated: a charge or a correction that the invoice carries

    @property
    def label(self) -> StrOrPromise:
        return _LABELS[self]


_LABELS = {
    Kind.BASIC: gettext_lazy("Basic charge"),
    Kind.BACKUP: gettext_lazy("Backup service"),
    Kind.ENERGY: gettext_lazy("Energy charge"),
    Kind.ADJUSTMENT: gettext_lazy("Adjustments"),
    Kind.EXCESS: gettext_lazy("Excess demand charge"),
    Kind.BACKUP_EXCESS: gettext_lazy("Backup excess charge"),
    Kind.STANDBY: gettext_lazy("Standby basic charge"),
    Kind.STANDBY_ENERGY: gettext_lazy("Standby energy charge"),
    Kind.STANDBY_EXCESS: gettext_lazy("Standby excess charge"),
    Kind.CAPACITY: gettext_lazy("Capacity charge"),
    Kind.MINIMUM: gettext_lazy("Minimum monthly charge"),
    Kind.DISCOUNT: gettext_lazy("Discount"),
    Kind.FEE: gettext_lazy("Fee"),
    Kind.SUBSIDY: gettext_lazy("Government subsidy"),
    Kind.PAPERLESS: gettext_lazy("Paperless discount"),
    Kind.SURCHARGE: gettext_lazy("Renewable energy surcharge"),
    Kind.RELIEF: gettext_lazy("Surcharge relief"),
    Kind.PURCHASE: gettext_lazy("Solar power bought"),
    Kind.LEAVING: gettext_lazy("Leaving fee"),
}
# A plan's components are rated stage by stage, and inside a stage in the order of their file.
CLOSING = (Kind.MINIMUM, Kind.DISCOUNT, Kind.FEE)
STAGES = (
    (Kind.BASIC,),
    (Kind.ENERGY,),
    (Kind.ADJUSTMENT,),
    (Kind.CAPACITY,),
    CLOSING,
    (Kind.PURCHASE,),
    (Kind.LEAVING,),
)

# These do not follow a change of the tax rate.
KEEP_PRINTED_PRICES = (Kind.DISCOUNT, Kind.FEE, Kind.PURCHASE, Kind.LEAVING)
# These are whole yen, and are added after the other lines' sum is floored.
SURCHARGE_KINDS = (Kind.SURCHARGE, Kind.RELIEF)


@dataclass(frozen=True, slots=True)
class Line:
    kind: Kind
    amount: Decimal
    article: str
    working: dict[str, Any]  # plain JSON values; docs/rating.md lists the keys
    component: str = ""  # the id of the plan's component that made it; invoices do not keep it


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


def factors_text(working: dict[str, Any]) -> str:
    """What a priced line multiplies its price by, such as " × 0.5 × 16/31 days"."""
    # PostgreSQL does not keep the order of a JSON object's keys.
    steps = [factor for _name, factor in sorted(working.get("factors", {}).items(), reverse=True)]
    if "days" in working:
        steps.append(
            (_("%(days)d days") if working["divisor"] == 1 else _("%(days)d/%(divisor)d days")) % working
        )
    return "".join(f" × {step}" for step in steps)


def shown(quantity: Decimal | int, per: int) -> str:
    """A quotient for the reader. One that never ends is shown to four places and used whole."""
    return plain(quantity if per == 1 else half_up(quantity, Decimal("0.0001"), over=per))


def span(days: Period, whole: Period) -> list[str] | None:
    """The first and last day of a line that covers only a part of the period."""
    return None if days == whole else [str(days.start), str(days.last_day)]


def cite(*articles: str | None) -> str:
    return "、".join(dict.fromkeys(article for article in articles if article))
