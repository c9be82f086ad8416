"""The sheets of a workbook as rows of text, as a person would see them: with errors, percents and merges."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import cached_property, partial, reduce
from html import unescape
from tempfile import TemporaryFile
from typing import IO, Any

from django.utils.translation import gettext as _
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from office.files import limits
from office.files.limits import Unreadable

# A row's number as an editor shows it, and its cells
Row = tuple[int, list[str]]
_Merge = tuple[tuple[int, int], tuple[int, int]]  # its first and its last cell, by row and column from 0

HEAD_ROWS = 32
NOT_CALCULATED = "#NOT_CALCULATED"
STRUCK_OUT = "#STRUCK_OUT"
_UNIT = re.compile(r'(?<!,)"\s*([MG]?Wh|MW|kW|[千万]円|百万円)"')  # a comma before it would scale the number
_SHEET = re.compile(rb"<(?:\w+:)?worksheet\b")
_PLACE = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]{1,3})(\d+)["'][^>]*(?<!/)>""")
_PLACELESS = re.compile(rb"<(?:\w+:)?c(?![^>]*\sr=)[\s>/]")
_ROW = re.compile(rb"""<(?:\w+:)?row\b(?:[^>]*?\sr=["'](\d+))?""")
_DATA_END = re.compile(rb"</(?:\w+:)?sheetData>")
_CELL = re.compile(rb"<((?:\w+:)?)c(\s[^>]*)?(?<!/)>(.*?)</\1c>", re.DOTALL)
_ATTRIBUTE = re.compile(rb"""\s(\w+)=["']([^"']*)["']""")
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_ERROR = re.compile(rb"""\st=["']e["']""")
_RECORD = re.compile(rb"([\x80-\xff]?[\x00-\x7f])([\x80-\xff]{0,3}[\x00-\x7f])")  # .xlsb's kind and size
_ERROR_RECORDS, _MERGE_RECORD = (3, 11), 176
_BUILT_IN_PERCENTS = {b"9", b"10"}


class MergedRow(list[str]):
    """A row with merged cells. One that is merged downward has its value in each row."""

    def __init__(self, cells: Iterable[str]) -> None:
        super().__init__(cells)
        self.from_above: set[int] = set()
        self.from_left: dict[int, int] = {}  # a covered cell, which is blank, and the one that covers it


def sheets_of(stream: IO[bytes], *, zipped: bool) -> list[Callable[[], Iterator[Row]]]:
    limits.check_size(stream, limits.WORKBOOK_BYTES)
    with _reading():
        book = _Zipped(stream) if zipped else _Old(stream)
        return [partial(book.rows, index) for index in range(book.count)]


@contextmanager
def _reading(*faults: type[Exception]) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # The reader is written in Rust, and its panic on a damaged file is no Exception.
        is_panic = type(error).__name__ == "PanicException"
        if not (is_panic or isinstance(error, (CalamineError, *limits.ZIP_FAULTS, *faults))):
            raise
        raise Unreadable(
            _("This is not a workbook that can be read (%(cause)s).") % {"cause": error}
        ) from None


class _Zipped:
    """Calamine gives an error as a blank and 95% as 0.95, so it reads a copy in which those are text."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._archive, self._loaded = zipfile.ZipFile(stream), dict[int, CalamineSheet]()
        limits.check_unpacked(self._archive, limits.WORKBOOK_UNPACKED_BYTES)
        self._sheets, self._marks, cells = set[str](), dict[bytes, str](), 0
        for entry in self._archive.infolist():
            content = self._archive.read(entry)
            if _SHEET.search(content, 0, 4096):
                self._sheets.add(entry.filename)
                cells += _span(content)
            elif entry.filename.lower().endswith("styles.xml"):
                self._marks = _telling_styles(content)
            elif _hides_cells(entry.filename, content):
                raise Unreadable(
                    _("This workbook has errors or merged cells. Save it as .xlsx, where they are read.")
                )
        # A sheet is held as a full grid, so a single cell in a far corner would fill the memory.
        if cells > limits.SHEET_CELLS:
            raise Unreadable(_("The workbook's sheets span more than 20 million cells. Save it as CSV."))
        self._heads = self._copy(_head_of)
        self.count = len(self._heads.sheet_names)

    def rows(self, index: int) -> Iterator[Row]:
        """Only a reader that goes beyond a sheet's first rows has it loaded."""
        with _reading():
            head = list(_rows_of(self._heads.get_sheet_by_index(index), HEAD_ROWS))
        yield from head
        yield from ((number, []) for number in range(len(head) + 1, HEAD_ROWS + 1))
        with _reading():
            if index not in self._loaded:
                self._loaded = {index: self._whole.get_sheet_by_index(index)}
            rest = _rows_of(self._loaded[index], limits.ROWS)
        yield from (row for row in rest if row[0] > HEAD_ROWS)

    @cached_property
    def _whole(self) -> CalamineWorkbook:
        return self._copy(lambda content: content)

    def _copy(self, cut: Callable[[bytes], bytes]) -> CalamineWorkbook:
        with TemporaryFile() as stream:
            with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
                for name in dict.fromkeys(self._archive.namelist()):
                    if name in self._sheets:
                        copy.writestr(name, self._as_shown(cut(self._archive.read(name))))
                    elif name.lower().endswith((".xml", ".rels", ".bin", "mimetype")):
                        copy.writestr(name, self._archive.read(name))
            stream.seek(0)
            return CalamineWorkbook.from_filelike(stream)

    def _as_shown(self, sheet: bytes) -> bytes:
        is_plain = not (self._marks or _ERROR.search(sheet) or _FORMULA.search(sheet))
        return sheet if is_plain else _CELL.sub(self._cell_as_shown, sheet)

    def _cell_as_shown(self, cell: re.Match[bytes]) -> bytes:
        attributes, value = dict(_ATTRIBUTE.findall(cell[2] or b"")), _VALUE.search(cell[3])
        kind = attributes.get(b"t", b"n")
        mark = self._marks.get(attributes.get(b"s", b"0"))
        if mark == STRUCK_OUT:
            shown = mark.encode()
        elif kind == b"e":
            shown = value[1] if value else b"#N/A"
        elif kind == b"n" and not value and _FORMULA.search(cell[3]):
            shown = NOT_CALCULATED.encode()
        elif kind == b"n" and value and mark:
            shown = _marked(float(value[1]), mark).encode()
        else:
            return cell[0]
        place = b' r="%b"' % attributes[b"r"] if b"r" in attributes else b""
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (cell[1], place, cell[1], shown, cell[1], cell[1])


def _hides_cells(name: str, content: bytes) -> bool:
    """Whether a part of an .ods or .xlsb workbook has an error, or a cell that is merged downward."""
    if name == "content.xml":
        return bool(re.search(rb'value-type="error"|number-rows-spanned="(?!1")', content))
    at = 0 if re.fullmatch(r"xl/worksheets/\w+\.bin", name) else len(content)
    while header := _RECORD.match(content, at):
        kind, size = (
            sum((byte & 127) << 7 * place for place, byte in enumerate(each)) for each in header.groups()
        )
        body, at = content[header.end() : header.end() + 8], header.end() + size
        if kind in _ERROR_RECORDS or (kind == _MERGE_RECORD and body[:4] != body[4:]):
            return True
    return False


def _span(sheet: bytes) -> int:
    """The cells of the grid that a sheet needs."""
    column, rows = b"A", 0
    for found in _PLACE.finditer(sheet):
        name, number = found.groups()
        if (len(name), name) > (len(column), column):
            column = name
        rows = max(rows, int(number))
    columns = reduce(lambda width, letter: width * 26 + letter - 64, column.upper(), 0)
    if _PLACELESS.search(sheet):  # such a cell follows the one before
        pieces = _ROW.split(sheet)
        rows = max([rows, *(int(number) for number in pieces[1::2] if number)]) + len(pieces) // 2
        columns += max(len(_PLACELESS.findall(row)) for row in pieces[::2])
    return rows * columns


def _head_of(sheet: bytes) -> bytes:
    for count, row in enumerate(_ROW.finditer(sheet), start=1):
        if max(count, int(row[1] or 0)) > HEAD_ROWS and (end := _DATA_END.search(sheet, row.start())):
            return sheet[: row.start()] + sheet[end.start() :]
    return sheet


def _telling_styles(styles: bytes) -> dict[bytes, str]:
    """By its number, what a style says of a cell: that it is struck out, a percentage, or in some unit."""

    def listed(group: bytes, pattern: bytes) -> list[bytes]:
        found = re.search(rb"<(?:\w+:)?%b\b.*?%b>" % (group, group), styles, re.DOTALL)
        return re.findall(pattern, found[0] if found else b"", re.DOTALL)

    formats = (dict(_ATTRIBUTE.findall(each)) for each in listed(b"numFmts", rb"<(?:\w+:)?numFmt\s[^>]*>"))
    signs = {
        each.get(b"numFmtId"): _sign_of(unescape(each.get(b"formatCode", b"").decode())) for each in formats
    }
    signs |= dict.fromkeys(_BUILT_IN_PERCENTS, "%")
    fonts = listed(b"fonts", rb"<(?:\w+:)?font\s*/>|<(?:\w+:)?font[\s>].*?font>")
    struck = {b"%d" % at for at, font in enumerate(fonts) if re.search(rb"strike(?! val=.(?:0|false))", font)}
    own = (dict(_ATTRIBUTE.findall(each)) for each in listed(b"cellXfs", rb"<(?:\w+:)?xf\b[^>]*>"))
    marks = (
        STRUCK_OUT if each.get(b"fontId") in struck else signs.get(each.get(b"numFmtId")) for each in own
    )
    return {b"%d" % at: mark for at, mark in enumerate(marks) if mark}


def _sign_of(code: str) -> str:
    """A percent sign in quotes is only printed, and does not multiply."""
    unit = _UNIT.search(code)
    return unit[1] if unit else "%" if "%" in re.sub(r'"[^"]*"|\\.|_.', "", code) else ""


def _marked(value: float, sign: str) -> str:
    return _text(value * 100 if sign == "%" else value) + sign


def _rows_of(sheet: CalamineSheet, most: int) -> Iterator[Row]:
    margin = [""] * (sheet.start or (0, 0))[1]
    rows = (margin + [_text(cell) for cell in row] for row in (sheet.iter_rows() if sheet.height else ()))
    return zip(range(1, most + 1), _merged(rows, sheet.merged_cell_ranges or ()), strict=False)


class _Old:
    """Excel's format of before 2007."""

    def __init__(self, stream: IO[bytes]) -> None:
        import xlrd

        stream.seek(0)
        with _reading(Exception):  # it meets damage with all kinds of error
            self._book = xlrd.open_workbook(
                file_contents=stream.read(),
                logfile=io.StringIO(),
                formatting_info=True,
                on_demand=True,
                ragged_rows=True,
            )
        self.count = self._book.nsheets

    def rows(self, index: int) -> Iterator[Row]:
        with _reading(Exception):
            sheet = self._book.sheet_by_index(index)
            self._book.unload_sheet(index)
            rows = [[self._shown(cell) for cell in sheet.row(number)] for number in range(sheet.nrows)]
        merges = [((top, left), (end - 1, right - 1)) for top, end, left, right in sheet.merged_cells]
        return enumerate(_merged(rows, merges), start=1)

    def _shown(self, cell: Any) -> str:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        if cell.ctype == xlrd.XL_CELL_DATE:
            is_time = cell.value < 2
            return _text(
                timedelta(cell.value) if is_time else xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            )
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = self._book.format_map.get(self._book.xf_list[cell.xf_index].format_key)
            return _marked(cell.value, _sign_of(style.format_str or "") if style else "")
        return _text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)


def _merged(rows: Iterable[list[str]], merges: Sequence[_Merge]) -> Iterator[list[str]]:
    starting = defaultdict(list)
    for (top, left), (bottom, right) in merges:
        starting[top].append((bottom, left, right))
    running: dict[int, tuple[int, int, int, str]] = {}  # by column: its top, bottom, right end and text
    for number, cells in enumerate(rows):
        running = {left: each for left, each in running.items() if each[1] >= number}
        for bottom, left, right in starting.get(number, ()):
            if left < len(cells) and cells[left]:
                running[left] = number, bottom, min(right, left + limits.MERGED_COLUMNS), cells[left]
        if not running:
            yield cells
            continue
        row = MergedRow(cells + [""] * (max(each[2] for each in running.values()) + 1 - len(cells)))
        for left, (top, _bottom, right, text) in running.items():
            row[left : right + 1] = [text] + [""] * (right - left)
            row.from_left |= dict.fromkeys(range(left + 1, right + 1), left)
            row.from_above |= {left} if number > top else set()
        yield row


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # Excel keeps 15 digits. A longer number comes out with an exponent, and is then refused as rounded.
        return f"{round(cell, 9):.15g}"
    if isinstance(cell, datetime):
        # Times that were filled down drift by a few milliseconds.
        return (cell + timedelta(milliseconds=500)).replace(microsecond=0).isoformat(" ")
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return str(cell).strip()
