"""Whether a period's use is so far outside the site's history that a person should look first."""

from collections.abc import Sequence
from typing import NamedTuple

from billing.rating.facts import Missing

HISTORY_PERIODS = 13
_TELLING_DAYS = 15  # a shorter period says little about a site
_HIGH_FACTOR, _HIGH_MARGIN_KWH = 4, 500
_LOW_FACTOR, _LOW_MARGIN_KWH, _LOW_PERIODS = 10, 100, 3


class Used(NamedTuple):
    kwh: int
    days: int


def check_plausible(now: Used, history: Sequence[Used], *, may_be_idle: bool, read_on: object) -> None:
    """Raises Missing if a period's use is far above or below that of earlier periods.

    `may_be_idle` is for a final or a suspended period.
    """
    usual = [
        each.kwh * now.days // each.days for each in history[-HISTORY_PERIODS:] if each.days >= _TELLING_DAYS
    ]
    if not usual:
        return
    low, high = min(usual), max(usual)
    too_high = now.kwh > max(_HIGH_FACTOR * high, high + _HIGH_MARGIN_KWH)
    too_low = len(usual) >= _LOW_PERIODS and now.kwh * _LOW_FACTOR < low and low - now.kwh > _LOW_MARGIN_KWH
    if too_high or (too_low and not may_be_idle):
        raise Missing("suspect", day=read_on, kwh=now.kwh, low=low, high=high)
