"""Writing Zengin files."""

from collections.abc import Iterable, Mapping, Sequence

from django.utils.translation import gettext as _

from billing.zengin.layouts import DATA, END, HEADER, LAYOUTS, TRAILER
from billing.zengin.names import fitted
from contracts.refusals import Refusal

Values = Mapping[str, str | int]
LINE_ENDS = {"crlf": "\r\n", "lf": "\n", "none": ""}


def record(kind: str, record_type: str, values: Values) -> str:
    """Text must be bank kana already. A number that is not given is zeros."""
    parts = [record_type]
    for name, numeric, width in LAYOUTS[kind, record_type]:
        text = str(values.get(name, ""))
        if numeric and len(text) > width:
            raise Refusal(_("%(value)s is more than %(limit)s.") % {"value": text, "limit": "9" * width})
        parts.append(text.zfill(width) if numeric else fitted(text, width))
    return "".join(parts)


def group(kind: str, header: Values, rows: Sequence[Values]) -> list[str]:
    totals = {"count": len(rows), "yen": sum(int(row["yen"]) for row in rows)}
    return [
        record(kind, HEADER, {"kind": kind, **header}),
        *(record(kind, DATA, row) for row in rows),
        record(kind, TRAILER, totals),
    ]


def file_of(records: Iterable[str], line_end: str = "crlf") -> bytes:
    """For the groups of a request, whose records are 120 bytes."""
    return "".join(text + LINE_ENDS[line_end] for text in (*records, END.ljust(120))).encode("cp932")
