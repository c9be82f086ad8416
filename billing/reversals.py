"""Taking invoices back."""

from datetime import date

from audit.trail import Actor, event
from billing.ledger import reversal_entries
from billing.models import LedgerEntry, Reversal
from contracts.models import Contract


def reverse_invoices(*, contract: Contract, article: str, actor: Actor, today: date) -> list[Reversal]:
    """Every invoice of the contract that still stands. The caller holds its lock."""
    reversals = []
    for invoice in contract.invoices.filter(reversal=None).order_by("pk"):
        reversal = Reversal.objects.create(invoice=invoice, reversed_on=today, article=article)
        LedgerEntry.objects.bulk_create(reversal_entries(reversal))
        event(
            "invoice.reversed",
            invoice,
            actor=actor,
            today=today,
            contract_id=contract.pk,
            article=article,
            total=-invoice.total,
        ).save()
        reversals.append(reversal)
    return reversals
