"""Exact rounding. Each function takes a dividend and a whole divisor, so no quotient is ever inexact."""

from decimal import Decimal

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
