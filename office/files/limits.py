"""How large a file may be, and the refusal of one that cannot be read."""

import io
import zipfile
import zlib
from typing import IO

from django.utils.translation import gettext as _

MB = 2**20
BLOCK_BYTES = MB // 4
FILE_BYTES = 1000 * MB
UNPACKED_BYTES = 2000 * MB
# These are read whole.
WORKBOOK_BYTES = 100 * MB
WORKBOOK_UNPACKED_BYTES = 500 * MB
ZENGIN_BYTES = 200 * MB
SHEET_CELLS = 20_000_000  # of all sheets together
MERGED_COLUMNS = 500
LINE_CHARACTERS = 1_000_000
XML_POINT_BYTES = 10 * MB
ROWS = 20_000_000
BAD_ROWS = 50_000

ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)


class Unreadable(Exception):
    def __init__(self, reason: str, row: int | None = None, column: str = "") -> None:
        super().__init__(reason)
        self.reason, self.row, self.column = reason, row, column


def size_of(stream: IO[bytes]) -> int:
    return stream.seek(0, io.SEEK_END)


def check_size(stream: IO[bytes], limit: int) -> None:
    if size_of(stream) > limit:
        raise Unreadable(_("The file is larger than %(limit)d MB. Split it.") % {"limit": limit // MB})


def check_unpacked(archive: zipfile.ZipFile, limit: int) -> None:
    """Refuses an archive whose entries declare more than the limit; zipfile never reads more than that."""
    if sum(entry.file_size for entry in archive.infolist()) > limit:
        raise Unreadable(_("The file unpacks to more than %(limit)d MB. Split it.") % {"limit": limit // MB})
