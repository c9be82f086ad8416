"""Files as responses."""

from collections.abc import Iterable, Sequence
from itertools import chain
from tempfile import TemporaryFile

from django.http import (
    FileResponse,
    HttpResponse,
    HttpResponseBase,
    StreamingHttpResponse,
)

from office.files.writing import csv_lines, write_workbook


def download(content: bytes, content_type: str, name: str) -> HttpResponse:
    how = "inline" if content_type == "application/pdf" else "attachment"
    return HttpResponse(
        content, content_type=content_type, headers={"Content-Disposition": f'{how}; filename="{name}"'}
    )


def table_download(
    name: str, rows: Iterable[Sequence[object]], *, xlsx: bool, blank: bool = False
) -> HttpResponseBase:
    if xlsx:
        stream = TemporaryFile()  # noqa: SIM115 - the response closes it
        write_workbook(stream, rows, text_columns=blank)
        stream.seek(0)
        return FileResponse(stream, as_attachment=True, filename=f"{name}.xlsx")
    # Japanese Excel reads UTF-8 only behind a byte-order mark.
    return StreamingHttpResponse(
        chain(["\ufeff"], csv_lines(rows)),
        content_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": f'attachment; filename="{name}.csv"'},
    )
