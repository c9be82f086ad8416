"""A supply point's reading days, and the cycles and periods that they make."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import pairwise

from django.utils.translation import gettext as _

from contracts.calendar import ONE_DAY, Month, Period
from contracts.refusals import Refusal

# Two reading days closer than this are one reading, entered twice.
MIN_CYCLE_DAYS = 10


class Unscheduled(Exception):
    """The schedule has no reading day on one side of `day`."""

    def __init__(self, day: date) -> None:
        super().__init__(day)
        self.day = day


@contextmanager
def refusing_gaps(field: str = "") -> Iterator[None]:
    try:
        yield
    except Unscheduled:
        raise Refusal(
            _("The supply point's reading schedule does not reach this day."), field=field
        ) from None


@dataclass(frozen=True, slots=True)
class Schedule:
    """A usual day of each month, and dates that the grid company announced.

    An announced date takes the place of the usual day nearest to it. With no usual day, the announced
    dates are the whole schedule.
    """

    usual_day: int | None
    announced: tuple[date, ...] = ()

    @lru_cache(maxsize=2048)  # noqa: B019 - a book has few different schedules, and they are values
    def cycle_of(self, day: date) -> Period:
        days = self._days_near(day)
        start = max((other for other in days if other <= day), default=None)
        if start is None:
            raise Unscheduled(day)
        return Period(start, self._first_after(day, days))

    def has(self, day: date) -> bool:
        return day in self._days_near(day)

    def next_after(self, day: date) -> date:
        return self._first_after(day, self._days_near(day))

    def period_of(self, day: date, first_day: date, last_day: date | None) -> Period:
        """The supplied part of the cycle in which `day` lies."""
        cycle = self.cycle_of(day)
        end = cycle.end if last_day is None else min(cycle.end, last_day + ONE_DAY)
        return Period(max(cycle.start, first_day), end)

    def usual_date_of(self, read_on: date) -> date:
        """The usual day that a reading stands for. Without a usual day, each stands for itself."""
        return read_on if read_on.day == self.usual_day else self._usual_day_nearest(read_on) or read_on

    def too_close(self) -> tuple[date, date] | None:
        pairs = pairwise(sorted(set(self.announced)))
        return next((pair for pair in pairs if (pair[1] - pair[0]).days < MIN_CYCLE_DAYS), None)

    def _usual_day_nearest(self, day: date) -> date | None:
        return min(self._usual_days(day), key=lambda usual: abs(usual - day), default=None)

    def _usual_days(self, day: date) -> list[date]:
        if self.usual_day is None:
            return []
        return [Month.of(day).plus(offset).day(self.usual_day) for offset in range(-2, 3)]

    def _days_near(self, day: date) -> list[date]:
        replaced = {
            self._usual_day_nearest(other) for other in self.announced if abs((other - day).days) < 120
        }
        return [*self.announced, *(usual for usual in self._usual_days(day) if usual not in replaced)]

    @staticmethod
    def _first_after(day: date, days: list[date]) -> date:
        later = min((other for other in days if other > day), default=None)
        if later is None:
            raise Unscheduled(day)
        return later
