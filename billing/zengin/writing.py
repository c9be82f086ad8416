"""Writing Zengin files."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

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


class Group(NamedTuple):
    records: list[str]
    payees: int
    yen: int


def group(kind: str, header: Values, rows: Iterable[Values]) -> Group:
    records, yen = [record(kind, HEADER, {"kind": kind, **header})], 0
    for row in rows:
        records.append(record(kind, DATA, row))
        yen += int(row["yen"])
    count = len(records) - 1
    records.append(record(kind, TRAILER, {"count": count, "yen": yen}))
    return Group(records, count, yen)


def file_of(records: Iterable[str], line_end: str = "crlf") -> bytes:
    """For the groups of a request, whose records are 120 bytes."""
    return "".join(text + LINE_ENDS[line_end] for text in (*records, END.ljust(120))).encode("cp932")
