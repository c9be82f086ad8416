"""A month of half-hour values as one compressed value: about 3 KB, against 164 KB as a row each."""

import struct
import zlib
from datetime import date

from contracts.calendar import SLOTS_PER_DAY, Month

BLANK = -1
LARGEST = 2**31 - 1


def blank_month(month: Month) -> list[int]:
    return [BLANK] * (month.days * SLOTS_PER_DAY)


def raw(values: list[int]) -> bytes:
    return struct.pack(f"<{len(values)}i", *values)


def pack(values: list[int]) -> bytes:
    """Packs values as little-endian 32-bit integers, in the order of time, through zlib."""
    return zlib.compress(raw(values), 1)


def unpack(packed: bytes | memoryview) -> list[int]:
    raw = zlib.decompress(packed)
    return list(struct.unpack(f"<{len(raw) // 4}i", raw))


def position(day: date, slot: int = 0) -> int:
    return (day.day - 1) * SLOTS_PER_DAY + slot


def of_day(values: list[int], day: date) -> list[int]:
    return values[position(day) : position(day, SLOTS_PER_DAY)]
