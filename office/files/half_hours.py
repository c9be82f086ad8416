"""Tables with a row for each half hour, whose times may be the starts or the ends."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from django.utils.translation import gettext as _

from contracts.calendar import ONE_DAY, SLOTS_PER_DAY
from office.files import cells
from office.files.columns import Column, Record
from office.files.limits import Unreadable
from office.files.tables import Table

_SAYS_END, _SAYS_START = re.compile("終了|end", re.IGNORECASE), re.compile("開始|start", re.IGNORECASE)
_TIME = re.compile(r"(?:(.*?)[T ]+)?([01]?\d|2[0-4]):([03]0)(?::00(?:\.0+)?)?(?: ?\+09:?00)?")


class _Label(NamedTuple):
    day: date | None
    mark: int  # half hours since midnight, up to 48
    is_time: bool = True  # else it is a number or a span, which leaves no doubt


def _timed(cell: str) -> _Label | None:
    match = _TIME.fullmatch(cells.folded(cell))
    if not match or (mark := int(match[2]) * 2 + int(match[3]) // 30) > SLOTS_PER_DAY:
        return None
    return _Label(cells.day(match[1]) if match[1] else None, mark)


@lru_cache(maxsize=4096)
def _moment(cell: str) -> _Label:
    if (label := _timed(cell)) and label.day:
        return label
    if not re.search(r"\d:\d", cells.folded(cell)) and re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        return _Label(cells.day(cell), 0)  # as a workbook gives midnight
    return _Label(*cells.half_hour(cell))


@lru_cache(maxsize=256)
def _slot(cell: str) -> _Label:
    if cells.folded(cell) in ("0", "00"):  # the other rows would each be taken half an hour early
        raise Unreadable(_("A slot is numbered from 1 to 48, or named by its start from 0:00 to 23:30."))
    label = _timed(cell)
    return label if label and not label.day else _Label(None, cells.slot(cell), is_time=False)


@lru_cache(maxsize=4096)
def _day(cell: str) -> _Label:
    return label if (label := _timed(cell)) and label.day else _Label(cells.plain_day(cell), 0)


START = Column(
    "start",
    _moment,
    "開始日時 開始時刻 日時 年月日時 計量日時 終了日時 end datetime timestamp",
    required=True,
)
SLOT = Column(
    "slot", _slot, "時刻コード コマ 時刻 開始時刻 終了時刻 時間帯 time end_time start_time", required=True
)
DATE = Column("date", _day, "年月日 日付 対象日 計量日 受渡日 day", required=True)


class HalfHours:
    """The records of a table with `START`, or with `DATE` and `SLOT`, each by the start of its half hour.

    `of` names the column that tells one series from another.
    """

    def __init__(self, table: Table, warn: Callable[[str], None], of: str = "") -> None:
        self._table, self._of, self.header, self.heading_of = table, of, table.header, table.heading_of
        self._name = "start" if table.has("start") else "slot"
        heading = next(
            text
            for text, column in zip(table.header, table.columns, strict=True)
            if column and column.name == self._name
        )
        self._by_ends, self._ends_on_its_day = (
            bool(_SAYS_END.search(heading) or re.search("時刻.{0,8}終了|終了時刻", table.notes_above)),
            False,
        )
        self._survey(is_stated=self._by_ends or bool(_SAYS_START.search(heading)), warn=warn)

    def __iter__(self) -> Iterator[Record]:
        for record in self._table:
            if not record.faults:
                self._place(record)
            yield record

    def _place(self, record: Record) -> None:
        values = record.values
        day, mark, is_time = self._label(values)
        if self._name == "slot" and values["date"].mark not in (0, mark):
            record.faults.append(("date", _("The time in this date is not that of the row's half hour.")))
        if is_time and self._by_ends:
            day, mark = (
                (day - ONE_DAY if not (mark or self._ends_on_its_day) else day),
                (mark - 1) % SLOTS_PER_DAY,
            )
        elif mark == SLOTS_PER_DAY:
            reason = _("24:00 shows that the times are ends. Give each half hour's start, or its number.")
            raise Unreadable(reason, record.row, self.heading_of(self._name))
        values |= {"start": (day, mark)} if self._name == "start" else {"date": day, "slot": mark}

    def _label(self, values: dict[str, Any]) -> tuple[date, int, bool]:
        label = values[self._name]
        return label.day or values["date"].day, label.mark, label.is_time

    def _labels(self) -> Iterator[tuple[object, tuple[date, int]]]:
        for record in self._table:
            if not record.faults:
                day, mark, is_time = self._label(record.values)
                if not is_time:
                    return
                yield record.values.get(self._of), (day, mark)

    def _survey(self, *, is_stated: bool, warn: Callable[[str], None]) -> None:
        """Ends show by 24:00, by 0:00 after 23:30 of the same day, or by running from 0:30 to 0:00."""
        opening = [label for _key, label in islice(self._labels(), SLOTS_PER_DAY)]
        if (
            len(opening) >= SLOTS_PER_DAY // 2
            and len(set(opening)) > 12
            and not any(mark % 2 for _day, mark in opening)
        ):
            raise Unreadable(
                _("These are hourly values. Half hours are needed."),
                self._table.header_row,
                self.heading_of(self._name),
            )
        runs_backwards = opening != sorted(opening)
        if not opening or (opening[0][1] == 0 and not runs_backwards and not self._by_ends):
            return
        spans: dict[object, _Span] = {}
        for key, label in self._labels():
            spans[key] = spans[key].extended(label) if key in spans else _Span(label, label, label)
        self._ends_on_its_day = any(span.wraps for span in spans.values())
        is_sure = self._ends_on_its_day or any(span.last[1] == SLOTS_PER_DAY for span in spans.values())
        late = [span for span in spans.values() if span.first[1] == 1 and span.rows >= SLOTS_PER_DAY - 1]
        is_whole = len(late) == len(spans) and all(span.last[1] == 0 for span in late)
        if self._by_ends or not (is_sure or late) or (is_stated and not (is_sure or is_whole)):
            return
        if is_stated or not (is_sure or is_whole):
            reason = _(
                "The times begin at 0:30, so they may be the half hours' ends. If they are, head the column "
                "終了日時 or 終了時刻. If they are the starts, begin with 0:00."
            )
            raise Unreadable(reason, self._table.header_row, self.heading_of(self._name))
        self._by_ends = True
        warn(_("The times run from 0:30 to midnight, and were read as the half hours' ends."))


class _Span(NamedTuple):
    first: tuple[date, int]
    last: tuple[date, int]
    previous: tuple[date, int]
    rows: int = 1
    wraps: bool = False

    def extended(self, label: tuple[date, int]) -> "_Span":
        wraps = self.wraps or (label[1] == 0 and self.previous == (label[0], SLOTS_PER_DAY - 1))
        return _Span(min(self.first, label), max(self.last, label), label, self.rows + 1, wraps)
