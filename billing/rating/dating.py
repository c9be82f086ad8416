"""Placing kWh and demand inside a period. What cannot be dated is shared by days."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from billing.rating.context import Context
from billing.rating.facts import Metered
from contracts.calendar import Period
from contracts.terms.charges import terms_calendar
from contracts.terms.prices import ALL_DAY, OTHER_SEASON, SUMMER
from contracts.terms.schema import Terms


def kwh_in(parts: Sequence[Metered], days: Period, band: str = ALL_DAY) -> Fraction:
    """The exact kWh of the parts that lie in those days: of one band, or of all."""
    own = [part.kwh for part in parts if part.days.start in days]
    return Fraction(sum(kwh for each in own for name, kwh in each.items() if band in (ALL_DAY, name)))


def measured_weights(context: Context, band: str, spans: Sequence[Period]) -> list[Fraction] | None:
    """How half hours spread a band's total over these spans, if they tell."""
    profile = context.facts.usage.profile
    if band in (SUMMER, OTHER_SEASON):
        parts = [part for part in profile if _season_days(context.terms, band, part.days)]
        weights = [kwh_in(parts, days, band if _all_have(parts, band) else ALL_DAY) for days in spans]
    elif band == ALL_DAY or _all_have(profile, band):
        weights = [kwh_in(profile, days, band) for days in spans]
    else:
        return None
    return weights if any(weights) else None


def days_of_band(context: Context, band: str, spans: Sequence[Period]) -> list[int]:
    """The days by which these spans share a band's total.

    They are the days of the band's season, and none for a span in which the band has no hours at all.
    A total that fits no span is shared by all their days.
    """
    terms = context.terms
    calendars = [
        *(tariff.prices.calendar for tariff in context.tariffs),
        terms_calendar(terms.summer, None),
        terms.time_of_use and terms_calendar(terms.summer, terms.time_of_use),
    ]
    calendar = next((each for each in calendars if each and band in each.bands), None)
    counts = [calendar.days_for(band, span) for span in spans] if calendar else []
    return counts if any(counts) else [span.days for span in spans]


def spread(context: Context, totals: Mapping[str, int], spans: Sequence[Period]) -> tuple[Fraction, ...]:
    """The exact kWh that each span has of these band totals."""
    kwh = [Fraction(0)] * len(spans)
    for band, total in totals.items():
        measured = measured_weights(context, band, spans)
        weights = measured or [Fraction(days) for days in days_of_band(context, band, spans)]
        kwh = [own + total * weight / sum(weights) for own, weight in zip(kwh, weights, strict=True)]
    return tuple(kwh)


def _all_have(parts: Sequence[Metered], band: str) -> bool:
    return all(band in part.kwh for part in parts)


def _season_days(terms: Terms, season: str, days: Period) -> int:
    return sum(terms.summer.season_of(day) == season for day in days)
