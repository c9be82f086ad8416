"""Placing kWh and demand inside a period. What cannot be dated is shared by days."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from billing.rating.context import Context
from billing.rating.facts import Metered
from contracts.calendar import Period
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


def band_days(terms: Terms, band: str, spans: Sequence[Period]) -> list[int]:
    """The days by which these spans share a band's total.

    They are the days of the band's season, and none for a span in which the band has no hours at all.
    A total that fits no span is shared by all their days.
    """
    rule = terms.time_of_use
    timed = next((each for each in rule.bands[:-1] if each.id == band), None) if rule else None
    season = timed.season if timed else band if band in (SUMMER, OTHER_SEASON) else None
    counts = []
    for span in spans:
        days = [day for day in span if season is None or terms.summer.season_of(day) == season]
        counts.append(0 if rule and timed and all(map(rule.is_off, days)) else len(days))
    return counts if any(counts) else [span.days for span in spans]


def spread(context: Context, totals: Mapping[str, int], spans: Sequence[Period]) -> tuple[Fraction, ...]:
    """The exact kWh that each span has of these band totals."""
    kwh = [Fraction(0)] * len(spans)
    for band, total in totals.items():
        measured = measured_weights(context, band, spans)
        weights = measured or [Fraction(days) for days in band_days(context.terms, band, spans)]
        kwh = [own + total * weight / sum(weights) for own, weight in zip(kwh, weights, strict=True)]
    return tuple(kwh)


def _all_have(parts: Sequence[Metered], band: str) -> bool:
    return all(band in part.kwh for part in parts)


def _season_days(terms: Terms, season: str, days: Period) -> int:
    return sum(terms.summer.season_of(day) == season for day in days)
