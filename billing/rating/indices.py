"""How rating asks for published figures."""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from contracts.calendar import Month, Period

Values = dict[str, Decimal]


class IndexKey(NamedTuple):
    """`month` is a window's first month or a bill month. `scope` is an area or a price sheet."""

    kind: str
    month: Month
    scope: str = ""
    from_hour: int = 0
    to_hour: int = 24
    name: str = ""  # of a series
    # Of a window of spot prices that is not three calendar months:
    days: Period | None = None
    slots: tuple[int, ...] = ()

    def __str__(self) -> str:
        detail = f"{self.from_hour}-{self.to_hour}" if self.kind == "spot" else self.name
        if self.days:
            detail = f"{self.days.start}..{self.days.last_day} {self.slots[0]}..{self.slots[-1]}"
        return " ".join(filter(None, [self.kind, str(self.month), self.scope, detail]))


# Raises Missing for a figure that is not there.
Lookup = Callable[[IndexKey], Values]


class RecordingLookup:
    def __init__(self, lookup: Lookup) -> None:
        self._lookup = lookup
        self.used: dict[str, Values] = {}

    def __call__(self, key: IndexKey) -> Values:
        values = self.used[str(key)] = self._lookup(key)
        return values


def fiscal_year_of(bill_month: Month) -> int:
    """The fiscal year whose surcharge a bill pays.

    A fiscal year's surcharge runs from its May bill to the next April bill.
    """
    return bill_month.plus(-4).year
