"""An invoice against what its recorded inputs come to."""

from dataclasses import dataclass
from decimal import Decimal
from itertools import zip_longest

from billing.models import Invoice
from billing.rating.facts import Missing
from billing.rating.lines import Kind
from billing.rating.snapshot import rate_again
from billing.wording import explain


@dataclass(frozen=True)
class Difference:
    label: str
    billed: Decimal | int | None
    recomputed: Decimal | int | None


def differences(invoice: Invoice) -> list[Difference]:
    """Rates an invoice again from its snapshot, and lists what differs: lines, and then totals."""
    if not invoice.period:
        return []
    try:
        again = rate_again(invoice.terms.rules, invoice.inputs)
    except (Missing, LookupError, ValueError):
        return [Difference(str(Invoice._meta.get_field("amount").verbose_name), invoice.amount, None)]
    rated = [line for line in invoice.lines.all() if line.kind != Kind.EXTRA]
    found = [
        Difference(explain(old or new).label, old.amount if old else None, new.amount if new else None)
        for old, new in zip_longest(rated, again.lines)
        if not (old and new and (old.kind, old.amount) == (new.kind, new.amount))
    ]
    return found + [
        Difference(str(field.verbose_name), getattr(invoice, field.name), getattr(again, field.name))
        for field in Invoice._meta.fields
        if field.name in ("kwh", "amount", "tax")
        and getattr(invoice, field.name) != getattr(again, field.name)
    ]
