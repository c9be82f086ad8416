"""Reading Zengin files. One that is not whole and consistent is refused, with the record named."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

from django.utils.translation import gettext as _

from billing.zengin.layouts import (
    DATA,
    DEBITS,
    END,
    HEADER,
    LAYOUTS,
    MOVEMENTS,
    REFUNDS,
    TRAILER,
    TRANSFERS,
    record_length,
)

_REIWA_ZERO = 2018
# Without these a record says nothing; what follows them may be blank, and so trimmed.
_NEEDED = {
    (DEBITS, DATA): ("result",),
    (TRANSFERS, DATA): ("yen",),
    (MOVEMENTS, DATA): ("yen",),
    (MOVEMENTS, TRAILER): ("out_yen",),
    (DEBITS, TRAILER): ("yen",),
    (TRANSFERS, TRAILER): ("yen",),
}


class BadRecord(Exception):
    def __init__(self, number: int | None, reason: str) -> None:
        super().__init__(reason)
        self.number, self.reason = number, reason


@dataclass(frozen=True)
class Record:
    number: int
    fields: dict[str, str]  # without their padding spaces

    def __getitem__(self, name: str) -> str:
        return self.fields[name]

    def whole(self, name: str) -> int:
        if not re.fullmatch(r"[0-9]+", self[name]):
            raise self.fault(
                _("The field %(field)s is not a number: “%(value)s”.") % {"field": name, "value": self[name]}
            )
        return int(self[name])

    def era_day(self, name: str, today: date | None = None) -> date:
        """Reads YYMMDD in years of Reiwa; or in Western ones, if that would be far after today."""
        year, month, day = self.whole(name) // 10_000, self.whole(name) // 100 % 100, self.whole(name) % 100
        is_western = today and _REIWA_ZERO + year > today.year + 1 >= 2000 + year > _REIWA_ZERO
        try:
            return date((2000 if is_western else _REIWA_ZERO) + year, month, day)
        except ValueError:
            raise self.fault(
                _("The field %(field)s is not a date: “%(value)s”.") % {"field": name, "value": self[name]}
            ) from None

    def fault(self, reason: str) -> BadRecord:
        return BadRecord(self.number, reason)


@dataclass
class Group:
    header: Record
    rows: list[Record] = field(default_factory=list)
    closing: int | None = None  # the balance after a statement's last movement, if the bank gives it

    @property
    def kind(self) -> str:
        return self.header["kind"]


def read_groups(content: bytes) -> list[Group]:
    """Reads and checks the groups of a debit result, a file of incoming transfers, or a statement."""
    groups: list[Group] = []
    current, ended, number = None, False, 0
    for number, text in enumerate(_records(content), start=1):
        record_type = text[:1]
        if record_type not in (
            (DATA, TRAILER) if current else (HEADER,) if ended or not groups else (HEADER, END)
        ):
            raise BadRecord(
                number, _("A record of type “%(type)s” cannot stand here.") % {"type": record_type}
            )
        ended = record_type == END
        if record_type == HEADER:
            current = Group(_parse(number, _checked_kind(number, text), text))
            groups.append(current)
        elif current and record_type == DATA:
            current.rows.append(_parse(number, current.kind, text))
        elif current:
            _check_trailer(current, _parse(number, current.kind, text))
            current = None
    if not ended:
        raise BadRecord(number or None, _("The file is cut short: its trailer or its end record is missing."))
    return groups


def transfer_yen(row: Record) -> int:
    return row.whole("yen") or (row.whole("long_yen") if row["long_yen"].isdecimal() else 0)


def _records(content: bytes) -> Iterator[str]:
    text = _decoded(content).rstrip("\x1a\r\n")
    if not re.match(r"1[0-9]{3}", text):
        raise BadRecord(1, _("This is not a Zengin file: it does not begin with a header record."))
    width = record_length(text[1:3])
    for line in re.split(r"\r\n|\r|\n", text):
        # Lines may have lost their trailing spaces, and records may run together.
        yield from (line[start : start + width] for start in range(0, len(line.rstrip(" \x1a")), width))


def _decoded(content: bytes) -> str:
    """A character for each byte of Shift_JIS, which is first restored if an editor changed it."""
    for encoding in ["utf-16"] if content[:2] in (b"\xff\xfe", b"\xfe\xff") else ["utf-8-sig", "euc_jp"]:
        with suppress(UnicodeDecodeError):
            text = content.decode(encoding)
            # Half-width kana can pass for either by chance, but then come out as other characters.
            if text.isascii() or re.search("[ｦ-ﾟ]" if encoding == "euc_jp" else "[\u0800-\uffff]", text):
                content = text.replace("¥", "\\").encode("cp932", errors="replace")
                break
    return "".join(
        chr(byte) if byte < 0x80 else chr(byte + 0xFEC0) if 0xA1 <= byte <= 0xDF else "?" for byte in content
    )


def _checked_kind(number: int, text: str) -> str:
    kind = text[1:3]
    if kind == REFUNDS:
        raise BadRecord(number, _("This is an order for transfers (type 21), and no result."))
    if kind not in (DEBITS, TRANSFERS, MOVEMENTS):
        raise BadRecord(
            number, _("Zengin files of type %(kind)s are not read; types 91, 01 and 03 are.") % {"kind": kind}
        )
    return kind


def _parse(number: int, kind: str, text: str) -> Record:
    fields, start = {}, 1
    for name, _numeric, width in LAYOUTS[kind, text[0]]:
        fields[name] = text[start : start + width].strip()
        if name in _NEEDED.get((kind, text[0]), ()) and len(text) < start + width:
            raise BadRecord(number, _("The record is cut short."))
        start += width
    return Record(number, fields)


def _check_trailer(group: Group, trailer: Record) -> None:
    def totals(rows: list[Record]) -> tuple[int, int]:
        return len(rows), sum(
            transfer_yen(row) if group.kind == TRANSFERS else row.whole("yen") for row in rows
        )

    def check(prefix: str, *allowed: tuple[int, int]) -> None:
        blank = prefix == "cancelled_" and not (trailer["cancelled_count"] or trailer["cancelled_yen"])
        said = (0, 0) if blank else (trailer.whole(f"{prefix}count"), trailer.whole(f"{prefix}yen"))
        if said not in allowed:
            reason = _(
                "The trailer says %(count)d records for %(yen)d yen, but the file has "
                "%(found)d for %(sum)d yen."
            )
            raise trailer.fault(
                reason % dict(zip(("count", "yen", "found", "sum"), (*said, *allowed[0]), strict=True))
            )

    rows = group.rows
    if group.kind == MOVEMENTS:
        if odd := next((row for row in rows if row["direction"] not in ("1", "2")), None):
            raise odd.fault(_("A row is either a deposit or a withdrawal."))
        check("", totals([row for row in rows if row["direction"] == "1"]))
        check("out_", totals([row for row in rows if row["direction"] == "2"]))
        group.closing = _closing_balance(group.header, trailer)
        return
    if group.kind == TRANSFERS:
        # Banks differ on whether the first totals include the cancellations.
        check("", totals(rows), totals([row for row in rows if row["cancel"] != "1"]))
        check("cancelled_", totals([row for row in rows if row["cancel"] == "1"]))
        return
    check("", totals(rows))
    outcomes = ("collected_count", "collected_yen", "failed_count", "failed_yen")
    if rows and not any(trailer[name].strip("0") for name in outcomes):
        raise trailer.fault(
            _("This is a request and no result: its trailer has no collected or failed totals.")
        )
    check("collected_", totals([row for row in rows if row["result"] == "0"]))
    check("failed_", totals([row for row in rows if row["result"] != "0"]))


def _closing_balance(header: Record, trailer: Record) -> int | None:
    if not (header["balance"] and trailer["balance"] and (header["balance"] + trailer["balance"]).strip("0")):
        return None
    opening, closing = (
        each.whole("balance") * (-1 if each["overdrawn"] == "2" else 1) for each in (header, trailer)
    )
    if closing != (found := opening + trailer.whole("yen") - trailer.whole("out_yen")):
        reason = _(
            "The balance is %(said)s, but the movements lead to %(found)s. Is a row missing or changed?"
        )
        raise trailer.fault(reason % {"said": f"{closing:,}", "found": f"{found:,}"})
    return closing
