"""Finding a table's header, which may take up to three rows, and what each heading means."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

from django.utils.translation import gettext as _

from office.files import cells, units
from office.files.cells import folded
from office.files.columns import Column, heading_key
from office.files.limits import Unreadable
from office.files.workbooks import HEAD_ROWS, MergedRow, Row

Reading = Callable[[], Iterator[Row]]

_REMARKS = "備考"  # stands in for a column only where nothing else does
_OTHER_PERIOD = re.compile(
    r"前[月回年々]|先月|昨年|累計|積算|予測|予定|見込|推定|計画|prev|last ?(month|year)", re.IGNORECASE
)
_SUBHEADING = re.compile(r"[当今][月回]|必須|任意|yyyy|(this|current) ?month", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[【〔](.*?)[)\]】〕]")
_ENDS_IN_A_UNIT = re.compile(
    r"(?<=[^\x00-\x7f])[ /]?([kmg]?wh?|kva|[千万]?円|%)$| ([kmg]?wh?|kva)$", re.IGNORECASE
)
_OF_MONEY = re.compile(r"額|単価|料金|価格|price|amount", re.IGNORECASE)
_LONGEST = 100


class Lacking(Unreadable):
    def __init__(self, reason: str, row: int | None, share: float, unknown: Sequence[str]) -> None:
        super().__init__(reason, row)
        self.share = share  # of the needed columns
        self.unknown = list(unknown)  # headings that a person could give a meaning


@dataclass(frozen=True)
class Header:
    reading: Reading
    rows: list[Row]  # that it is made of
    above: list[Row]
    headings: list[str]
    score: tuple[int, int]  # the needed columns that it has, and all

    @property
    def last_row(self) -> int:
        return self.rows[-1][0]


class Vocabulary:
    """The headings of one layout. `mapped` gives, by a heading's key, the column that a person chose."""

    def __init__(
        self, columns: Sequence[Column], guards: Sequence[Column], mapped: Mapping[str, str]
    ) -> None:
        self._columns, self._required = columns, {column.name for column in columns if column.required}
        self._by_key = {
            heading_key(word): column
            for column in (*guards, *columns)
            for word in (column.name, *column.headings.split())
        }
        named = {column.name: column for column in (*guards, *columns)}
        self._mapped = {key: named.get(name) for key, name in mapped.items() if name in named or not name}
        self._found: dict[str, Column | None] = {}

    def column(self, heading: str) -> Column | None:
        if heading not in self._found:
            self._found[heading] = self._look_up(heading) if 0 < len(heading) < _LONGEST else None
        return self._found[heading]

    def is_ignored(self, heading: str) -> bool:
        """Whether a person has said that this column does not matter."""
        return self._mapped.get(heading_key(heading), True) is None

    def _look_up(self, heading: str) -> Column | None:
        if heading_key(heading) in self._mapped:
            return self._mapped[heading_key(heading)]
        outer, notes = _parts(heading)
        # 使用量(夏季) is a column of its own; in 使用量(kWh) the brackets are only a note.
        joined = (
            self._by_key.get(heading_key(each)) for note in notes for each in (outer + note, note + outer)
        )
        if found := self._by_key.get(heading_key(heading)) or next(filter(None, joined), None):
            return found
        return None if any(map(_OTHER_PERIOD.search, notes)) else self._by_key.get(heading_key(outer))

    def find(self, readings: Sequence[Reading]) -> tuple[Header, bool]:
        """The header, and whether another sheet has some of its columns."""
        heads = [(reading, _head(reading)) for reading in readings]
        found = [best for reading, head in heads if (best := self._best(reading, head))]
        if not found:
            widest = max((row for _reading, head in heads for row in head), key=_words_in, default=(0, []))
            reason = _("No header row was found. The columns needed are: %(names)s.")
            unknown = [each for each in widest[1] if 0 < len(each) < _LONGEST and not _is_data(each)]
            raise Lacking(reason % {"names": _needed(self._columns)}, None, 1, unknown)
        if sum(header.score[0] == len(self._required) for header in found) > 1:
            raise Unreadable(_("More than one sheet holds such a table. Save each as a file of its own."))
        return max(found, key=lambda header: header.score), sum(each.score[0] > 0 for each in found) > 1

    def _best(self, reading: Reading, head: list[Row]) -> Header | None:
        found = []
        for at, (_number, row) in enumerate(head):
            if any(map(self.column, row)):
                first = at - (at > 0 and not self._has_data(row) and _is_group_row(head[at - 1][1], row))
                end = at + 1 + (at + 1 < len(head) and self._is_under(row, head[at + 1][1]))
                headings = self._stacked([each for _number, each in head[first:end]])
                names = {column.name for column in map(self.column, headings) if column}
                score = len(names & self._required), len(names)
                found.append(Header(reading, head[first:end], head[:first], headings, score))
        return max(found, key=lambda header: (header.score, len(header.rows)), default=None)

    def _has_data(self, row: list[str]) -> bool:
        return any(_is_data(text) and not (self.column(text) or _is_note(text)) for text in row)

    def _is_under(self, upper: list[str], lower: list[str]) -> bool:
        """Whether a row goes on with the header, with units or the parts of a heading, and is no data."""
        own = [(top, text) for top, text in zip_longest(upper, lower, fillvalue="") if text and text != top]
        if self._has_data([text for _top, text in own]):
            return False
        is_merged = isinstance(lower, MergedRow) and bool(lower.from_above)
        return is_merged or any(
            self.column(text) or _is_note(text) or heading_key(top + text) in self._by_key
            for top, text in own
        )

    def _stacked(self, rows: list[list[str]]) -> list[str]:
        *uppers, headings = rows
        for upper in reversed(uppers):
            headings = [
                self._joined(top, text)
                for top, text in zip_longest(_spread(upper, headings), headings, fillvalue="")
            ]
        return list(headings)

    def _joined(self, top: str, text: str) -> str:
        if top == text or not (top and text) or top == _parts(text)[0]:
            return text or top
        main, note = (
            (text, top) if self.column(text) or (not self.column(top) and not _is_note(text)) else (top, text)
        )
        outer, notes = _parts(note)
        return main + "".join(f"({each})" for each in (outer, *notes) if each)

    def checked_columns(self, header: Header) -> list[Column | None]:
        """The column of each heading, fitted to the unit that it names. Refuses what could be misread."""
        headings, row = header.headings, header.last_row
        columns = list(map(self.column, headings))
        for position, (heading, column) in enumerate(zip(headings, columns.copy(), strict=True)):
            gives_way = heading_key(heading) == _REMARKS or units.WITHOUT_TAX.search(folded(heading))
            if column and gives_way and not column.is_before_tax and columns.count(column) > 1:
                columns[position] = None
        if lacking := [column for column in self._columns if column.required and column not in columns]:
            reason = _("These columns are missing: %(names)s.") % {"names": _needed(lacking)}
            unknown = [
                heading for heading, column in zip(headings, columns, strict=True) if heading and not column
            ]
            raise Lacking(reason, row, len(lacking) / len(self._required), unknown)
        for position, (heading, column) in enumerate(zip(headings, columns.copy(), strict=True)):
            if column is None:
                continue
            if not column.combine and any(each and each.name == column.name for each in columns[:position]):
                raise Unreadable(
                    _("Two columns both mean %(name)s. Remove one.") % {"name": column.name}, row, heading
                )
            try:
                columns[position] = _fitted(column, _parts(heading)[1])
            except ValueError as error:
                raise Unreadable(str(error), row, heading) from None
        _check_above(header, [column for column in columns if column])
        return columns


def _head(reading: Reading) -> list[Row]:
    head: list[Row] = []
    try:
        head.extend(islice(reading(), HEAD_ROWS))
    except Unreadable as error:
        if error.row is None:  # else another delimiter may read it
            raise
    return head


def _parts(heading: str) -> tuple[str, list[str]]:
    """A heading without its notes, and those."""
    text = folded(heading)
    outer, notes = _BRACKETS.sub("", text).strip(), _BRACKETS.findall(text)
    if unit := _ENDS_IN_A_UNIT.search(outer):
        return outer[: unit.start()], [*notes, unit[1] or unit[2]]
    return outer, notes


def _fitted(column: Column, notes: list[str]) -> Column:
    for note in notes:
        units.check_note(column, note)
    said = set().union(*map(units.units_in, notes))
    return replace(column, read=cells.under(column.read, *said)) if len(said) == 1 else column


def _check_above(header: Header, columns: list[Column]) -> None:
    """A unit or 税抜 that is said above the headings holds for the whole table."""
    groups = header.rows[:1] if len(header.rows) > 1 else []
    for number, row in (*header.above, *groups):
        for position, (cell, following) in enumerate(zip_longest(row, row[1:], fillvalue="")):
            text, is_group = folded(cell), (number, row) in groups and position > 0
            if not text or following[:1].isdecimal():  # the label of a figure that stands beside it
                continue
            heading = header.headings[position] if is_group else ""
            notes = [] if is_group else [text] if len(text) <= 4 else _parts(cell)[1]
            try:
                for statement in [text] if re.search(r"単位|\bunits?\b", text, re.IGNORECASE) else notes:
                    units.check_statement(columns, statement)
                for column in () if _OF_MONEY.search(heading) else columns:
                    units.check_tax(column, text)
            except ValueError as error:
                raise Unreadable(str(error), number, cell) from None


def _is_data(text: str) -> bool:
    return bool(re.search(r"^[-+¥△▲(]?\d|^#|\d{3}|\d[-/.]\d", folded(text)))


def _is_note(text: str) -> bool:
    text = folded(text)
    is_unit = units.units_in(text) and not re.match(r"[-¥]?[\d,.]", text.removeprefix("0.1"))
    patterns = (_OTHER_PERIOD, _SUBHEADING, units.WITHOUT_TAX, units.WITH_TAX)
    return bool(is_unit) or any(each.search(text) for each in patterns)


def _is_group_row(upper: list[str], row: list[str]) -> bool:
    """Whether a row heads groups of the columns below it. A title stands only at their left."""
    first = next(position for position, text in enumerate(row) if text)
    return any(upper[first + 1 :]) and not any(re.search(r"^\d+$|\d{4}", folded(text)) for text in upper)


def _spread(upper: list[str], lower: list[str]) -> list[str]:
    """Each heading over all the columns that it heads: those merged, or else up to the next one."""
    spread, first = (
        list(upper) + [""] * (len(lower) - len(upper)),
        next((at for at, text in enumerate(lower) if text), 0),
    )
    covering = upper.from_left if isinstance(upper, MergedRow) else None
    for position in range(1, len(lower)):
        if lower[position] and not spread[position]:
            if covering is not None:
                spread[position] = spread[covering.get(position, position)]
            elif lower[position - 1] and (position - 1 > first or not lower[0]):
                spread[position] = spread[position - 1]
    return spread


def _words_in(row: Row) -> int:
    return sum(bool(text) and not _is_data(text) for text in row[1])


def _needed(columns: Sequence[Column]) -> str:
    return ", ".join(
        f"{column.name} ({column.headings.split()[0]})" if column.headings else column.name
        for column in columns
        if column.required
    )
