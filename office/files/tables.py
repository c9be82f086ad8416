"""Finding a table's header in a file, and reading its rows by column."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice, zip_longest
from typing import IO, Any, Protocol

from django.utils.translation import gettext as _

from office.files.cells import folded
from office.files.limits import Unreadable
from office.files.sheets import Row, readings_of

_HEADER_WITHIN = 30
_TOTAL = ("合計", "総計", "総合計", "計", "total", "totals", "grandtotal")
_NO_DATA = ("小計", "subtotal", "以上", "以下余白")
_REMARKS = "備考"  # stands in for a column only where nothing else does
_OTHER_PERIOD = re.compile(r"前[月回年々]|先月|昨年|prev|last ?(month|year)", re.IGNORECASE)
_WITHOUT_TAX = re.compile(r"税抜|税別|外税|excl|(without|before|ex\.?) ?tax", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[【〔](.*?)[)\]】〕]")
_SCALED_UNIT = re.compile(r"\b(?:[mg]?wh|[mg]?w)\b|千|万|銭", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    name: str
    read: Callable[[str], Any]
    headings: str = ""  # other headings, separated by spaces
    required: bool = False
    may_be_blank: bool = False  # for a required column; any other always may
    is_before_tax: bool = False  # as JEPX's prices are
    summed: bool = False  # a row of totals, and control totals, are checked against its sum


@dataclass
class Record:
    row: int
    cells: list[str]
    values: dict[str, Any] = field(default_factory=dict)  # blank cells are left out
    faults: list[tuple[str, str]] = field(default_factory=list)  # column and reason


class Rows(Protocol):
    header: list[str]

    def heading_of(self, name: str) -> str: ...

    def __iter__(self) -> Iterator[Record]: ...


def read_table(stream: IO[bytes], *layouts: Sequence[Column]) -> "Table":
    """Reads a table in the first layout that fits.

    If none does, the refusal is that of the one that came nearest.
    """
    readings, refusals = readings_of(stream), []
    for columns in layouts:
        try:
            return Table(readings, columns)
        except _Lacking as refusal:
            refusals.append(refusal)
    raise min(refusals, key=lambda refusal: refusal.share)


class _Lacking(Unreadable):
    def __init__(self, reason: str, row: int | None, share: float) -> None:
        super().__init__(reason, row)
        self.share = share  # of the needed columns


class Table:
    def __init__(self, readings: Sequence[Callable[[], Iterator[Row]]], columns: Sequence[Column]) -> None:
        self._by_heading = {
            _key(word): column for column in columns for word in (column.name, *column.headings.split())
        }
        self.rows, self.header_row, self.header = self._find_header(readings, columns)
        self.columns = [self._column(heading) for heading in self.header]
        for position, heading in enumerate(self.header):
            if _key(heading) == _REMARKS and self.columns.count(self.columns[position]) > 1:
                self.columns[position] = None
        self._width = max(position for position, heading in enumerate(self.header, start=1) if heading)
        self._check_header(columns)

    @property
    def unknown_headings(self) -> list[str]:
        return [
            heading
            for heading, column in zip(self.header, self.columns, strict=True)
            if heading and not column
        ]

    def heading_of(self, name: str) -> str:
        """The column as the file calls it, with our name for it if that differs."""
        found = (
            heading
            for heading, column in zip(self.header, self.columns, strict=True)
            if column and column.name == name
        )
        heading = next(found, name)
        return name if heading == name else f"{heading} ({name})"

    def __iter__(self) -> Iterator[Record]:
        sums: dict[str, int | Decimal] = defaultdict(int)
        summed, sound = [column.name for column in self.columns if column and column.summed], True
        for number, cells in self.rows():
            if number <= self.header_row or not any(cells) or cells == self.header:
                continue
            record = self._record(number, cells)
            label = _key(next(filter(None, cells))) if record.faults else ""
            if label in _NO_DATA:
                continue
            if label in _TOTAL:
                self._check_totals(record, {name: sums[name] for name in summed if sound})
                continue
            sound &= not record.faults
            for name in summed:
                sums[name] += record.values.get(name, 0)
            yield record

    def _check_totals(self, record: Record, sums: dict[str, int | Decimal]) -> None:
        for name, found in sums.items():
            if record.values.get(name, found) != found:
                reason = _("The total is %(said)s, but the rows above add up to %(found)s.")
                raise Unreadable(
                    reason % {"said": record.values[name], "found": found}, record.row, self.heading_of(name)
                )

    def _record(self, number: int, cells: list[str]) -> Record:
        record = Record(number, cells)
        if any(cells[self._width :]):
            record.faults.append(
                ("", _("The row has more cells than the header. Is a comma not inside quotes?"))
            )
            return record
        for column, cell in zip_longest(self.columns, cells, fillvalue=""):
            if not isinstance(column, Column):
                continue
            if cell:
                try:
                    record.values[column.name] = column.read(str(cell))
                except ValueError as error:
                    record.faults.append((column.name, str(error)))
            elif column.required and not column.may_be_blank:
                record.faults.append((column.name, _("This is blank, and it is needed.")))
        return record

    def _column(self, heading: str) -> Column | None:
        text = folded(heading)
        inner = [self._by_heading.get(_key(note)) for note in _BRACKETS.findall(text)]
        outer = _BRACKETS.sub("", text)
        # 使用量(夏季) is a column of its own; in 使用量(kWh) the brackets are only a note.
        both = (self._by_heading.get(_key(outer + note)) for note in _BRACKETS.findall(text))
        if outer and any(map(_OTHER_PERIOD.search, _BRACKETS.findall(text))):
            return next(filter(None, both), None)
        return (
            next(filter(None, both), None)
            or self._by_heading.get(_key(outer))
            or (inner[0] if inner and not outer else None)
        )

    def _find_header(
        self, readings: Sequence[Callable[[], Iterator[Row]]], columns: Sequence[Column]
    ) -> tuple[Callable[[], Iterator[Row]], int, list[str]]:
        required = {column.name for column in columns if column.required}
        candidates = []
        for rows in readings:
            head: list[Row] = []
            try:
                head.extend(islice(rows(), _HEADER_WITHIN))
            except Unreadable as error:
                if error.row is None:  # else another delimiter may read it
                    raise
            scored = [(self._score(cells, required), -number, cells) for number, cells in head]
            if scored and (best := max(scored))[0] > (0, 0):
                candidates.append((best, rows))
        if not candidates:
            raise _Lacking(
                _("No header row was found. The columns needed are: %(names)s.")
                % {"names": _needed(columns)},
                None,
                1,
            )
        if sum(best[0][0] == len(required) for best, _rows in candidates) > 1:
            raise Unreadable(_("More than one sheet holds such a table. Save each as a file of its own."))
        self.has_lookalike = sum(best[0][0] > 0 for best, _rows in candidates) > 1
        (_score, number, cells), rows = max(candidates, key=lambda candidate: candidate[0][0])
        return rows, -number, cells

    def _score(self, cells: list[str], required: set[str]) -> tuple[int, int]:
        names = {column.name for cell in cells if len(cell) < 100 and (column := self._column(cell))}
        return len(names & required), len(names)

    def _check_header(self, columns: Sequence[Column]) -> None:
        if lacking := [column for column in columns if column.required and column not in self.columns]:
            raise _Lacking(
                _("These columns are missing: %(names)s.") % {"names": _needed(lacking)},
                self.header_row,
                len(lacking) / sum(column.required for column in columns),
            )
        seen: set[str] = set()
        for heading, column in zip(self.header, self.columns, strict=True):
            if column is None:
                continue
            if column.name in seen:
                raise Unreadable(
                    _("Two columns both mean %(name)s. Remove one.") % {"name": column.name},
                    self.header_row,
                    heading,
                )
            if any(_SCALED_UNIT.search(note.replace(" ", "")) for note in _BRACKETS.findall(folded(heading))):
                raise Unreadable(
                    _("Values must be in kWh, kW and yen, not in this unit."), self.header_row, heading
                )
            if any(map(_WITHOUT_TAX.search, _BRACKETS.findall(folded(heading)))) and not column.is_before_tax:
                raise Unreadable(_("Prices and amounts must include tax."), self.header_row, heading)
            seen.add(column.name)


def _key(heading: str) -> str:
    return re.sub(r"[\s_\-・*※]", "", folded(heading)).casefold()


def _needed(columns: Sequence[Column]) -> str:
    return ", ".join(
        f"{column.name} ({column.headings.split()[0]})" if column.headings else column.name
        for column in columns
        if column.required
    )
