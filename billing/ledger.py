"""What each kind of voucher posts, and the balances that follow."""

from collections.abc import Mapping
from datetime import date
from typing import TypedDict

from django.db.models import Q, QuerySet, Sum
from django_stubs_ext import WithAnnotations

from audit.prepared import get, over
from billing.models import Account, Invoice, Item, LedgerEntry, Rerating, Reversal
from billing.rating.tax import tax_inside
from contracts.models import Contract, Customer

MOVED = "moved"


class Balance(TypedDict):
    balance: int


def bill_postings(bill: Invoice | Rerating, tax_percent: int) -> dict[str, int]:
    surcharge = bill.surcharge - tax_inside(bill.surcharge, tax_percent)
    return {
        Account.RECEIVABLE: bill.amount,
        Account.SALES: surcharge + bill.tax - bill.amount,
        Account.SURCHARGE: -surcharge,
        Account.TAX: -bill.tax,
    }


def invoice_postings(invoice: Invoice) -> dict[str, int]:
    """What an invoice posts to each account.

    Extras were posted when they were assessed, with their tax inside; here it is taken out.
    """
    postings = bill_postings(invoice, invoice.tax_percent)
    postings[Account.TAX] -= invoice.extras_tax
    postings[Account.OTHER] = invoice.extras_tax
    return {account: yen for account, yen in postings.items() if yen}


def invoice_entries(invoice: Invoice) -> list[LedgerEntry]:
    postings = invoice_postings(invoice)
    return entries(
        invoice.number, Item.Kind.BILL, invoice.issued_on, invoice.contract_id, postings, invoice.pk
    )


def reversal_entries(reversal: Reversal) -> list[LedgerEntry]:
    invoice = reversal.invoice
    postings = {account: -yen for account, yen in invoice_postings(invoice).items()}
    return entries(
        reversal.voucher, Item.Kind.BILL, reversal.reversed_on, invoice.contract_id, postings, invoice.pk
    )


def opening_voucher(contract_id: int) -> str:
    return f"opening-{contract_id}"


def opening_entries(contract: Contract, *, balance: int, deposit: int, day: date) -> list[LedgerEntry]:
    postings: dict[str, int] = {
        Account.RECEIVABLE: balance,
        Account.DEPOSITS: -deposit,
        Account.OPENING: deposit - balance,
    }
    return entries(opening_voucher(contract.pk), Item.Kind.OPENING, day, contract.pk, postings)


def account_total(contract: Contract, account: Account) -> int:
    total = get(
        lambda pk, account: over(LedgerEntry.objects.filter(contract=pk, account=account), "sum", "yen"),
        contract.pk,
        account=account,
    )
    return int(total or 0)


def with_balances(customers: QuerySet[Customer]) -> "QuerySet[WithAnnotations[Customer, Balance]]":
    """Adds `balance`: what each customer owes; negative is credit."""
    receivable = Q(contract__entries__account=Account.RECEIVABLE)
    return customers.annotate(balance=Sum("contract__entries__yen", filter=receivable, default=0))


def entries(
    voucher: str,
    kind: str,
    day: date,
    contract_id: int | None,
    postings: Mapping[str, int],
    invoice_id: int | None = None,
) -> list[LedgerEntry]:
    kind = str(kind)
    return [
        LedgerEntry(
            voucher=voucher,
            kind=kind,
            posted_on=day,
            account=str(account),
            yen=yen,
            contract_id=contract_id,
            invoice_id=invoice_id,
        )
        for account, yen in postings.items()
        if yen
    ]
