"""How many times a slip was paid, from all of an agent's reports, in whatever order they came."""

from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date
from typing import NamedTuple


class Report(NamedTuple):
    paid_on: date
    time: str  # blank where the file has none
    id: int


_Fit = Callable[[Report, Report], bool]
# From the best fit to the worst: the same minute, the same day, and an earlier day.
_FITS: tuple[_Fit, ...] = (
    lambda quick, later: quick[:2] == later[:2],
    lambda quick, later: quick.paid_on == later.paid_on,
    lambda quick, later: quick.paid_on < later.paid_on,
)


def payments_in(
    quick: Iterable[Report], cancelled: Iterable[Report], final: Iterable[Report]
) -> list[Report]:
    """One report for each payment that stands.

    A confirmation is the same payment as a quick report, if there is one. A cancellation takes a quick report
    back, and never a confirmation.
    """
    open_quick, confirmed = _distinct(quick), []
    to_cancel, to_confirm = _distinct(cancelled), _distinct(final)
    for fit in _FITS:
        to_cancel = [row for row in to_cancel if not _take(open_quick, row, fit)]
        for row in list(to_confirm):
            if first := _take(open_quick, row, fit):
                confirmed.append(first)
                to_confirm.remove(row)
    return sorted([*open_quick, *confirmed, *to_confirm])


def _distinct(reports: Iterable[Report]) -> list[Report]:
    """Leaves out a report without a time for each one of its day that has one, since it may be the same."""
    rows = sorted(reports)
    timed, kept = Counter(row.paid_on for row in rows if row.time), []
    for row in rows:
        if row.time or not timed[row.paid_on]:
            kept.append(row)
        else:
            timed[row.paid_on] -= 1
    return kept


def _take(quick: list[Report], later: Report, fit: _Fit) -> Report | None:
    """Removes the latest quick report that fits, and one from before the later report if there is any."""
    fitting = [row for row in quick if fit(row, later)]
    before = [row for row in fitting if row[:2] <= later[:2]]
    if not fitting:
        return None
    quick.remove(found := (before or fitting)[-1])
    return found
