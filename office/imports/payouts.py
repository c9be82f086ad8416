"""What providers and collectors paid into the bank, and the fees that they kept."""

from collections.abc import Sequence

from django.utils.translation import gettext as _

from billing.models import Payout
from billing.operations.payouts import record_payout
from contracts.operations.results import Change, Result, result_of
from contracts.refusals import Refusal
from office.files import cells
from office.files.tables import Column
from office.imports.base import TableImporter, Values
from workflows.money.payments import Fingerprints

_YEN = cells.whole("円")
_SOURCES = {
    Payout.Source.CARD: "card カード クレジット クレジットカード stripe",
    Payout.Source.STORE: "store slip コンビニ コンビニ収納 収納代行",
    Payout.Source.COLLECTOR: "collector 債権譲渡 譲渡先 債権回収会社",
}


class PayoutsImporter(TableImporter):
    permission = "billing.add_payout"

    def columns(self) -> Sequence[Column]:
        return [
            Column("date", cells.day, "入金日 振込日 精算日 paid_on", required=True),
            Column("source", cells.choice(_SOURCES), "入金元 収納方法 決済手段 method", required=True),
            Column("yen", _YEN, "入金額 振込額 差引入金額 net", required=True, summed=True),
            Column("fee", _YEN, "手数料 収納手数料 決済手数料", required=True, summed=True),
            Column("gross", _YEN, "収納額 収納金額 売上額 決済額", summed=True),
            Column("reference", cells.code, "精算番号 照会番号 参照番号"),
        ]

    def begin_file(self) -> None:
        self._fingerprints = Fingerprints()

    def load(self, rows: Sequence[Values]) -> list[Result]:
        return [result_of(self._record, row) for row in rows]

    def _record(self, row: Values) -> Change:
        source, yen, fee = row["source"], row["yen"], row["fee"]
        if row.get("gross", yen + fee) != yen + fee:
            raise Refusal(
                _("The payout and the fee come to %(yen)s yen.") % {"yen": f"{yen + fee:,}"}, field="gross"
            )
        known_by = [row["reference"].lstrip("0")] if "reference" in row else [row["date"], yen, fee]
        return record_payout(
            source=source,
            paid_on=row["date"],
            yen=yen,
            fee=fee,
            reference=row.get("reference", ""),
            fingerprint=self._fingerprints.of(source.value, *known_by),
            actor=self.actor,
            today=self.today,
        )
