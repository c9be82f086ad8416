"""Giving out convenience-store slips. The same request always gives the same barcode."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from billing.barcodes import barcode
from billing.collecting import of_invoices
from billing.models import Invoice, Item, Slip
from contracts.models import Customer
from contracts.ways import WAYS


def make_invoice_slips(invoices: Sequence[Invoice]) -> None:
    """Saves the slip of each invoice that is paid that way, and is within the stores' limit."""
    wanted = [row for row in invoices if WAYS[row.payment].has_barcode and row.due_on and row.to_pay]
    if not wanted:
        return
    debts, slips = defaultdict(list), []
    asked = of_invoices((row.pk for row in wanted), (row.contract_id for row in wanted))
    for pk, own, carried_to in asked.values_list("pk", "invoice", "carried_to"):
        debts[carried_to or own].append(pk)
    customers = Customer.objects.select_related("retailer").in_bulk({row.customer_id for row in wanted})
    for row in wanted:
        tax = row.tax + row.extras_tax if row.to_pay == row.total else 0
        customer = customers[row.customer_id]
        if code := _code(customer, debts[row.pk], row.to_pay, row.due_on, tax=tax, reissue=0):
            slips.append(
                Slip(
                    code=code,
                    customer=customer,
                    invoice=row,
                    yen=row.to_pay,
                    debts=debts[row.pk],
                    made_on=row.issued_on,
                )
            )
    Slip.objects.bulk_create(slips)


def slip_of(invoice: Invoice) -> Slip | None:
    """The slip that is printed on an invoice."""
    return invoice.slips.filter(is_reissue=False).first() if WAYS[invoice.payment].has_barcode else None


def slip_for(customer: Customer, debts: Sequence[Item], today: date) -> Slip | None:
    """A slip for what is open of these debts. None above the stores' limit, or without an agent.

    One for an overdue debt has no last day, so that no store turns a warned customer away.
    """
    ids, yen = [debt.pk for debt in debts], sum(debt.open_yen for debt in debts)
    due_on = min((debt.due_on or date.min for debt in debts), default=date.min)
    invoices = {debt.carried_to_id or debt.invoice_id for debt in debts}
    printed = Slip.objects.filter(invoice__in=invoices - {None}, is_reissue=False, invoice__due_on__gte=today)
    if len(invoices) == 1 and (same := printed.filter(yen=yen).first()):
        return same
    code = _code(customer, ids, yen, due_on if due_on > today else None, tax=0, reissue=1)
    if not code:
        return None
    fields = {"customer": customer, "invoice_id": debts[0].invoice_id, "yen": yen, "debts": ids}
    return Slip.objects.get_or_create(code=code, defaults=fields | {"is_reissue": True, "made_on": today})[0]


def _code(
    customer: Customer, debt_ids: Sequence[int], yen: int, due_on: date | None, *, tax: int, reissue: int
) -> str:
    retailer = customer.retailer
    if not (retailer.slip_company_code and debt_ids and 0 < yen <= retailer.slip_limit):
        return ""
    free = f"{retailer.slip_client_code or '00000'}{min(debt_ids):016}"
    return barcode(
        company=retailer.slip_company_code, free=free, reissue=reissue, due_on=due_on, yen=yen, tax=tax
    )
