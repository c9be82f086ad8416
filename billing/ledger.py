"""What each kind of voucher posts, and the balances that follow."""

from datetime import date
from typing import TypedDict

from django.db.models import Q, QuerySet, Sum
from django_stubs_ext import WithAnnotations

from billing.models import Account, Invoice, LedgerEntry, Reversal
from billing.rating.tax import tax_inside
from contracts.models import Contract, Customer


class Balance(TypedDict):
    balance: int


def invoice_postings(invoice: Invoice) -> dict[str, int]:
    surcharge = invoice.surcharge - tax_inside(invoice.surcharge, invoice.tax_percent)
    postings = {
        Account.RECEIVABLE: invoice.total,
        Account.SALES: surcharge + invoice.tax - invoice.amount,
        Account.SURCHARGE: -surcharge,
        Account.TAX: -invoice.tax,
    }
    return {account.value: yen for account, yen in postings.items() if yen}


def invoice_entries(invoice: Invoice) -> list[LedgerEntry]:
    return _entries(
        invoice.number, invoice.issued_on, invoice.contract_id, invoice_postings(invoice), invoice.pk
    )


def reversal_entries(reversal: Reversal) -> list[LedgerEntry]:
    invoice = reversal.invoice
    postings = {account: -yen for account, yen in invoice_postings(invoice).items()}
    return _entries(reversal.voucher, reversal.reversed_on, invoice.contract_id, postings, invoice.pk)


def opening_voucher(contract_id: int) -> str:
    return f"opening-{contract_id}"


def opening_entries(contract: Contract, *, balance: int, deposit: int, day: date) -> list[LedgerEntry]:
    postings: dict[str, int] = {
        Account.RECEIVABLE: balance,
        Account.DEPOSITS: -deposit,
        Account.OPENING: deposit - balance,
    }
    return _entries(opening_voucher(contract.pk), day, contract.pk, postings)


def account_total(contract: Contract, account: Account) -> int:
    total: int = contract.entries.filter(account=account).aggregate(total=Sum("yen", default=0))["total"]
    return total


def overdue_yen(contract: Contract, today: date) -> int:
    """What is owed, less the invoices whose day has not passed."""
    open_invoices = contract.invoices.filter(due_on__gte=today, reversal=None)
    not_due: int = open_invoices.aggregate(total=Sum("total", default=0))["total"]
    return max(0, account_total(contract, Account.RECEIVABLE) - not_due)


def with_balances(customers: QuerySet[Customer]) -> "QuerySet[WithAnnotations[Customer, Balance]]":
    """Adds `balance`: what each customer owes; negative is credit."""
    receivable = Q(contract__entries__account=Account.RECEIVABLE)
    return customers.annotate(balance=Sum("contract__entries__yen", filter=receivable, default=0))


def _entries(
    voucher: str, day: date, contract_id: int, postings: dict[str, int], invoice_id: int | None = None
) -> list[LedgerEntry]:
    return [
        LedgerEntry(
            voucher=voucher,
            posted_on=day,
            account=account,
            yen=yen,
            contract_id=contract_id,
            invoice_id=invoice_id,
        )
        for account, yen in postings.items()
        if yen
    ]
