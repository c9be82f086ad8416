"""CSV exports."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from billing.holds import reason_for
from billing.ledger import with_balances
from billing.models import BillingAccount, Invoice
from contracts.models import Customer

Rows = Iterator[Sequence[object]]


def csv_lines(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    for row in rows:
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(map(_inert, row))
        yield line.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    risky = (
        isinstance(cell, str)
        and re.match(r"\s*[=+\-@＝＋－＠]", cell)
        and not re.fullmatch(r"-[\d,.]+", cell)
    )
    return f"'{cell}" if risky else cell


def invoices() -> Rows:
    columns = {
        "number": "number",
        "customer_number": "customer__number",
        "supply_point": "contract__supply_point__number",
        "issued": "issued_on",
        **{name: name for name in ("first_day", "last_day", "kwh", "amount", "tax", "total")},
        "due": "due_on",
    }
    yield list(columns)
    yield from Invoice.objects.order_by("retailer", "serial").values_list(*columns.values()).iterator()


def balances() -> Rows:
    yield "customer_number", "name", "balance"
    customers = with_balances(Customer.objects.order_by("number"))
    yield from customers.values_list("number", "details__name", "balance").iterator()


def held() -> Rows:
    yield "supply_point", "reason"
    accounts = BillingAccount.objects.filter(held_since__isnull=False).select_related(
        "contract__supply_point"
    )
    for account in accounts.order_by("contract__supply_point__number").iterator():
        yield account.contract.supply_point.number, reason_for(account)


EXPORTS: dict[str, Callable[[], Rows]] = {"invoices": invoices, "balances": balances, "held": held}
