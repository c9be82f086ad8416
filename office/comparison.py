"""Our bills against an earlier system's, from its list."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import IO

from django.db.models import Q
from django.utils.translation import gettext as _

from billing.models import Invoice
from contracts.calendar import ONE_DAY, Month
from contracts.chunks import chunked
from contracts.refusals import Refusal
from office.files import cells
from office.files.limits import Unreadable
from office.files.tables import Column, Record, read_table
from office.imports.base import SUPPLY_POINT
from office.imports.report import Problem

HEADER = ("supply_point", "period", "invoice", "what", "old", "ours", "difference")
_KEYS = (
    Column("last_day", cells.day, "使用終了日 期間終了日 終了日", required=True),
    Column("read_on", cells.day, "検針日", required=True),
    Column("bill_month", cells.month, "請求月 料金月 検針月 請求年月", required=True),
)
_VALUES = (
    Column(
        "amount", cells.whole("円"), "電気料金 請求額 請求金額 ご請求金額 金額", required=True, summed=True
    ),
    Column("kwh", cells.number("kWh"), "使用量 使用電力量"),
    Column("tax", cells.whole("円"), "消費税 消費税等 消費税等相当額"),
    Column("surcharge", cells.whole("円"), "再エネ賦課金 賦課金"),
)
_PROBLEMS_SHOWN = 20


@dataclass
class Comparison:
    bills: int = 0
    equal: int = 0
    differences: list[Sequence[object]] = field(default_factory=list)

    def __str__(self) -> str:
        return _("%(equal)d of the old system's %(bills)d bills agree; %(count)d differences are listed.") % {
            "equal": self.equal,
            "bills": self.bills,
            "count": len(self.differences),
        }


def compare_bills(name: str, stream: IO[bytes]) -> Comparison:
    """Compares an earlier system's list of bills with ours, as corrected.

    Ours that the list lacks are named too, for the bill months that it covers.
    """
    comparison, matched, months = Comparison(), set[int](), set[str]()
    last_days: set[date] = set()
    for chunk in chunked(_records(name, stream)):
        ours: dict[str, list[Invoice]] = defaultdict(list)
        invoices = Invoice.objects.bills().filter(
            contract__supply_point__number__in={row.values["supply_point"] for row in chunk}, reversal=None
        )
        for invoice in (
            invoices.defer("inputs").select_related("contract__supply_point").prefetch_related("reratings")
        ):
            ours[invoice.contract.supply_point.number].append(invoice)
        for record in chunk:
            old, comparison.bills = record.values, comparison.bills + 1
            period = (
                old["read_on"] - ONE_DAY if "read_on" in old else old.get("last_day") or old["bill_month"]
            )
            own = [
                row
                for row in ours[old["supply_point"]]
                if period in (row.last_day, row.bill_month) and row.pk not in matched
            ]
            place = (old["supply_point"], str(period))
            if isinstance(period, Month):
                months.add(str(period))
            else:
                last_days.add(period)
            if not own:
                comparison.differences.append((*place, "", "only_old", old["amount"], None, -old["amount"]))
                continue
            invoice = min(own, key=lambda row: abs(row.as_corrected.amount - old["amount"]))
            matched.add(invoice.pk)
            months.add(str(invoice.bill_month))
            found = [
                (
                    *place,
                    invoice.number,
                    column.name,
                    _plain(old[column.name]),
                    value,
                    _plain(value - old[column.name]),
                )
                for column in _VALUES
                if column.name in old
                and (value := getattr(invoice.as_corrected, column.name)) != old[column.name]
            ]
            comparison.equal += not found
            comparison.differences += found
    rest = Invoice.objects.bills().filter(Q(bill_month__in=months) | Q(last_day__in=last_days), reversal=None)
    for row in (
        rest.defer("inputs")
        .select_related("contract__supply_point")
        .prefetch_related("reratings")
        .iterator(1000)
    ):
        if row.pk not in matched:
            place, amount = (row.contract.supply_point.number, str(row.last_day)), row.as_corrected.amount
            comparison.differences.append((*place, row.number, "only_ours", None, amount, amount))
    return comparison


def _plain(value: Decimal | int) -> Decimal | int:
    return int(value) if value == int(value) else value


def _records(name: str, stream: IO[bytes]) -> Iterator[Record]:
    problems = []
    try:
        table = read_table(stream, *([SUPPLY_POINT, key, *_VALUES] for key in _KEYS))
        for record in table:
            problems += [
                Problem(name, record.row, column and table.heading_of(column), why)
                for column, why in record.faults
            ]
            if len(problems) >= _PROBLEMS_SHOWN:
                break
            if not problems:
                yield record
    except Unreadable as error:
        problems.append(Problem(name, error.row, error.column, error.reason))
    if problems:
        raise Refusal("\n".join(map(str, problems)), field="file")
