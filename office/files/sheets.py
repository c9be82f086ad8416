"""Turning a file's bytes into rows of text, whatever program saved it."""

import csv
import io
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime, time
from functools import partial

from django.utils.translation import gettext as _
from python_calamine import CalamineError, CalamineWorkbook

MAX_BYTES = 200 * 2**20
MAX_UNPACKED_BYTES = 2**30
_DELIMITERS = (",", "\t", ";", "|")

# A row's number as an editor shows it, and its cells
Row = tuple[int, list[str]]


class Unreadable(Exception):
    def __init__(self, reason: str, row: int | None = None, column: str = "") -> None:
        super().__init__(reason)
        self.reason, self.row, self.column = reason, row, column


def readings_of(content: bytes) -> list[Callable[[], Iterator[Row]]]:
    """Each way in which the file might be read: a sheet of a workbook, or a delimiter of a text file."""
    if len(content) > MAX_BYTES:
        raise Unreadable(_("The file is larger than 200 MB. Split it."))
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return [partial(iter, rows) for rows in _sheets(content)]
    text = decode(content)
    return [partial(_delimited, text, delimiter) for delimiter in _DELIMITERS]


def decode(content: bytes) -> str:
    if content.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        encodings = ["utf-32"]
    elif content.startswith((b"\xff\xfe", b"\xfe\xff")):
        encodings = ["utf-16"]
    elif b"\0" in content[:2000]:
        encodings = ["utf-16-le" if content[1:2000:2].count(0) > content[:2000:2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8-sig"] if content.startswith(b"\xef\xbb\xbf") else ["utf-8", "cp932"]
    for encoding in encodings:
        text = _decoded(content, encoding)
        # EUC-JP often passes for CP932, as a run of half-width kana.
        if text is not None and not (encoding == "cp932" and _decoded(content, "euc_jp") not in (None, text)):
            return text.lstrip("\ufeff").rstrip("\x1a")
    raise Unreadable(_("The text is not clearly UTF-8, Shift_JIS or UTF-16. Save the file as CSV UTF-8."))


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def _delimited(text: str, delimiter: str) -> Iterator[Row]:
    source = io.StringIO(text, newline="")
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise Unreadable(
            _("The row is damaged, or its quotes do not match (%(cause)s).") % {"cause": error}, line
        ) from None


def _sheets(content: bytes) -> list[list[Row]]:
    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise Unreadable(_("The workbook unpacks to more than 1 GB. Split it."))
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        grids = [
            workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in workbook.sheet_names
        ]
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise Unreadable(
            _("This is not a workbook that can be read (%(cause)s).") % {"cause": error}
        ) from None
    return [
        [(number, [_text(cell) for cell in row]) for number, row in enumerate(grid, start=1)]
        for grid in grids
    ]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # Excel keeps 15 digits. A longer number comes out with an exponent, and is then refused as rounded.
        return f"{cell:.15g}"
    if isinstance(cell, datetime):
        return cell.isoformat(" ")
    if isinstance(cell, date | time):
        return cell.isoformat()
    return str(cell).strip()
