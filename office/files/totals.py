"""Rows of totals in a table, checked against the rows that they sum."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

from django.utils.translation import gettext as _

from contracts.rounding import plain
from office.files import cells
from office.files.columns import Column, Record, heading_key
from office.files.limits import Unreadable
from office.files.workbooks import NOT_CALCULATED

_COUNT = r"[(\[]?(?:全|計)?([0-9,]+)(?:件|rows?|items?)[)\]]?"
_TOTAL = re.compile(
    rf"[<【\[(]?(?:(?:[^\W_]{{0,12}}?(?:合計|総計)|総額|計|月計)(?:金額|額)?|(?:grand)?totals?|sum)[>】\])]?:?(?:{_COUNT}|\(.*\))?"
)
_NO_DATA = re.compile(rf"(?:小計|subtotal):?(?:{_COUNT})?|以上|以下余白")


class Totals:
    """A total may be that of all rows so far, or of those since the last total. One at the top is of all."""

    def __init__(self, columns: Sequence[Column | None], heading_of: Callable[[str], str]) -> None:
        self._heading_of = heading_of
        self._columns = {
            at: each for at, each in enumerate(columns) if each and (each.summed or each.adds_up)
        }
        self._names = [column.name for column in self._columns.values()]
        self._sums: dict[str, int | Decimal] = dict.fromkeys(self._names, 0)
        self._at_last, self._unknown = dict(self._sums), set[str]()
        self._rows = self._rows_at_last = 0
        self._at_top: Record | None = None

    def add(self, record: Record) -> None:
        self._rows += 1
        for name in self._names:
            self._sums[name] += record.values.get(name, 0)
        if record.faults:
            self._unknown.update(*([name] if name else self._names for name, _reason in record.faults))

    def takes(self, record: Record) -> bool:
        """Whether this is a total, a subtotal or a closing word. A total that disagrees refuses the file."""
        first = next(at for at, cell in enumerate(record.cells) if cell)
        labels = [heading_key(cell) for cell in record.cells[: max(first + 1, min(self._columns, default=0))]]
        if not any(map(_TOTAL.fullmatch, labels)):
            return bool(_NO_DATA.fullmatch(labels[first]))
        if self._rows:
            self._check(record)
            self._at_last, self._rows_at_last = dict(self._sums), self._rows
        else:
            self._at_top = record
        return True

    def finish(self) -> None:
        if self._at_top:
            self._check(self._at_top)

    def _check(self, record: Record) -> None:
        counts = (re.search(_COUNT, heading_key(cell)) for cell in record.cells)
        for count in (int(each[1].replace(",", "") or 0) for each in counts if each):
            if count not in (self._rows, self._rows - self._rows_at_last):
                reason = _("The total counts %(said)d rows, but there are %(found)d.")
                raise Unreadable(reason % {"said": count, "found": self._rows}, record.row)
        for position, column in self._columns.items():
            cell = record.cells[position] if position < len(record.cells) else ""
            if (
                column.name in self._unknown
                or not re.search(r"\d|^#", cell)
                or re.search(_COUNT, heading_key(cell))
            ):
                continue
            units, heading = cells.units_of(column.read), self._heading_of(column.name)
            try:
                if cell == NOT_CALCULATED:  # a sum by formula, which says nothing of its own
                    continue
                said = cells.number(*units)(cell)
            except ValueError as error:
                raise Unreadable(str(error), record.row, heading) from None
            found, before = (
                Decimal(sums[column.name]) / cells.scale_of(column.read)
                for sums in (self._sums, self._at_last)
            )
            if not (agrees(said, found) or agrees(said, found - before)):
                reason = _("The total is %(said)s, but the rows above add up to %(found)s.")
                raise Unreadable(reason % {"said": plain(said), "found": plain(found)}, record.row, heading)


def agrees(said: Decimal, found: Decimal) -> bool:
    """A total may be rounded to fewer places than its parts."""
    return abs(said - found) < Decimal(1).scaleb(int(said.as_tuple().exponent))
