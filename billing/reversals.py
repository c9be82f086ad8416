"""Taking invoices back."""

from datetime import date

from audit.bulk import insert
from audit.trail import Actor, event
from billing.allocation import cancel
from billing.items import EXTRAS, Kind, new_item, other_side
from billing.ledger import reversal_entries
from billing.models import Invoice, Reversal
from contracts.models import Contract


def reverse_invoices(*, contract: Contract, article: str, actor: Actor, today: date) -> list[Reversal]:
    """Reverses every invoice and extra of the contract that still stands.

    What was paid becomes credit. The caller holds its lock.
    """
    for item in contract.items.filter(kind__in=(*EXTRAS, Kind.WRITE_OFF), cancels=None, cancelled_by=None):
        cancel(item, actor, today, {other_side(item): item.yen} if item.is_split else None)
    standing = contract.invoices.filter(reversal=None).order_by("pk")
    return [reverse_invoice(invoice, article, actor, today) for invoice in standing]


def reverse_invoice(invoice: Invoice, article: str, actor: Actor, today: date) -> Reversal:
    """Takes back an invoice on which no extra stands. The caller holds the lock, and settles afterwards."""
    reversal = Reversal.objects.create(invoice=invoice, reversed_on=today, article=article)
    insert(reversal_entries(reversal))
    if invoice.amount:
        new_item(
            invoice.contract_id, Kind.BILL, -invoice.amount, today, article=article, about=invoice
        ).save()
    event(
        "invoice.reversed",
        invoice,
        actor=actor,
        today=today,
        contract_id=invoice.contract_id,
        article=article,
        total=-invoice.total,
    ).save()
    return reversal
