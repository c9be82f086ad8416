"""Money that came in: a list of payments, a provider's collections, and the bank's own files."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import IO

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from billing.models import Payment
from billing.operations.matching import by_number, with_more_zeros
from billing.zengin.layouts import DEBITS, TRANSFERS
from billing.zengin.names import name_key
from billing.zengin.reading import BadRecord, Group, read_groups
from contracts.models import Customer
from contracts.operations.results import Change, Result, result_of
from contracts.refusals import Refusal
from office.files import cells, limits, statuses
from office.files.limits import Unreadable
from office.files.sheets import blocks, readings_of
from office.files.statuses import Status
from office.files.tables import Column
from office.files.workbooks import MergedRow
from office.imports.base import CUSTOMER_NUMBER, RETAILER, FileImporter, Importer, TableImporter, Values
from workflows.money.bank_statements import record_statement
from workflows.money.debits import record_result
from workflows.money.payments import (
    Fingerprints,
    NewPayment,
    net_early_cancellations,
    record_cancellation,
    without_card_numbers,
)
from workflows.money.repeats import Arrivals
from workflows.money.transfers import record_transfers


def _reference(cell: str) -> str:
    cells.code(cell)  # refuses one that Excel rounded, which would no longer be known again
    return cells.text(cell)


_METHODS = {
    Payment.Method.CARD: "card カード クレジット クレジットカード",
    Payment.Method.STORE: "store convenience_store コンビニ コンビニエンスストア コンビニ収納",
}
_DATE = Column(
    "date", cells.day, "入金日 収納日 支払日 決済日 振込日 入金日時 収納日時 決済日時 paid_on", required=True
)
_YEN = Column(
    "yen", cells.whole("円"), "入金額 金額 収納金額 決済金額 入金金額 amount", required=True, summed=True
)
_REFERENCE = Column("reference", _reference, "摘要 照会番号 参照番号 取引番号 受付番号 備考")
_PAYER = Column("payer", cells.text, "振込人 振込人名 振込依頼人 振込依頼人名 依頼人名 入金者 支払人")
_CONFIRMED = Column("confirmed", cells.yes_or_no, "確認済 確認済み")


def _no_refund(cell: str) -> None:
    if cell.strip("-") and cells.whole("円")(cell):
        raise ValueError(
            _("A part of this was given back. Give the refund a row of its own, or record it by hand.")
        )


_REFUNDED = Column("refunded_yen", _no_refund, "返金額 返金金額 取消金額 amount_refunded refunded_amount")
_SOURCES = {Status.QUICK: Payment.Source.QUICK, Status.FINAL: Payment.Source.FINAL}
_QUICK_REPORT_LASTS = timedelta(days=3)


class _OfMoney(Importer):
    permission = "billing.add_payment"

    def begin_file(self) -> None:
        self.arrivals = Arrivals()
        self._unmatched = Payment.objects.filter(state=Payment.State.UNMATCHED)
        self._unmatched_before = self._unmatched.count()

    def end_file(self, name: str) -> None:
        super().end_file(name)
        if self.arrivals.doubts:
            reason = _("%(count)d payments may repeat earlier ones. They wait among the unmatched ones.")
            self.warn(reason % {"count": self.arrivals.doubts})
        if self._unmatched.count() > self._unmatched_before + self.arrivals.doubts:
            self.warn(_("Some payments name no known customer. They wait among the unmatched ones."))


class MoneyImporter(_OfMoney, TableImporter):
    """A table of money that came in."""


class PaymentsImporter(MoneyImporter):
    guards = (statuses.STATUS, statuses.CANCELLED, _REFUNDED)
    skipped_note = gettext_lazy("%(count)d rows are no payments, by their status.")

    def columns(self) -> Sequence[Column]:
        return [_DATE, CUSTOMER_NUMBER, _YEN, _REFERENCE, _PAYER, _CONFIRMED]

    def begin_file(self) -> None:
        super().begin_file()
        # A confirmation has the fingerprint of its quick report, so each is counted by itself.
        self._fingerprints, self._confirmations = Fingerprints(), Fingerprints()

    def scrubbed(self, text: str) -> str:
        return without_card_numbers(text)

    def to_hold(self, stream: IO[bytes]) -> Iterator[bytes]:
        """The file whole, so that staff can still say what a column means; unless it has a card number."""
        for reading in readings_of(stream):
            try:
                if any(self.scrubbed(cell) != cell for _number, row in reading() for cell in row):
                    return self.to_keep(stream)
            except Unreadable:  # with this delimiter
                continue
        return blocks(stream)

    def to_keep(self, stream: IO[bytes]) -> Iterator[bytes]:
        """The file as CSV, without card numbers or the columns that are not read."""
        table = self.table_of(stream)
        yield codecs.BOM_UTF8 + b"\n" * (table.header_row - 1) + _csv_line(table.header)
        for number, row in table.rows():
            if number > table.header_row:
                shared = row.from_above if isinstance(row, MergedRow) else ()
                kept = [
                    self._kept(cell, column, is_shared=at in shared)
                    for at, (column, cell) in enumerate(zip(table.columns, row, strict=False))
                ]
                # A cell beyond the header stays as a mark, so that the row is still refused.
                yield _csv_line(row if row == table.header else kept + ["*"] * any(row[len(table.header) :]))

    def _kept(self, cell: str, column: Column | None, *, is_shared: bool) -> str:
        if column is None:
            return cell if statuses.is_adverse(cell) else ""
        return (
            cell if column is CUSTOMER_NUMBER else "" if is_shared and column.summed else self.scrubbed(cell)
        )

    def load(self, rows: Sequence[Values]) -> list[Result]:
        numbers = [row.get("customer_number", "") for row in rows]
        customers = by_number(Customer.objects.all(), numbers)
        self._ambiguous = with_more_zeros(
            [number for number, row in customers.items() if row.number == number]
        )
        built = [self._built(row, customers.get(number)) for row, number in zip(rows, numbers, strict=True)]
        payments = {at: new for at, new in enumerate(built) if isinstance(new, NewPayment)}
        results = {at: each for at, each in enumerate(built) if not isinstance(each, NewPayment)}
        # Whatever their order in the file, a cancellation follows its payment, and a confirmation both.
        cancelled = {at: payments.pop(at) for at, new in list(payments.items()) if new.yen < 0}
        final = {
            at: payments.pop(at) for at, new in list(payments.items()) if new.source == Payment.Source.FINAL
        }
        results |= zip(
            payments, self.arrivals.record(list(payments.values()), self.actor, self.today), strict=True
        )
        net_early_cancellations(list(payments.values()), self.actor, self.today)
        results |= {
            at: result_of(partial(self._cancel, by_status=rows[at]["yen"] > 0), new)
            for at, new in cancelled.items()
        }
        results |= zip(
            final, self.arrivals.confirm(list(final.values()), self.actor, self.today), strict=True
        )
        return [results[at] for at in range(len(built))]

    def _built(self, row: Values, customer: Customer | None) -> NewPayment | Result:
        status = max(row.get("status", Status.DONE), row.get("cancelled", Status.DONE))
        if status == Status.FAILED:
            return Change.SKIPPED
        yen = -abs(row["yen"]) if status >= Status.CANCELLED else row["yen"]
        try:
            new = self._payment(row | {"status": status, "yen": yen}, customer)
        except Refusal as refusal:
            return refusal
        if customer and row["customer_number"] in self._ambiguous and not new.confirmed and yen > 0:
            reason = _(
                "%(number)s may be %(other)s without its zeros. Its payments wait among the unmatched ones."
            )
            self.warn(reason % {"number": customer.number, "other": self._ambiguous[customer.number]})
            return replace(new, customer=None, named=customer, payer=f"{customer.number} {new.payer}".strip())
        return new

    def _payment(self, row: Values, customer: Customer | None) -> NewPayment:
        if customer is None:
            raise Refusal(_("No customer has this number."), field="customer_number")
        return self._marked(row, customer, customer.retailer_id, Payment.Method.TRANSFER)

    def _cancel(self, new: NewPayment, *, by_status: bool) -> Change:
        raise Refusal(
            _("A payment cannot be negative or cancelled here. Reverse the wrong one on its page."),
            field="yen",
        )

    def _marked(
        self, row: Values, customer: Customer | None, retailer_id: int, method: Payment.Method
    ) -> NewPayment:
        """The fingerprint leaves out all that a spreadsheet changes when it saves the file again."""
        payer, reference = (without_card_numbers(row.get(name, "")) for name in ("payer", "reference"))
        number, status = customer.number if customer else row["customer_number"], row["status"]
        plain = re.sub(r"^0+|\s", "", cells.folded(reference))
        fingerprints = self._confirmations if status == Status.FINAL else self._fingerprints
        return NewPayment(
            customer=customer,
            retailer_id=retailer_id,
            paid_on=row["date"],
            yen=row["yen"],
            method=method,
            payer=payer,
            reference=reference,
            confirmed=row.get("confirmed", False),
            source=_SOURCES.get(
                Status.QUICK if status == Status.QUICK_CANCELLED else status, Payment.Source.LIST
            ),
            fingerprint=fingerprints.of(
                method.value, number, row["date"], row["yen"], plain, name_key(payer)
            ),
        )


class CollectionsImporter(PaymentsImporter):
    """The provider has the money whatever we know of it, so an unknown number waits in suspense."""

    def columns(self) -> Sequence[Column]:
        method = Column(
            "method", cells.choice(_METHODS), "収納方法 決済手段 決済方法 支払方法", required=True
        )
        return [*super().columns(), method, RETAILER]

    def _payment(self, row: Values, customer: Customer | None) -> NewPayment:
        retailer_id = customer.retailer_id if customer else self.retailer_of(row).pk
        new = self._marked(row, customer, retailer_id, row["method"])
        return new if customer else replace(new, payer=f"{row['customer_number']} {new.payer}".strip())

    def _cancel(self, new: NewPayment, *, by_status: bool) -> Change:
        within = _QUICK_REPORT_LASTS if new.source == Payment.Source.QUICK else None
        cancelled = replace(new, yen=-new.yen)
        return record_cancellation(
            cancelled=cancelled, within=within, by_reference=by_status, actor=self.actor, today=self.today
        )


class ZenginImporter(_OfMoney, FileImporter):
    skipped_note = gettext_lazy("%(count)d rows are withdrawals, or no customer's payment.")

    def load_file(self, stream: IO[bytes]) -> Counter[Change]:
        limits.check_size(stream, limits.ZENGIN_BYTES)
        counts, fingerprints = Counter[Change](), Fingerprints()
        try:
            for group in read_groups(b"".join(blocks(stream))):
                counts += self._record(group, fingerprints)
        except BadRecord as error:
            place = _("Record %(number)d: ") % {"number": error.number} if error.number else ""
            raise Unreadable(place + error.reason) from None
        return counts

    def _record(self, group: Group, fingerprints: Fingerprints) -> Counter[Change]:
        actor, today, arrivals = self.actor, self.today, self.arrivals
        if group.kind == DEBITS:
            return record_result(group=group, actor=actor, today=today)
        if group.kind == TRANSFERS:
            return record_transfers(
                group=group, fingerprints=fingerprints, arrivals=arrivals, actor=actor, today=today
            )
        return record_statement(
            group=group,
            fingerprints=fingerprints,
            arrivals=arrivals,
            warn=self.warn,
            actor=actor,
            today=today,
        )


def _csv_line(row: Sequence[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(row)
    return line.getvalue().encode()
