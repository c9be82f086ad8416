"""Writing Zengin files."""

from collections.abc import Iterable, Iterator, Mapping

from django.utils.translation import gettext as _

from billing.zengin.layouts import DATA, END, HEADER, LAYOUTS, TRAILER
from billing.zengin.names import fitted
from contracts.refusals import Refusal

Values = Mapping[str, str | int]
LINE_ENDS = {"crlf": "\r\n", "lf": "\n", "none": ""}


def record(kind: str, record_type: str, values: Values) -> str:
    """Lays out one fixed-width record.

    Text must be bank kana already. A number that is not given is zeros.
    """
    parts = [record_type]
    for name, numeric, width in LAYOUTS[kind, record_type]:
        text = str(values.get(name, ""))
        if numeric and len(text) > width:
            raise Refusal(_("%(value)s is more than %(limit)s.") % {"value": text, "limit": "9" * width})
        parts.append(text.zfill(width) if numeric else fitted(text, width))
    return "".join(parts)


def group(kind: str, header: Values, rows: Iterable[Values]) -> Iterator[bytes]:
    """Yields a group's header, rows and trailer, each of 120 bytes and a line feed."""
    totals = {"count": 0, "yen": 0}
    yield _line(record(kind, HEADER, {"kind": kind, **header}))
    for row in rows:
        yield _line(record(kind, DATA, row))
        totals["count"] += 1
        totals["yen"] += int(row["yen"])
    yield _line(record(kind, TRAILER, totals))


def file_of(lines: Iterable[bytes], line_end: str = "crlf") -> bytes:
    """Makes a whole file from the lines of a request's groups, singly or joined."""
    return b"".join((*lines, _line(END.ljust(120)))).replace(b"\n", LINE_ENDS[line_end].encode())


def _line(text: str) -> bytes:
    return f"{text}\n".encode("cp932")
