"""Reading a table's rows by column. Nothing that bears on a value is passed over."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Protocol

from django.utils.translation import gettext as _

from office.files import cells as readers
from office.files import statuses
from office.files.columns import Column as Column
from office.files.columns import Record as Record
from office.files.headers import Lacking, Reading, Vocabulary
from office.files.sheets import readings_of
from office.files.totals import Totals
from office.files.units import unit_columns
from office.files.workbooks import NOT_CALCULATED, STRUCK_OUT, MergedRow

_SPLIT_SUM = re.compile(r"[1-9][0-9]?,[0-9]{3}")
_ERROR = re.compile(r"#(?:N/A|[A-Z_/0]+[!?]|GETTING_DATA|#+)")


class Rows(Protocol):
    header: list[str]

    def heading_of(self, name: str) -> str: ...

    def __iter__(self) -> Iterator[Record]: ...


def read_table(
    stream: IO[bytes],
    *layouts: Sequence[Column],
    guards: Sequence[Column] = (),
    mapped: Mapping[str, str] | None = None,
) -> "Table":
    """Reads a table in the first layout that fits. If none does, the refusal is that of the nearest.

    `guards` are columns that are only checked, and `mapped` is as for `Vocabulary`.
    """
    readings, refusals = readings_of(stream), []
    for columns in layouts:
        try:
            return Table(readings, columns, guards, mapped)
        except Lacking as refusal:
            refusals.append(refusal)
    raise min(refusals, key=lambda refusal: refusal.share)


class Table:
    def __init__(
        self,
        readings: Sequence[Reading],
        columns: Sequence[Column],
        guards: Sequence[Column] = (),
        mapped: Mapping[str, str] | None = None,
    ) -> None:
        present: list[Column] = []
        vocabulary = Vocabulary(columns, [*unit_columns(present), *guards], mapped or {})
        header, self.has_lookalike = vocabulary.find(readings)
        self.rows, self.header_row, self.header = header.reading, header.last_row, header.headings
        self.columns = vocabulary.checked_columns(header)
        present += filter(None, self.columns)
        self._header_rows = [cells for _number, cells in header.rows]
        self._width = max(position for position, heading in enumerate(self.header, start=1) if heading)
        self._read = [(at, column) for at, column in enumerate(self.columns) if column]
        self._keys = [at for at, column in self._read if column.required and column.read is readers.code]
        self._headless = {at for at, heading in enumerate(self.header[: self._width]) if not heading}
        self._before_remarks = [
            (at, column.name)
            for at, column in self._read
            if column.summed
            and self.header[at + 1 : at + 2] in (["備考"], ["摘要"], ["メモ"], ["note"], ["memo"])
        ]
        self.notes_above = " ".join(cell for _number, row in header.above for cell in row)
        self._used_headless: set[int] = set()
        # Where a status matters, one can also hide in a remark, or under a heading that nobody knows.
        self._remarks = [
            at
            for at, column in enumerate(self.columns[: self._width])
            if any(each.name == statuses.STATUS.name for each in (*columns, *guards))
            if not (column or vocabulary.is_ignored(self.header[at]))
            or (column and column.name == "reference")
        ]

    @property
    def unknown_headings(self) -> list[str]:
        return [
            heading
            for heading, column in zip(self.header, self.columns, strict=True)
            if heading and not column
        ]

    @property
    def unread(self) -> list[str]:
        """The unknown headings; and by number, the columns without one in which something was met."""
        return [*self.unknown_headings, *(f"#{at + 1}" for at in sorted(self._used_headless))]

    def has(self, name: str) -> bool:
        return any(column.name == name for _at, column in self._read)

    def heading_of(self, name: str) -> str:
        """The column as the file calls it, with our name for it if that differs."""
        heading = next((self.header[at] for at, column in self._read if column.name == name), name)
        return name if heading == name else f"{heading} ({name})"

    def __iter__(self) -> Iterator[Record]:
        totals = Totals(self.columns, self.heading_of)
        for number, cells in self.rows():
            if number <= self.header_row or not any(cells) or cells in self._header_rows:
                continue
            if isinstance(cells, MergedRow) and all(
                at in cells.from_above for at, cell in enumerate(cells) if cell
            ):
                continue  # the lower half of a record that takes two rows
            record = self._record(number, cells)
            if isinstance(cells, MergedRow):  # a subtotal may stand beside cells that are merged over it
                own = ["" if at in cells.from_above else cell for at, cell in enumerate(cells)]
                if cells.from_above and totals.takes(Record(number, own)):
                    continue
            may_be_total = record.faults or (
                self._keys and not all(cells[at].isdecimal() for at in self._keys)
            )
            if not (may_be_total and totals.takes(record)):
                totals.add(record)
                yield record
        totals.finish()

    def _record(self, number: int, cells: list[str]) -> Record:
        record, width = Record(number, cells), len(cells)
        if any(cells[self._width :]):
            record.faults.append(
                ("", _("The row has more cells than the header. Is a comma not inside quotes?"))
            )
            return record
        values = record.values
        for at, column in self._read:
            if at < width and (cell := cells[at]):
                try:
                    if cell[0] == "#":
                        _check_no_error(cell)
                    if (value := column.read(cell)) is not None:
                        if column.combine and column.name in values:
                            value = column.combine(values[column.name], value)
                        values[column.name] = value
                except ValueError as error:
                    record.faults.append((column.name, str(error)))
            elif column.required and not column.may_be_blank:
                record.faults.append((column.name, _("This is blank, and it is needed.")))
        if values.get("status") == statuses.Status.FAILED:  # so nothing else of it is needed
            record.faults.clear()
            return record
        for at, name in self._before_remarks:
            if at + 1 < width and _SPLIT_SUM.fullmatch(f"{cells[at]},{cells[at + 1]}"):
                reason = _("“%(value)s” may be one number. Put it in quotes, or leave the comma out.")
                record.faults.append((name, reason % {"value": f"{cells[at]},{cells[at + 1]}"}))
        if self._headless:
            self._used_headless.update(at for at in self._headless if at < width and cells[at])
        if self._remarks:
            record.faults += self._hidden_statuses(record)
        if isinstance(cells, MergedRow):
            record.faults += self._unclear_merges(cells)
        return record

    def _hidden_statuses(self, record: Record) -> Iterator[tuple[str, str]]:
        is_heeded = (
            max(record.values.get(name, 0) for name in ("status", "cancelled")) >= statuses.Status.CANCELLED
        )
        for at in () if is_heeded or record.values.get("yen", 0) < 0 else self._remarks:
            if at < len(record.cells) and record.cells[at] and statuses.is_adverse(record.cells[at]):
                reason = _(
                    "“%(value)s” looks like the row's status. Give it in a column headed status, or "
                    "remove it."
                )
                yield self.header[at] or f"#{at + 1}", reason % {"value": record.cells[at]}

    def _unclear_merges(self, cells: MergedRow) -> Iterator[tuple[str, str]]:
        for at, column in self._read:
            if at in cells.from_above and (column.summed or column.adds_up):
                yield column.name, _("This amount is merged over several rows, so it is unclear whose it is.")
            elif at in cells.from_left:
                yield column.name, _("This cell is merged with one of another column.")


def _check_no_error(cell: str) -> None:
    if cell == NOT_CALCULATED:
        raise ValueError(_("This formula has not been calculated. Open the workbook and save it again."))
    if cell == STRUCK_OUT:
        raise ValueError(_("This cell is struck through. Delete its row, or take the line off."))
    if _ERROR.fullmatch(cell):
        raise ValueError(_("The cell holds the spreadsheet error %(value)s.") % {"value": cell})
