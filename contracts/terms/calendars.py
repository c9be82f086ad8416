"""Calendars, which put each half hour of the year into a band by its season, its kind of day and its hour."""

import re
from collections.abc import Iterator
from datetime import date
from functools import cached_property
from itertools import groupby, product
from typing import Annotated, Self, TypeVar

from django.utils.dates import WEEKDAYS as WEEKDAY_NAMES
from django.utils.formats import date_format
from django.utils.translation import gettext as _
from pydantic import AfterValidator, Field, model_validator

from contracts.calendar import SLOTS_PER_DAY, Period, is_national_holiday
from contracts.figures import listing
from contracts.terms.values import (
    Article,
    Fault,
    InOrder,
    Label,
    Many,
    Remembering,
    Section,
    Slug,
    check_day_of_year,
    day_of_year,
    refuse,
)

ALL_DAY = "all"  # the one band of prices that have no calendar
SUMMER = "summer"
OTHER_SEASON = "other"  # the days that no season lists
ORDINARY = "ordinary"  # the days that no kind of day lists
HOLIDAYS = "holidays"
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_T = TypeVar("_T")
_HOURS = re.compile(r"(\d\d?)(?::(00|30))? ?[-–~〜] ?(\d\d?)(?::(00|30))?")
_LEAP_YEAR = [day_of_year(day) for day in Period(date(2024, 1, 1), date(2025, 1, 1))]


def slots_of(hours: str) -> list[int]:
    """The half hours of a range such as "23-7" or "7:30-10:00", each counted from midnight."""
    if match := _HOURS.fullmatch(hours):
        start, end = (int(match[at]) * 2 + (match[at + 1] == "30") for at in (1, 3))
        if start != end and start < SLOTS_PER_DAY and end <= SLOTS_PER_DAY:
            return [slot % SLOTS_PER_DAY for slot in range(start, end + SLOTS_PER_DAY * (end < start))]
    raise ValueError(
        _("“%(value)s” is no range of half hours. Write it like 23-7 or 7:30-10.") % {"value": hours}
    )


def hours_text(hours: str) -> str:
    slots = slots_of(hours)
    return _span_text(slots[0], slots[-1] + 1)


def _span_text(start: int, end: int) -> str:
    return "–".join(f"{slot // 2}:{slot % 2 * 30:02}" for slot in (start, end))


def _days_of(text: str) -> list[str]:
    """The days of the year in "12-29..01-03", or the one in "05-01"."""
    first, dots, last = text.partition("..")
    start, end = (_LEAP_YEAR.index(check_day_of_year(day)) for day in (first, last if dots else first))
    return _LEAP_YEAR[start : end + 1] if start <= end else _LEAP_YEAR[start:] + _LEAP_YEAR[: end + 1]


def _checked_hours(text: str) -> str:
    slots_of(text)
    return text


def _checked_days(text: str) -> str:
    try:
        _days_of(text)
    except ValueError:
        message = _("“%(value)s” is no range of days. Write it like 07-01..09-30.")
        raise ValueError(message % {"value": text}) from None
    return text


def _checked_day_name(text: str) -> str:
    try:
        return text if text in (*WEEKDAYS, HOLIDAYS) else _checked_days(text)
    except ValueError:
        message = _("“%(value)s” names no days. Write saturday, holidays, 05-01 or 12-29..01-03.")
        raise ValueError(message % {"value": text}) from None


HourRange = Annotated[str, AfterValidator(_checked_hours)]
_DayRange = Annotated[str, AfterValidator(_checked_days)]
_DayName = Annotated[str, AfterValidator(_checked_day_name)]


class Times(Section):
    """Some hours on some days. What is left out is no limit."""

    hours: Many[HourRange] = ()
    seasons: Many[Slug] = ()
    days: Many[Slug] = ()

    def slots_on(self, season: str, kind: str) -> list[int]:
        if season not in (self.seasons or [season]) or kind not in (self.days or [kind]):
            return []
        return [slot for hours in self.hours or ["0-24"] for slot in slots_of(hours)]


class Band(Times):
    name: Label | None = None
    also: tuple[Times, ...] = ()
    rest: bool = False  # it takes every half hour that no other band has

    @property
    def times(self) -> tuple[Times, ...]:
        return () if self.rest else (self, *self.also)

    @model_validator(mode="after")
    def _rest_has_no_times(self) -> Self:
        if self.rest and (self.hours or self.seasons or self.days or self.also):
            raise ValueError(_("A band that takes the rest has no hours, seasons or days of its own."))
        return self


class Calendar(Remembering):
    """Seasons, kinds of day and bands. A day is of the first kind that lists it."""

    article: Article | None = None
    seasons: InOrder[Many[_DayRange]] = {SUMMER: ("07-01..09-30",)}
    days: InOrder[Many[_DayName]] = {}
    bands: InOrder[Band] = Field(min_length=2)

    @model_validator(mode="after")
    def _sound(self) -> Self:
        refuse(list(self._naming_faults()) or list(self._covering_faults())[:1])
        return self

    def season_of(self, day: date) -> str:
        return self._seasons_by_day[day_of_year(day)]

    def kind_of(self, day: date) -> str:
        names = {WEEKDAYS[day.weekday()], day_of_year(day), *[HOLIDAYS] * is_national_holiday(day)}
        return next((kind for kind, listed in self._kinds.items() if listed & names), ORDINARY)

    def ranges_on(self, day: date) -> list[tuple[str, int, int]]:
        """Each band of the day with its half hours: the first, and the one after the last."""
        if day not in self._known_days:
            self._known_days[day] = self._ranges[self.season_of(day), self.kind_of(day)]
        return self._known_days[day]

    @cached_property
    def is_seasonal(self) -> bool:
        """Whether a day's season alone gives its band, so that a total can be shared by days."""
        return not any(times.hours or times.days for band in self.bands.values() for times in band.times)

    def seasons_of(self, band: str) -> set[str]:
        everywhere = list(self._all_seasons)
        if times := self.bands[band].times:
            return {season for each in times for season in each.seasons or everywhere}
        cells = [cell for cell, own in self._ranges.items() if any(row[0] == band for row in own)]
        return {season for season, _kind in cells} or set(everywhere)

    def days_by_season(self, days: Period) -> dict[str, int]:
        seasons = [self.season_of(day) for day in days]
        return {season: seasons.count(season) for season in self._all_seasons}

    def days_for(self, band: str, days: Period) -> int:
        """The days of the band's seasons among these, or none if no day is of a kind that has the band."""
        times = self.bands[band].times
        if times and not any(
            not each.days or self.kind_of(day) in each.days for each in times for day in days
        ):
            return 0
        return sum(
            count for season, count in self.days_by_season(days).items() if season in self.seasons_of(band)
        )

    def name_of(self, band: str) -> str:
        return str(self.bands[band].name or season_name(band))

    def rows(self) -> list[list[str]]:
        """Each band with its times, and then each kind of day with its days."""
        rows = [
            [self.name_of(key), " / ".join(map(self._times_text, band.times)) or _("all other times")]
            for key, band in self.bands.items()
        ]
        return rows + [
            [self._kind_name(kind), listing(map(_day_text, days))] for kind, days in self.days.items()
        ]

    @cached_property
    def _known_days(self) -> dict[date, list[tuple[str, int, int]]]:
        return {}

    @cached_property
    def _seasons_by_day(self) -> dict[str, str]:
        listed = {
            day: season for season, spans in self.seasons.items() for span in spans for day in _days_of(span)
        }
        return dict.fromkeys(_LEAP_YEAR, OTHER_SEASON) | listed

    @cached_property
    def _all_seasons(self) -> tuple[str, ...]:
        has_rest = OTHER_SEASON in self._seasons_by_day.values()
        return tuple(dict.fromkeys([*self.seasons, *[OTHER_SEASON] * has_rest]))

    @cached_property
    def _kinds(self) -> dict[str, set[str]]:
        return {
            kind: {day for name in names for day in (_days_of(name) if name[0].isdigit() else [name])}
            for kind, names in self.days.items()
        }

    @cached_property
    def _ranges(self) -> dict[tuple[str, str], list[tuple[str, int, int]]]:
        rest = next((key for key, band in self.bands.items() if band.rest), "")
        return {
            cell: list(_runs([claims[0] if claims else rest for claims in self._claims(*cell)]))
            for cell in product(self._all_seasons, (ORDINARY, *self.days))
        }

    def _claims(self, season: str, kind: str) -> list[list[str]]:
        """For each half hour of such a day, the bands that list it."""
        claims: list[list[str]] = [[] for _slot in range(SLOTS_PER_DAY)]
        for key, band in self.bands.items():
            for times in band.times:
                for slot in times.slots_on(season, kind):
                    claims[slot].append(key)
        return claims

    def _naming_faults(self) -> Iterator[Fault]:
        for section, reserved in (("days", ORDINARY), ("bands", ALL_DAY)):
            if reserved in getattr(self, section):
                yield (
                    (section, reserved),
                    _("“%(name)s” is reserved. Choose another name.") % {"name": reserved},
                )
        seen: dict[str, str] = {}
        for season, spans in self.seasons.items():
            days = [day for span in spans for day in _days_of(span)]
            if twice := next((day for day in days if day in seen), None):
                values = {"day": twice, "first": seen[twice], "second": season}
                yield ("seasons", season), _("%(day)s is in both “%(first)s” and “%(second)s”.") % values
            seen |= dict.fromkeys(days, season)
        for key in [key for key, band in self.bands.items() if band.rest][1:]:
            yield ("bands", key), _("Only one band can take the rest.")
        for key, band in self.bands.items():
            if not band.name and key not in (SUMMER, OTHER_SEASON):
                yield ("bands", key, "name"), _("This key is required.")
            for field, known in (("seasons", self._all_seasons), ("days", (ORDINARY, *self.days))):
                for name in {name for times in band.times for name in getattr(times, field)} - set(known):
                    values = {"name": name, "known": ", ".join(known)}
                    yield (
                        ("bands", key, field),
                        _("“%(name)s” is not defined. There are: %(known)s.") % values,
                    )

    def _covering_faults(self) -> Iterator[Fault]:
        has_rest = any(band.rest for band in self.bands.values())
        for season, kind in product(self._all_seasons, (ORDINARY, *self.days)):
            for joined, start, end in _runs([" ".join(claims) for claims in self._claims(season, kind)]):
                bands, values = (
                    joined.split(),
                    {"hours": _span_text(start, end), "season": season, "kind": kind},
                )
                if len(bands) > 1:
                    message = _(
                        "%(hours)s counts twice, in “%(first)s” and in “%(second)s” "
                        "(season %(season)s, %(kind)s days)."
                    )
                    yield ("bands", bands[1]), message % (values | {"first": bands[0], "second": bands[1]})
                elif not (bands or has_rest):
                    yield ("bands",), _("No band has %(hours)s (season %(season)s, %(kind)s days).") % values
        for key in self.bands.keys() - {row[0] for ranges in self._ranges.values() for row in ranges}:
            yield ("bands", key), _("No half hour is left for this band.")

    def _kind_name(self, kind: str) -> str:
        if kind == ORDINARY:
            return _("ordinary days")
        return (
            _("off days")
            if len(self.days) == 1
            else _("off days %(number)d") % {"number": [*self.days].index(kind) + 1}
        )

    def _times_text(self, times: Times) -> str:
        chosen = [self._seasons_by_day[day] in times.seasons for day in _LEAP_YEAR]
        spans = [[_LEAP_YEAR[start], _LEAP_YEAR[end - 1]] for own, start, end in _runs(chosen) if own]
        if len(spans) > 1 and chosen[0] and chosen[-1]:  # it runs over the new year
            spans[-1][1] = spans.pop(0)[1]
        dates = listing(_day_text("..".join(span)) for span in spans)
        parts = (dates, listing(map(self._kind_name, times.days)), listing(map(hours_text, times.hours)))
        return " ".join(filter(None, parts))


def season_name(season: str) -> str:
    return _("summer") if season == SUMMER else _("other seasons")


def _day_text(name: str) -> str:
    if name == HOLIDAYS:
        return _("national holidays")
    if name in WEEKDAYS:
        return str(WEEKDAY_NAMES[WEEKDAYS.index(name)])
    days = (date.fromisoformat(f"2024-{day}") for day in name.split(".."))
    return "–".join(date_format(day, "MONTH_DAY_FORMAT") for day in days)


def _runs(values: list[_T]) -> Iterator[tuple[_T, int, int]]:
    """Each run of equal values, with its first position and the one after its last."""
    start = 0
    for value, run in groupby(values):
        end = start + len(list(run))
        yield value, start, end
        start = end
