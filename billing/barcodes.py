"""The 44-digit GS1-128 barcode with which convenience stores collect a bill."""

import re
from datetime import date
from itertools import groupby

STAMP_FROM = 50_000  # yen, from which the store's receipt needs a revenue stamp
_NO_DUE_DATE = "999999"


def barcode(*, company: str, free: str, reissue: int, due_on: date | None, yen: int, tax: int = 0) -> str:
    """Makes the digits. `free` has 21, and `tax` is what the paper shows to be inside `yen`."""
    due = f"{due_on:%y%m%d}" if due_on else _NO_DUE_DATE
    digits = f"91{company}{free}{reissue}{due}{int(yen - tax >= STAMP_FROM)}{yen:06}"
    return digits + _check_digit(digits)


def is_barcode(digits: str) -> bool:
    return bool(re.fullmatch("91[0-9]{42}", digits)) and digits[-1] == _check_digit(digits[:-1])


def yen_of(code: str) -> int:
    return int(code[37:43])


def company_of(code: str) -> str:
    return code[2:8]


def readable(code: str) -> list[str]:
    """The two lines that are printed under the bars."""
    return [f"({code[:2]}){code[2:8]}-{code[8:30]}", f"{code[30:36]}-{code[36]}-{code[37:43]}-{code[43]}"]


def bars(code: str) -> list[tuple[int, int]]:
    """Where each black bar starts and how wide it is, in modules."""
    from barcode.codex import Gs1_128

    found, place = [], 0
    for colour, run in groupby(Gs1_128(code).build()[0]):
        width = len(list(run))
        found += [(place, width)] if colour == "1" else []
        place += width
    return found


def _check_digit(digits: str) -> str:
    return str(-(3 * sum(map(int, digits[::2])) + sum(map(int, digits[1::2]))) % 10)
