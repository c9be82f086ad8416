"""Money that came in: a list of payments, a provider's collections, and the bank's own files."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import IO

from django.utils.translation import gettext as _

from billing.models import Payment
from billing.operations.matching import by_number
from billing.zengin.layouts import DEBITS
from billing.zengin.names import name_key
from billing.zengin.reading import BadRecord, read_groups
from contracts.models import Customer
from contracts.operations.results import Change, Result, result_of
from contracts.refusals import Refusal
from office.files import cells, limits
from office.files.limits import Unreadable
from office.files.sheets import blocks
from office.files.tables import Column, read_table
from office.imports.base import CUSTOMER_NUMBER, RETAILER, FileImporter, TableImporter, Values
from workflows.money.debits import record_result
from workflows.money.payments import (
    Fingerprints,
    NewPayment,
    record_cancellation,
    record_payments,
    without_card_numbers,
)
from workflows.money.transfers import record_transfers


def _reference(cell: str) -> str:
    cells.code(cell)  # refuses one that Excel rounded, which would no longer be known again
    return cells.text(cell)


_METHODS = {
    Payment.Method.CARD: "card カード クレジット クレジットカード",
    Payment.Method.STORE: "store convenience_store コンビニ コンビニエンスストア コンビニ収納",
}
_DATE = Column("date", cells.day, "入金日 収納日 支払日 決済日 振込日 paid_on", required=True)
_YEN = Column(
    "yen", cells.whole("円"), "入金額 金額 収納金額 決済金額 入金金額 amount", required=True, summed=True
)
_REFERENCE = Column("reference", _reference, "摘要 照会番号 参照番号 取引番号 受付番号 備考")
_PAYER = Column("payer", cells.text, "振込人 振込人名 振込依頼人 振込依頼人名 依頼人名 入金者 支払人")

_CONFIRMED = Column("confirmed", cells.yes_or_no, "確認済 確認済み")


class PaymentsImporter(TableImporter):
    permission = "billing.add_payment"

    def columns(self) -> Sequence[Column]:
        return [_DATE, CUSTOMER_NUMBER, _YEN, _REFERENCE, _PAYER, _CONFIRMED]

    def begin_file(self) -> None:
        self._fingerprints = Fingerprints()

    def scrubbed(self, text: str) -> str:
        return without_card_numbers(text)

    def to_keep(self, stream: IO[bytes]) -> Iterator[bytes]:
        """The file as CSV, without card numbers or the columns that are not read."""
        table = read_table(stream, *self.layouts())
        yield codecs.BOM_UTF8 + b"\n" * (table.header_row - 1)
        for number, row in table.rows():
            if number >= table.header_row:
                kept = [
                    cell if column is CUSTOMER_NUMBER else self.scrubbed(cell) if column else ""
                    for column, cell in zip(table.columns, row, strict=False)
                ]
                line = io.StringIO()
                # A cell beyond the header stays as a mark, so that the row is still refused.
                csv.writer(line).writerow(
                    table.header if row == table.header else kept + ["*"] * any(row[len(table.header) :])
                )
                yield line.getvalue().encode()

    def load(self, rows: Sequence[Values]) -> list[Result]:
        customers = by_number(Customer.objects.all(), [row["customer_number"] for row in rows])
        built: list[NewPayment | Refusal] = []
        for row in rows:
            try:
                built.append(self._payment(row, customers.get(row["customer_number"])))
            except Refusal as refusal:
                built.append(refusal)
        received = [new for new in built if isinstance(new, NewPayment) and new.yen >= 0]
        results = iter(record_payments(payments=received, actor=self.actor, today=self.today))
        return [
            new
            if isinstance(new, Refusal)
            else next(results)
            if new.yen >= 0
            else result_of(self._cancel, new)
            for new in built
        ]

    def _payment(self, row: Values, customer: Customer | None) -> NewPayment:
        if customer is None:
            raise Refusal(_("No customer has this number."), field="customer_number")
        return self._marked(row, customer, customer.retailer_id, Payment.Method.TRANSFER)

    def _cancel(self, new: NewPayment) -> Change:
        raise Refusal(_("A payment cannot be negative. Reverse the wrong one on its page."), field="yen")

    def _marked(
        self, row: Values, customer: Customer | None, retailer_id: int, method: Payment.Method
    ) -> NewPayment:
        """The fingerprint leaves out all that a spreadsheet changes when it saves the file again."""
        payer, reference = (without_card_numbers(row.get(name, "")) for name in ("payer", "reference"))
        number = customer.number if customer else row["customer_number"]
        plain = re.sub(r"^0+|\s", "", cells.folded(reference))
        return NewPayment(
            customer=customer,
            retailer_id=retailer_id,
            paid_on=row["date"],
            yen=row["yen"],
            method=method,
            payer=payer,
            reference=reference,
            confirmed=row.get("confirmed", False),
            fingerprint=self._fingerprints.of(
                method.value, number, row["date"], row["yen"], plain, name_key(payer)
            ),
        )


class CollectionsImporter(PaymentsImporter):
    """The provider has the money whatever we know of it, so an unknown number waits in suspense."""

    warns_of_unknown_columns = False

    def columns(self) -> Sequence[Column]:
        method = Column(
            "method", cells.choice(_METHODS), "収納方法 決済手段 決済方法 支払方法", required=True
        )
        return [*super().columns(), method, RETAILER]

    def _payment(self, row: Values, customer: Customer | None) -> NewPayment:
        retailer_id = customer.retailer_id if customer else self.retailer_of(row).pk
        new = self._marked(row, customer, retailer_id, row["method"])
        if customer is None:
            self.warn(_("Some payments name no known customer. They wait among the unmatched ones."))
            new = replace(new, payer=f"{row['customer_number']} {new.payer}".strip())
        return new

    def _cancel(self, new: NewPayment) -> Change:
        return record_cancellation(cancelled=replace(new, yen=-new.yen), actor=self.actor, today=self.today)


class ZenginImporter(FileImporter):
    permission = "billing.add_payment"

    def load_file(self, stream: IO[bytes]) -> Counter[Change]:
        limits.check_size(stream, limits.ZENGIN_BYTES)
        counts, transfers = Counter[Change](), partial(record_transfers, fingerprints=Fingerprints())
        unmatched = Payment.objects.filter(state=Payment.State.UNMATCHED)
        before = unmatched.count()
        try:
            for group in read_groups(b"".join(blocks(stream))):
                record = record_result if group.kind == DEBITS else transfers
                counts += record(group=group, actor=self.actor, today=self.today)
        except BadRecord as error:
            place = _("Record %(number)d: ") % {"number": error.number} if error.number else ""
            raise Unreadable(place + error.reason) from None
        if unmatched.count() > before:
            self.warn(_("Some payments name no known customer. They wait among the unmatched ones."))
        return counts
