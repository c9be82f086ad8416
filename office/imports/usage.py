"""Readings and half-hour values."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import IO

from django.utils.translation import gettext as _

from billing.operations.schedules import change_schedule
from billing.readings import NewReading, record_readings
from billing.series import record_half_hour_days, record_half_hours, watt_hours
from billing.slots import BLANK
from billing.usage_reports import NewReport, record_reports
from contracts.calendar import SLOTS_PER_DAY
from contracts.models import SupplyPoint
from contracts.operations.results import Change, Result, result_of
from contracts.refusals import Refusal
from contracts.rounding import plain
from contracts.schedule import Schedule
from office.files import cells, half_hours
from office.files.tables import Column, Rows, Table, read_table
from office.files.totals import agrees
from office.files.usage_xml import UsageMessage
from office.imports.base import SUPPLY_POINT, RowImporter, TableImporter, Values, band_headings

_KWH = cells.number("kWh")
_KW = cells.number("kW")
_USE = "使用量 当月使用量 今月使用量 今回使用量 使用電力量 ご使用量 電力量 電気使用量"


_DAY_TOTAL = Column("total", _KWH, "合計 日計 計 日合計 合計使用量", adds_up=True)
_SLOT_NAMES = [f"slot{number}" for number in range(1, SLOTS_PER_DAY + 1)]


class ReadingsImporter(TableImporter):
    permission = "billing.add_reading"

    def columns(self) -> Sequence[Column]:
        return [
            SUPPLY_POINT,
            Column("read_on", cells.day, "検針日 今回検針日 計量日", required=True),
            Column("kwh", _KWH, _USE, required=True, may_be_blank=True, summed=True),
            Column("max_kw", _KW, "最大需要電力 最大デマンド デマンド"),
            Column("power_factor", cells.number("%"), "力率"),
            Column("backup_max_kw", _KW, "予備最大需要電力"),
            Column("backup_kwh", _KWH, "予備使用量", adds_up=True),
            Column("export_kwh", _KWH, "逆潮流量 売電量 売電電力量 余剰電力量 受給電力量", adds_up=True),
            Column("meter_before", _KWH, "前回指示数 前月指示数 前回指針"),
            Column("meter_after", _KWH, "今回指示数 当月指示数 今回指針 指示数"),
            Column("confirmed", cells.yes_or_no, "確認済 確認済み"),
            Column("received_on", cells.day, "受領日"),
            Column("agreed", cells.yes_or_no, "協定 協議値"),
            *(
                Column(
                    f"kwh_{band}",
                    _KWH,
                    " ".join(f"使用量{name} {name}使用量" for name in names),
                    adds_up=True,
                )
                for band, names in band_headings(of_calendars=True).items()
            ),
        ]

    def identity(self, row: Values) -> Hashable:
        return row["supply_point"], row["read_on"]

    def load(self, rows: Sequence[Values]) -> list[Result]:
        readings = [NewReading.from_flat(row) for row in rows]
        return record_readings(readings=readings, actor=self.actor, today=self.today)


class ReadingDaysImporter(TableImporter):
    permission = "contracts.change_supplypoint"

    def columns(self) -> Sequence[Column]:
        return [SUPPLY_POINT, Column("read_on", cells.day, "検針日 検針予定日 次回検針日", required=True)]

    def load(self, rows: Sequence[Values]) -> list[Result]:
        return [result_of(self._announce, row) for row in rows]

    def _announce(self, row: Values) -> Change:
        point = SupplyPoint.objects.filter(number=row["supply_point"]).first()
        if point is None:
            raise _unknown_point(row["supply_point"])
        schedule = point.schedule
        if schedule.has(row["read_on"]):
            return Change.UNCHANGED
        moved = Schedule(schedule.usual_day, (*schedule.announced, row["read_on"]))
        try:
            change_schedule(
                point=point, schedule=moved, smart_meter=point.smart_meter, actor=self.actor, today=self.today
            )
        except Refusal as refusal:
            raise Refusal(refusal.reason, field="read_on") from None
        return Change.ADDED


class HalfHoursImporter(TableImporter):
    """A row a half hour, or a row a day. A blank value is missing, never zero."""

    permission = "billing.add_halfhourmonth"

    def columns(self) -> Sequence[Column]:
        return [SUPPLY_POINT, half_hours.START, HALF_HOUR_KWH]

    def layouts(self) -> Sequence[Sequence[Column]]:
        by_slot = [SUPPLY_POINT, half_hours.DATE, half_hours.SLOT, HALF_HOUR_KWH]
        return [_wide(by_end=False), _wide(by_end=True), by_slot, self.columns()]

    def table_of(self, stream: IO[bytes]) -> Table:
        table = super().table_of(stream)
        slots = [column.name for column in table.columns if column and column.name in _SLOT_NAMES]
        # Excel shows 24:00 as 0:00, so after 23:30 it is the day's end.
        if slots == [*_SLOT_NAMES[1:], _SLOT_NAMES[0]]:
            return read_table(stream, _wide(by_end=True), guards=self.guards, mapped=self.mapped)
        return table

    def open(self, name: str, stream: IO[bytes]) -> Rows:  # type: ignore[override]
        table = super().open(name, stream)
        return half_hours.HalfHours(table, self.warn, of="supply_point") if table.has("kwh") else table

    def identity(self, row: Values) -> Hashable:
        return row["supply_point"], row.get("start"), row.get("date"), row.get("slot")

    def load(self, rows: Sequence[Values]) -> list[Result]:
        points = SupplyPoint.objects.in_bulk({row["supply_point"] for row in rows}, field_name="number")
        if rows and ("start" in rows[0] or "slot" in rows[0]):
            return self._load_half_hours(rows, points)
        days: dict[int, dict[date, list[int]]] = defaultdict(dict)
        refusals = {
            at: refusal for at, row in enumerate(rows) if "total" in row and (refusal := _wrong_total(row))
        }
        for at, row in enumerate(rows):
            if at not in refusals and (point := points.get(row["supply_point"])):
                values = days[point.pk][row["date"]] = [row.get(name, BLANK) for name in _SLOT_NAMES]
                if BLANK in values:
                    self._warn_of_blanks()
        changes = record_half_hour_days(days=days, actor=self.actor, today=self.today)
        return [
            refusals.get(at) or changes[points[number].pk, row["date"]]
            if (number := row["supply_point"]) in points
            else _unknown_point(number)
            for at, row in enumerate(rows)
        ]

    def _load_half_hours(self, rows: Sequence[Values], points: dict[str, SupplyPoint]) -> list[Result]:
        keys = [(row["supply_point"], row.get("start") or (row["date"], row["slot"])) for row in rows]
        by_point: dict[str, dict[tuple[date, int], int]] = defaultdict(dict)
        for (number, start), row in zip(keys, rows, strict=True):
            if "kwh" in row:
                by_point[number][start] = row["kwh"]
            else:
                self._warn_of_blanks()
        changes = {
            number: record_half_hours(
                supply_point=point, series=by_point[number], actor=self.actor, today=self.today
            )
            for number, point in points.items()
        }
        return [
            changes[number].get(start, Change.UNCHANGED) if number in changes else _unknown_point(number)
            for number, start in keys
        ]

    def _warn_of_blanks(self) -> None:
        self.warn(_("Some half hours are blank. Bills that need them will be held."))


class UsageXmlImporter(RowImporter):
    permission = "billing.add_reading"
    batch_size = 200

    def open(self, name: str, stream: IO[bytes]) -> Rows:
        return UsageMessage(name, stream)

    def load(self, rows: Sequence[Values]) -> list[Result]:
        if not all(row.get("provided", True) for row in rows):
            self.warn(_("The use of some supply points is not provided. Their bills will be held."))
        return record_reports(
            reports=[NewReport(**row) for row in rows], warn=self.warn, actor=self.actor, today=self.today
        )


@cells.measuring("kWh", scale=1000)
@lru_cache(maxsize=20_000)
def _watt_hours(cell: str) -> int:
    return watt_hours(_KWH(cell))


HALF_HOUR_KWH = Column("kwh", _watt_hours, _USE, required=True, may_be_blank=True, adds_up=True)


def half_hour_columns() -> list[Column]:
    """For a table whose times are known to be the starts."""
    return [replace(half_hours.START, read=cells.half_hour), HALF_HOUR_KWH]


def _wide(*, by_end: bool) -> list[Column]:
    """Times are the starts, 0:00 to 23:30, or else all the ends, 0:30 to 24:00."""

    def times(slot: int) -> list[str]:
        return [f"{slot // 2:{width}}:{slot % 2 * 30:02}" for width in ("", "02")]

    columns = [SUPPLY_POINT, replace(half_hours.DATE, read=cells.plain_day), _DAY_TOTAL]
    for slot, name in enumerate(_SLOT_NAMES):
        ends = times(slot + 1) + (times(0) if name == _SLOT_NAMES[-1] else [])
        headings = [time + seconds for time in (ends if by_end else times(slot)) for seconds in ("", ":00")]
        headings += [
            f"{start}{sign}{end}"
            for start in times(slot)
            for end in (*ends, "")
            for sign in "-~〜"
            if end or sign != "-"
        ]
        headings += [
            form.format(slot + 1)
            for form in ("{}", "{:02}", "コマ{}", "{}コマ", "kwh{}", "kwh{:02}", "slot{:02}", "使用量{}")
        ]
        columns.append(
            Column(name, _watt_hours, " ".join(headings), required=True, may_be_blank=True, adds_up=True)
        )
    return columns


def _wrong_total(row: Values) -> Refusal | None:
    found = Decimal(sum(row.get(name, 0) for name in _SLOT_NAMES)).scaleb(-3)
    reason = _("The total is %(said)s, but the half hours add up to %(found)s.")
    return (
        None
        if agrees(row["total"], found)
        else Refusal(reason % {"said": plain(row["total"]), "found": plain(found)}, field="total")
    )


def _unknown_point(number: str) -> Refusal:
    return Refusal(
        _("No contract has the supply point %(number)s.") % {"number": number}, field="supply_point"
    )
