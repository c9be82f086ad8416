"""The bills of an earlier system, for the fees of imported contracts."""

from collections.abc import Hashable, Sequence

from django.utils.translation import gettext as _

from billing.models import EarlierBill
from contracts.models import Contract
from contracts.operations.results import Change, Result, result_of
from contracts.refusals import Refusal
from office.files import cells
from office.files.tables import Column
from office.imports.base import SUPPLY_POINT, TableImporter, Values
from workflows.money.earlier_bills import record_earlier_bill

_YEN = cells.number("円")


class EarlierBillsImporter(TableImporter):
    permission = "contracts.add_contract"

    def columns(self) -> Sequence[Column]:
        return [
            SUPPLY_POINT,
            Column("first_day", cells.day, "算定期間開始日 開始日", required=True),
            Column("last_day", cells.day, "算定期間終了日 終了日", required=True),
            Column("kwh", cells.whole("kWh"), "使用電力量 使用量", required=True, summed=True),
            Column("contract_kw", cells.whole("kW"), "契約電力", required=True),
            Column("basic", _YEN, "基本料金", required=True, summed=True),
            Column("energy", _YEN, "電力量料金 従量料金", required=True, summed=True),
            Column("adjustment", _YEN, "調整額 電源調達費調整額 燃料費等調整額", adds_up=True),
            Column("backup", _YEN, "予備電力料金 予備送電サービス料金", adds_up=True),
            Column("standby", _YEN, "自家発補給電力料金", adds_up=True),
        ]

    def identity(self, row: Values) -> Hashable:
        return row["supply_point"], row["first_day"]

    def load(self, rows: Sequence[Values]) -> list[Result]:
        return [result_of(self._record, row) for row in rows]

    def _record(self, row: Values) -> Change:
        begun = Contract.objects.filter(
            supply_point__number=row["supply_point"], first_day__lte=row["first_day"]
        )
        if (contract := begun.order_by("first_day").last()) is None:
            raise Refusal(_("No contract supplied this point on that day."), field="supply_point")
        bill = EarlierBill(**{name: value for name, value in row.items() if name != "supply_point"})
        return record_earlier_bill(contract=contract, bill=bill, actor=self.actor, today=self.today)
