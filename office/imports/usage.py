"""Readings and half-hour values."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from datetime import date

from django.utils.translation import gettext as _

from billing.readings import NewReading, record_readings
from billing.series import record_half_hours, watt_hours
from contracts.models import SupplyPoint
from contracts.operations.results import Change, Result, result_of
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from office.files import cells
from office.files.tables import Column
from office.imports.base import SUPPLY_POINT, TableImporter, Values, band_headings
from office.operations.schedules import change_schedule

_KWH = cells.number("kWh")
_KW = cells.number("kW")
_USE = "使用量 使用電力量 ご使用量 電力量 電気使用量"


class ReadingsImporter(TableImporter):
    permission = "billing.add_reading"

    def columns(self) -> Sequence[Column]:
        return [
            SUPPLY_POINT,
            Column("read_on", cells.day, "検針日 今回検針日 計量日", required=True),
            Column("kwh", _KWH, _USE, required=True, may_be_blank=True),
            Column("max_kw", _KW, "最大需要電力 最大デマンド デマンド"),
            Column("power_factor", cells.number("%"), "力率"),
            Column("backup_max_kw", _KW, "予備最大需要電力"),
            Column("received_on", cells.day, "受領日"),
            Column("agreed", cells.yes_or_no, "協定 協議値"),
            *(
                Column(f"kwh_{band}", _KWH, " ".join(f"使用量{name} {name}使用量" for name in names))
                for band, names in band_headings().items()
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
    permission = "billing.add_halfhourmonth"
    batch_size = 20_000

    def columns(self) -> Sequence[Column]:
        return [SUPPLY_POINT, *half_hour_columns()]

    def identity(self, row: Values) -> Hashable:
        return row["supply_point"], row["start"]

    def load(self, rows: Sequence[Values]) -> list[Result]:
        by_point: dict[str, dict[tuple[date, int], int]] = defaultdict(dict)
        for row in rows:
            by_point[row["supply_point"]][row["start"]] = row["kwh"]
        changes = {
            point.number: record_half_hours(
                supply_point=point, series=by_point[point.number], actor=self.actor, today=self.today
            )
            for point in SupplyPoint.objects.filter(number__in=by_point).order_by("pk")
        }
        return [
            changes[number][row["start"]]
            if (number := row["supply_point"]) in changes
            else _unknown_point(number)
            for row in rows
        ]


def half_hour_columns() -> list[Column]:
    return [
        Column("start", cells.half_hour, "開始日時 開始時刻 日時", required=True),
        Column("kwh", lambda cell: watt_hours(_KWH(cell)), _USE, required=True),
    ]


def _unknown_point(number: str) -> Refusal:
    return Refusal(
        _("No contract has the supply point %(number)s.") % {"number": number}, field="supply_point"
    )
