"""Exact rounding. Each function takes a dividend and a whole divisor, so no quotient is ever inexact."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, pairwise
from math import lcm

WHOLE = Decimal(1)
SEN = Decimal("0.01")


def half_up(value: Decimal | int, step: Decimal = WHOLE, *, over: int = 1) -> Decimal:
    """`value / over` to the nearest step; a half goes away from zero."""
    steps = (abs(Decimal(value)) * 2 + step * over) // (step * over * 2)
    return (-steps if value < 0 else steps) * step


def cut(value: Decimal | int, step: Decimal = SEN, *, over: int = 1) -> Decimal:
    """`value / over` cut toward zero at a step."""
    return value // (step * over) * step + 0  # adding zero turns -0.00 into 0.00


def plain(number: Decimal | int) -> str:
    """A quantity without trailing zeros or an exponent."""
    return f"{Decimal(number).normalize():f}"


def shares(kwh: int, weights: Sequence[int | Fraction]) -> list[int]:
    """Splits kWh by weights into whole shares that add up.

    The first is rounded half up, and the last takes the rest.
    """
    scale = lcm(*(weight.denominator for weight in weights))
    whole = [int(weight * scale) for weight in weights]
    total = sum(whole)
    edges = [(2 * kwh * reached + total) // (2 * total) for reached in accumulate(whole, initial=0)]
    return [upper - lower for lower, upper in pairwise(edges)]
