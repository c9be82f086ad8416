"""A collecting agent's reports of store slips: a table, or its file of 120-byte records."""

import io
import re
from collections.abc import Iterator, Sequence
from datetime import date
from typing import IO

from django.utils.translation import gettext as _

from billing.barcodes import is_barcode, yen_of
from billing.models import Slip, SlipReport
from contracts.operations.results import Result
from contracts.refusals import Refusal
from contracts.scratch import Memory
from office.files import cells, limits
from office.files.limits import Unreadable
from office.files.sheets import blocks
from office.files.tables import Column, Table
from office.imports.base import TableImporter, Values
from workflows.money.slips import NewReport, record_slip_reports

_RECORD_BYTES = 120
_KINDS = {
    SlipReport.Kind.QUICK: "速報 quick 01 1 速報データ",
    SlipReport.Kind.FINAL: "確報 final 02 2 確定 確報データ",
    SlipReport.Kind.CANCELLED: "速報取消 cancelled 03 3 取消 速報取消データ",
}


def _barcode(cell: str) -> str:
    if re.fullmatch(r"[0-9.]+E\+[0-9]+", text := cells.folded(cell), re.IGNORECASE):
        raise ValueError(_("A spreadsheet has rounded this barcode. Take the agent's file as it came."))
    return re.sub(r"[-()\s']", "", text)


def _time(cell: str) -> str:
    text = cells.folded(cell)
    match = re.fullmatch(r"([0-9]{1,2}):([0-9]{2})(:[0-9]{2})?", text) or re.fullmatch(
        r"([0-9]{2})([0-9]{2})([0-9]{2})?", text.zfill(4 if len(text) <= 4 else 6)
    )
    if not match or int(match[1]) > 23 or int(match[2]) > 59:
        raise ValueError(_("“%(value)s” is not a time of day, like 14:05.") % {"value": cell})
    return f"{int(match[1]):02}{match[2]}"


def _moment(cell: str) -> tuple[date, str]:
    text = re.sub(r"^([0-9]{8})([0-9]{4}|[0-9]{6})$", r"\1 \2:", cells.folded(cell))
    if timed := re.fullmatch(r"(.+)[ T]([0-9]+:[0-9:]*)", text):
        return cells.day(timed[1]), _time(timed[2].rstrip(":"))
    return cells.day(cell), ""


class SlipsImporter(TableImporter):
    permission = "billing.add_payment"
    guards = ()  # its status is `kind`

    def columns(self) -> Sequence[Column]:
        return [
            Column(
                "barcode", _barcode, "バーコード バーコード情報 バーコード番号 収納バーコード", required=True
            ),
            Column(
                "kind", cells.choice(_KINDS), "データ種別 データ区分 種別 区分 収納区分 status", required=True
            ),
            Column(
                "date", _moment, "収納日 収納年月日 収納日時 店舗収納日 入金日 支払日 paid_on", required=True
            ),
            Column("time", _time, "収納時刻 収納時分 収納時間 店舗収納時分"),
            Column("yen", cells.whole("円"), "金額 収納金額 入金額 amount", summed=True),
        ]

    def begin_file(self) -> None:
        self._seen = Memory()

    def table_of(self, stream: IO[bytes]) -> Table:
        if re.match(rb"1[0-9]{8}[^,\t;\r\n]{111}", next(blocks(stream), b"")):
            limits.check_size(stream, limits.ZENGIN_BYTES)
            stream = io.BytesIO("\n".join(_as_table(b"".join(blocks(stream)))).encode())
        return super().table_of(stream)

    def load(self, rows: Sequence[Values]) -> list[Result]:
        built = [self._report(row) for row in rows]
        reports = [each for each in built if isinstance(each, NewReport)]
        results = iter(record_slip_reports(reports=reports, actor=self.actor, today=self.today))
        codes = {each.code for each in reports if is_barcode(each.code)}
        if Slip.objects.filter(code__in=codes).count() < len(codes):
            self.warn(
                _("Some barcodes were not given out here. Their money waits among the unmatched payments.")
            )
        return [each if isinstance(each, Refusal) else next(results) for each in built]

    def _report(self, row: Values) -> NewReport | Refusal:
        code, (day, time) = row["barcode"], row["date"]
        if is_barcode(code) and abs(row.get("yen", yen_of(code))) != yen_of(code):
            return Refusal(_("The barcode is for %(yen)s yen.") % {"yen": f"{yen_of(code):,}"}, field="yen")
        time = row.get("time", time)
        nth = self._seen.count(f"{code} {row['kind']} {day} {time}")
        return NewReport(code=code, kind=row["kind"], paid_on=day, time=time, nth=nth)


def _as_table(content: bytes) -> Iterator[str]:
    """A line for each record, so that a row's number is its record's."""
    joined = re.sub(rb"[\r\n\x1a]", b"", content)
    records = [joined[start : start + _RECORD_BYTES] for start in range(0, len(joined), _RECORD_BYTES)]
    if len(joined) % _RECORD_BYTES or not records[-1].startswith(b"9"):
        raise Unreadable(
            _("The file is cut short: its records must have 120 bytes, and the last begin with 9.")
        )
    yield "barcode,kind,date,time"
    for number, record in enumerate(records[1:], start=2):
        text = re.sub("[^0-9]", " ", record.decode("latin-1"))
        if text[0] not in "1289":
            raise Unreadable(_("A record begins with 1, 2, 8 or 9."), number)
        # Some agents put one digit for the kind of code before the barcode.
        code = text[15:59] if text[15:17] == "91" and is_barcode(text[15:59]) else text[16:60]
        yield f"{code},{text[1:3]},{text[3:11]},{text[11:15]}" if text[0] == "2" else ""
