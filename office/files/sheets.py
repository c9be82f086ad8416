"""Turning a file into rows of text, whatever program saved it. Text is streamed."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

from django.utils.translation import gettext as _

from office.files import limits
from office.files.limits import Unreadable
from office.files.workbooks import Row, sheets_of

_DELIMITERS = (",", "\t", ";", "|")
# As no EUC-JP text is likely to be: half-width kana alone, each mark after a letter that takes it.
_NOT_KANA = re.compile(r"[^\x00-\x7fｦ-ﾟ]|(?<![ｳｶ-ﾄﾊ-ﾎ])ﾞ|(?<![ﾊ-ﾎ])ﾟ|(?<![ｷｼﾁﾆﾋﾐﾘﾃﾌﾞﾟ])[ｬ-ｮ]")


def readings_of(stream: IO[bytes]) -> list[Callable[[], Iterator[Row]]]:
    """Each way in which the file might be read: a sheet of a workbook, or a delimiter of a text file."""
    limits.check_size(stream, limits.FILE_BYTES)
    head = next(blocks(stream), b"")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return sheets_of(stream, zipped=head.startswith(b"PK"))
    encoding = _encoding(stream, head)
    return [partial(_delimited, stream, encoding, delimiter) for delimiter in _DELIMITERS]


def blocks(stream: IO[bytes]) -> Iterator[bytes]:
    """Reads a stream in blocks from its start. It keeps its own place, so readers can take turns."""
    place = 0
    while stream.seek(place) >= 0 and (block := stream.read(limits.BLOCK_BYTES)):
        place += len(block)
        yield block


def _encoding(stream: IO[bytes], head: bytes) -> str:
    if head.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        encodings = ["utf-32"]
    elif head.startswith((b"\xff\xfe", b"\xfe\xff")):
        encodings = ["utf-16"]
    elif b"\0" in head[:2000]:
        encodings = ["utf-16-le" if head[1:2000:2].count(0) > head[:2000:2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8"] if head.startswith(codecs.BOM_UTF8) else ["utf-8", "cp932"]
    for encoding in encodings:
        # EUC-JP often passes for CP932, as a run of half-width kana.
        if _decodes(stream, encoding) and not (
            encoding == "cp932"
            and _decodes(stream, "euc_jp")
            and any(map(_NOT_KANA.search, _lines(stream, encoding)))
        ):
            return encoding
    raise Unreadable(_("The text is not clearly UTF-8, Shift_JIS or UTF-16. Save the file as CSV UTF-8."))


def _decodes(stream: IO[bytes], encoding: str) -> bool:
    try:
        for _text in codecs.iterdecode(blocks(stream), encoding):
            pass
    except UnicodeError:
        return False
    return True


def _lines(stream: IO[bytes], encoding: str) -> Iterator[str]:
    rest = ""
    for text in codecs.iterdecode(blocks(stream), encoding):
        *whole, rest = io.StringIO(rest + text, newline="").readlines()
        yield from (line.lstrip("\ufeff") for line in whole)
        if len(rest) > limits.LINE_CHARACTERS:
            raise Unreadable(_("A line is longer than a million characters."))
    yield rest.lstrip("\ufeff").rstrip("\x1a")


def _delimited(stream: IO[bytes], encoding: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(
        _lines(stream, encoding), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True
    )
    line = 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise Unreadable(
            _("The row is damaged, or its quotes do not match (%(cause)s).") % {"cause": error}, line
        ) from None
