"""Published figures: one small table each, and JEPX's own file."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import IO, ClassVar

from django.utils.translation import gettext as _

from billing import models
from billing.models.indices import Index, series_names
from billing.series import record_imbalance_prices, record_spot_prices, spot_sen
from contracts.calendar import Month
from contracts.grid import SPOT_AREAS, Area
from contracts.models import PriceSheet
from contracts.operations.results import Change, Result, result_of
from contracts.refusals import Refusal
from office.files import cells, half_hours
from office.files.tables import Column, Rows
from office.imports.base import RETAILER, TableImporter, Values
from workflows.prices.published_figures import record_figure

_AREA_NAMES = dict(
    zip(Area, ["北海道", "東北", "東京", "中部", "北陸", "関西", "中国", "四国", "九州", "沖縄"], strict=True)
)
_PRICE = cells.number("円", "円/kWh", "円/kW")
_SOURCE = Column("source", cells.text, "出典 出所")
_WINDOW = Column("window", cells.window, "算定期間開始月 算定期間 開始月 window_first", required=True)
_BILL_MONTH = Column("bill_month", cells.month, "請求月 料金月 適用月 検針月", required=True)
_UNIT = Column("unit", _PRICE, "単価 賦課金単価 調整単価 yen_per_kwh yen_per_kw", required=True)
_AREA = Column(
    "area",
    cells.choice({area: f"{area} {name}" for area, name in _AREA_NAMES.items()}),
    "エリア",
    required=True,
)
_TIMES_TOO_LARGE = 10
_FIRST_SURCHARGE_BILL = Month(2012, 8)


class IndexImporter(TableImporter):
    model: ClassVar[type[Index]]
    own_columns: ClassVar[tuple[Column, ...]]

    def columns(self) -> Sequence[Column]:
        return [*self.own_columns, _SOURCE]

    def identity(self, row: Values) -> Hashable:
        return tuple(row.get(name) for name in (*self.model.KEY, "retailer"))

    def load(self, rows: Sequence[Values]) -> list[Result]:
        results = [result_of(self._record, row) for row in rows]
        if Change.REVISED in results:
            self.warn(_revised_warning())
        return results

    def fields(self, row: Values) -> Values:
        return row | {"retailer": self.retailer_of(row)} if "retailer" in self.model.KEY else row

    def _record(self, row: Values) -> Change:
        return record_figure(entry=self.model(**self.fields(row)), actor=self.actor, today=self.today)


class SurchargeImporter(IndexImporter):
    permission = "billing.add_surchargeunit"
    model = models.SurchargeUnit
    own_columns = (
        Column("fiscal_year", cells.whole("年度"), "年度", required=True),
        _UNIT,
        Column("first_bill_month", cells.month, "適用開始月"),
        Column("last_bill_month", cells.month, "適用終了月"),
    )

    def fields(self, row: Values) -> Values:
        may = Month(row["fiscal_year"], 5)
        months = {
            "first_bill_month": (may, max(may, _FIRST_SURCHARGE_BILL)),
            "last_bill_month": (may.plus(11),),
        }
        for name, allowed in months.items():
            if name in row and row[name] not in allowed:
                raise Refusal(
                    _("A fiscal year's unit runs from its May bill to the next April bill."), field=name
                )
        return {name: value for name, value in row.items() if name not in months}


class SubsidyImporter(IndexImporter):
    permission = "billing.add_subsidyunit"
    model = models.SubsidyUnit
    own_columns = (
        _BILL_MONTH,
        Column("low", _PRICE, "低圧 low_voltage", required=True),
        Column("high", _PRICE, "高圧 high_voltage", required=True),
    )


def _fuel_price(per: str) -> Callable[[str], Decimal]:
    read_number = cells.number("円", f"円/{per}")

    @cells.measuring("円")
    def read(cell: str) -> Decimal:
        if (price := read_number(cell)) < 1000:
            raise ValueError(
                _("This is too low for a price in yen per kl or t. Is the point a thousands separator?")
            )
        return price

    return read


class FuelImporter(IndexImporter):
    permission = "billing.add_fuelprices"
    model = models.FuelPrices
    own_columns = (
        _WINDOW,
        Column(
            "crude",
            _fuel_price("kl"),
            "原油 原油価格 平均原油価格 crude_yen_kl",
            required=True,
            is_before_tax=True,
        ),
        Column(
            "lng",
            _fuel_price("t"),
            "LNG価格 平均LNG価格 液化天然ガス lng_yen_t",
            required=True,
            is_before_tax=True,
        ),
        Column(
            "coal",
            _fuel_price("t"),
            "石炭 石炭価格 平均石炭価格 coal_yen_t",
            required=True,
            is_before_tax=True,
        ),
    )


class IslandImporter(IndexImporter):
    permission = "billing.add_islandunit"
    model = models.IslandUnit
    own_columns = (
        _WINDOW,
        _AREA,
        _UNIT,
    )


class ProcurementImporter(IndexImporter):
    permission = "billing.add_procurementcost"
    model = models.ProcurementCost
    own_columns = (
        _WINDOW,
        Column("cost", _PRICE, "電源調達費単価 調達単価", required=True, is_before_tax=True),
        Column("low", _PRICE, "最低値", required=True, is_before_tax=True),
        Column("high", _PRICE, "最高値", required=True, is_before_tax=True),
        RETAILER,
    )


class CapacityImporter(IndexImporter):
    permission = "billing.add_capacityunit"
    model = models.CapacityUnit
    own_columns = (Column("first_bill_month", cells.month, "適用開始月", required=True), _UNIT, RETAILER)


class AdjustmentImporter(IndexImporter):
    permission = "billing.add_publishedunit"
    model = models.PublishedUnit
    own_columns = (
        Column("sheet", cells.code, "料金表 price_sheet", required=True),
        _BILL_MONTH,
        _UNIT,
        RETAILER,
    )

    def fields(self, row: Values) -> Values:
        sheets = PriceSheet.objects.filter(
            retailer=self.retailer_of(row), code=row["sheet"], publishes_adjustment=True
        )
        if not (sheet := sheets.first()):
            raise Refusal(_("No price sheet with this code publishes an adjustment unit."), field="sheet")
        return {name: value for name, value in row.items() if name != "retailer"} | {"sheet": sheet}


class SeriesImporter(IndexImporter):
    permission = "billing.add_seriesvalue"
    model = models.SeriesValue
    own_columns = (
        Column("name", cells.text, "series 系列 系列名 単価の種類", required=True),
        _BILL_MONTH,
        Column("unit", _PRICE, "value 単価 値", required=True),
        replace(_AREA, required=False),
        RETAILER,
    )

    @cached_property
    def _ids(self) -> dict[str, str]:
        """Each series by its id and by its Japanese name."""
        return {cells.slug(name): key for key, label in series_names().items() for name in (label.ja, key)}

    def identity(self, row: Values) -> Hashable:
        return super().identity(row | {"name": self._ids.get(cells.slug(row["name"]), row["name"])})

    def fields(self, row: Values) -> Values:
        fields = super().fields(row) | {"name": self._ids.get(cells.slug(row["name"]), row["name"])}
        earlier = models.SeriesValue.objects.filter(name=fields["name"], retailer=fields["retailer"])
        largest = max(map(abs, earlier.values_list("unit", flat=True)), default=None)
        if largest is not None and abs(row["unit"]) > _TIMES_TOO_LARGE * max(largest, 1):
            self.warn(
                _("%(unit)s for %(month)s is far beyond earlier values of “%(name)s”. Is a point missing?")
                % (fields | {"month": row["bill_month"]})
            )
        return fields


def spot_columns() -> list[Column]:
    return [
        Column("date", cells.day, "受渡日 年月日", required=True),
        Column("slot", cells.slot, "時刻コード", required=True),
        *(
            Column(
                area.value,
                _spot_price,
                f"エリアプライス{_AREA_NAMES[area]}",
                required=True,
                may_be_blank=True,
                is_before_tax=True,
            )
            for area in SPOT_AREAS
        ),
    ]


class JepxImporter(TableImporter):
    """Both layouts: the area prices are found by their headings, and the rest is not needed."""

    permission = "billing.add_spotmonth"
    batch_size = 20_000

    def columns(self) -> Sequence[Column]:
        return spot_columns()

    def identity(self, row: Values) -> Hashable:
        return row["date"], row["slot"]

    def load(self, rows: Sequence[Values]) -> list[Result]:
        results: dict[Hashable, Change] = dict.fromkeys(map(self.identity, rows), Change.UNCHANGED)
        for area in SPOT_AREAS:
            series = {(row["date"], row["slot"]): row[area] for row in rows if area in row}
            for key, change in record_spot_prices(
                area=area, series=series, actor=self.actor, today=self.today
            ).items():
                if (
                    isinstance(change, Change)
                    and change != Change.UNCHANGED
                    and results[key] != Change.REVISED
                ):
                    results[key] = change
            if blank := [row["date"] for row in rows if area not in row]:
                self.warn(
                    _(
                        "%(area)s has %(count)d blank prices from %(first)s to %(last)s. "
                        "Bills that need them will be held."
                    )
                    % {"area": area.label, "count": len(blank), "first": min(blank), "last": max(blank)}
                )
        if Change.REVISED in results.values():
            self.warn(_revised_warning())
        return [results[self.identity(row)] for row in rows]


class ImbalanceImporter(TableImporter):
    permission = "billing.add_spotmonth"
    batch_size = 20_000

    def columns(self) -> Sequence[Column]:
        return [
            half_hours.DATE,
            half_hours.SLOT,
            _AREA,
            Column("price", _imbalance_price, "インバランス料金単価 単価", required=True, is_before_tax=True),
        ]

    def open(self, name: str, stream: IO[bytes]) -> Rows:  # type: ignore[override]
        return half_hours.HalfHours(super().open(name, stream), self.warn, of="area")

    def identity(self, row: Values) -> Hashable:
        return row["area"], row["date"], row["slot"]

    def load(self, rows: Sequence[Values]) -> list[Result]:
        changes = {
            area: record_imbalance_prices(
                area=area,
                series={(row["date"], row["slot"]): row["price"] for row in rows if row["area"] == area},
                actor=self.actor,
                today=self.today,
            )
            for area in sorted({row["area"] for row in rows})
        }
        results: list[Result] = [changes[row["area"]][row["date"], row["slot"]] for row in rows]
        if Change.REVISED in results:
            self.warn(_revised_warning())
        return results


@cells.measuring("円")
def _imbalance_price(cell: str) -> int:
    return spot_sen(_PRICE(cell))


@cells.measuring("円")
@lru_cache(maxsize=10_000)
def _spot_price(cell: str) -> int:
    sen = spot_sen(_PRICE(cell))
    if sen == 0:
        raise ValueError(_("A spot price is never below 0.01. Leave a missing one blank."))
    return sen


def _revised_warning() -> str:
    return _("Some figures were revised. Bills that used them are corrected.")
