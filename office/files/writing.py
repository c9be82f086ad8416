"""Writing rows for programs and for Excel. Text stays text in both."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import IO

_SHEET_ROWS = 1_048_575


def csv_lines(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    for row in rows:
        line = io.StringIO()
        csv.writer(line, lineterminator="\r\n").writerow(map(_inert, row))
        yield line.getvalue()[:-2] + "\n"


def _inert(cell: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    risky = (
        isinstance(cell, str)
        and re.match(r"\s*[=+\-@＝＋－＠]", cell)
        and not re.fullmatch(r"-[\d,.]+", cell)
    )
    return f"'{cell}" if risky else cell


def write_workbook(
    stream: IO[bytes], rows: Iterable[Sequence[object]], *, text_columns: bool = False
) -> None:
    """Writes rows as an Excel workbook.

    Long numbers are text cells, and stay whole. With `text_columns`, so does whatever is typed in.
    """
    from xlsxwriter import Workbook  # slow to load, and few commands need it

    remaining = iter(rows)
    header = next(remaining)
    with Workbook(stream, {"constant_memory": True}) as book:
        bold, day, text = (
            book.add_format(style)
            for style in ({"bold": True}, {"num_format": "yyyy-mm-dd"}, {"num_format": "@"})
        )
        count = _SHEET_ROWS
        while count == _SHEET_ROWS:
            sheet, count = book.add_worksheet(), 0
            sheet.freeze_panes(1, 0)
            for column, heading in enumerate(header):
                width = 26 if heading in ("supply_point", "name", "供給地点特定番号") else 16
                sheet.set_column(column, column, width, text if text_columns else None)
                sheet.write_string(0, column, str(heading), bold)
            for count, row in enumerate(islice(remaining, _SHEET_ROWS), start=1):
                for column, cell in enumerate(row):
                    if isinstance(cell, date):
                        sheet.write_datetime(count, column, cell, day)
                    elif isinstance(cell, int | Decimal):
                        sheet.write_number(count, column, cell)
                    elif cell:
                        sheet.write_string(count, column, str(cell), text)
