"""Taking invoices back."""

from datetime import date

from audit.bulk import insert
from audit.trail import Actor, event
from billing.allocation import cancel, set_against
from billing.items import EXTRAS, Kind, new_item, other_side, payable
from billing.ledger import reversal_entries
from billing.models import Reversal
from contracts.models import Contract


def reverse_invoices(*, contract: Contract, article: str, actor: Actor, today: date) -> list[Reversal]:
    """Reverses every invoice and extra of the contract that still stands.

    What was paid becomes credit. The caller holds its lock.
    """
    for item in contract.items.filter(kind__in=(*EXTRAS, Kind.WRITE_OFF), cancels=None, cancelled_by=None):
        cancel(item, actor, today, {other_side(item): item.yen} if item.is_split else None)
    reversals = []
    for invoice in contract.invoices.filter(reversal=None).order_by("pk"):
        reversal = Reversal.objects.create(invoice=invoice, reversed_on=today, article=article)
        insert(reversal_entries(reversal))
        if invoice.amount:
            credit = new_item(contract.pk, Kind.BILL, -invoice.amount, today, article=article, about=invoice)
            credit.save()
            set_against(credit, payable(invoice.items.all()), actor, today)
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
