"""Late interest on a bill that is paid off."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from billing.rating.tax import tax_inside
from contracts.rounding import plain
from contracts.terms.money import LatePayment


class Part(NamedTuple):
    yen: int
    days_late: int  # the day of payment less the due date


@dataclass(frozen=True)
class LateCharges:
    interest: int
    fee: int
    working: dict[str, Any]


def late_charges(
    rule: LatePayment, *, amount: int, surcharge: int, tax_percent: int, parts: Sequence[Part]
) -> LateCharges:
    """The interest and the fee on a bill that was paid late, perhaps in parts.

    Each part bears interest on its share of the base for its own days, and the sum is cut once.
    """
    base = amount
    if rule.base != "whole":
        base -= surcharge
    if rule.base == "net":
        base -= tax_inside(amount, tax_percent) - tax_inside(surcharge, tax_percent)
    late = [
        (part.yen, part.days_late - (not rule.counts_day_of_payment))
        for part in parts
        if part.yen > 0 and part.days_late > rule.grace_days
    ]
    yen_days = sum(yen * days for yen, days in late)
    interest = (
        int(Decimal(base) * yen_days * rule.percent // (amount * 100 * rule.year_days)) if base > 0 else 0
    )
    working = {
        "amount": amount,
        "base": base,
        "base_kind": rule.base,
        "percent": plain(rule.percent),
        "year": plain(rule.year_days),
        "parts": [list(part) for part in late],
    }
    return LateCharges(interest, rule.fee if late else 0, working)
