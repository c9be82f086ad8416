"""Japanese civil days, months and holidays."""

import re
from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, Self

import holidays
from django.utils.translation import gettext as _
from pydantic_core import core_schema

ONE_DAY = timedelta(days=1)
SLOTS_PER_DAY = 48
# Days outside these years are typing mistakes, and the holiday rules end with 2099.
YEARS = range(1950, 2099)


@dataclass(frozen=True, order=True, slots=True)
class Month:
    year: int
    number: int

    def __str__(self) -> str:
        return f"{self.year}-{self.number:02}"

    @classmethod
    def of(cls, day: date) -> Self:
        return cls(day.year, day.month)

    @classmethod
    def parse(cls, value: object) -> Self:
        if isinstance(value, cls):
            return value
        match = re.fullmatch(r"(\d{4})-(\d\d?)", str(value))
        if not match or int(match[1]) not in YEARS or not 1 <= int(match[2]) <= 12:
            raise ValueError(_("“%(value)s” is not a month. Write it like 2025-06.") % {"value": value})
        return cls(int(match[1]), int(match[2]))

    @classmethod
    def __get_pydantic_core_schema__(cls, *_context: Any) -> core_schema.CoreSchema:
        as_text = core_schema.plain_serializer_function_ser_schema(str)
        written = core_schema.str_schema(pattern=r"^\d{4}-\d\d?$")
        return core_schema.no_info_plain_validator_function(
            cls.parse, serialization=as_text, json_schema_input_schema=written
        )

    def plus(self, months: int) -> "Month":
        year, index = divmod(self.year * 12 + self.number - 1 + months, 12)
        return Month(year, index + 1)

    def day(self, number: int) -> date:
        """That day of the month, or the last day if the month has none."""
        return date(self.year, self.number, number if number <= 28 else min(number, self.days))

    @property
    def days(self) -> int:
        return monthrange(self.year, self.number)[1]

    @property
    def period(self) -> "Period":
        return Period(self.day(1), self.plus(1).day(1))


@dataclass(frozen=True, order=True, slots=True)
class Period:
    """The days from `start` up to, and without, `end`."""

    start: date
    end: date

    def __contains__(self, day: date) -> bool:
        return self.start <= day < self.end

    def __iter__(self) -> Iterator[date]:
        return (self.start + timedelta(days=offset) for offset in range(self.days))

    @property
    def days(self) -> int:
        return (self.end - self.start).days

    @property
    def last_day(self) -> date:
        return self.end - ONE_DAY

    def days_shared(self, other: "Period") -> int:
        return max(0, (min(self.end, other.end) - max(self.start, other.start)).days)

    def cut_at(self, days: set[date]) -> list["Period"]:
        edges = [self.start, *sorted(day for day in days if self.start < day < self.end), self.end]
        return [Period(start, end) for start, end in pairwise(edges)]

    def months(self) -> list[Month]:
        months = [Month.of(self.start)]
        while months[-1] < Month.of(self.last_day):
            months.append(months[-1].plus(1))
        return months

    def by_month(self) -> list["Period"]:
        return self.cut_at({month.day(1) for month in self.months()})


def months_after(day: date, months: int) -> date:
    """The day so many months later: the same day number, or that month's last day if it has none."""
    return Month.of(day).plus(months).day(day.day)


def months_from(day: date, months: int) -> Period:
    """The months that run to the day before the same day number, or to the end of a month that has none."""
    anniversary = months_after(day, months)
    return Period(day, anniversary if anniversary.day == day.day else anniversary + ONE_DAY)


def year_from(day: date) -> Period:
    """The year that runs to the day before the anniversary; from 29 February, to 28 February."""
    return months_from(day, 12)


@cache
def _national_holidays(year: int) -> frozenset[date]:
    return frozenset(holidays.country_holidays("JP", years=year))


def is_national_holiday(day: date) -> bool:
    return day in _national_holidays(day.year)


def is_bank_holiday(day: date) -> bool:
    year_end = (day.month, day.day) in {(12, 31), (1, 1), (1, 2), (1, 3)}
    return day.weekday() >= 5 or year_end or is_national_holiday(day)


def business_days_after(day: date, count: int) -> date:
    for _step in range(count):
        day = roll(day + ONE_DAY)
    return day


@lru_cache(maxsize=1024)
def roll(day: date) -> date:
    """The day itself if banks are open, or else the next day on which they are."""
    while is_bank_holiday(day):
        day += ONE_DAY
    return day
