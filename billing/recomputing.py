"""An invoice against what its recorded inputs come to."""

from dataclasses import dataclass
from decimal import Decimal
from itertools import zip_longest

from billing.models import Invoice, InvoiceLine, Item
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
    # By kind, since the place of a discount on the bill is no part of its meaning.
    rated = sorted(
        (line for line in invoice.lines.all() if line.kind != Kind.EXTRA), key=lambda line: line.kind
    )
    found = [
        Difference(explain(old or new).label, old.amount if old else None, new.amount if new else None)
        for old, new in zip_longest(rated, sorted(again.lines, key=lambda line: line.kind))
        if not (old and new and (old.kind, old.amount) == (new.kind, new.amount))
    ]
    if (bought := -sum(map(_bought, invoice.lines.all()))) != again.purchased:
        found.append(Difference(str(Kind.PURCHASE.label), bought, again.purchased))
    return found + [
        Difference(str(field.verbose_name), getattr(invoice, field.name), getattr(again, field.name))
        for field in Invoice._meta.fields
        if field.name in ("kwh", "amount", "tax")
        and getattr(invoice, field.name) != getattr(again, field.name)
    ]


def _bought(line: InvoiceLine) -> int:
    """The yen of the purchase for its invoice's own period. One about an earlier invoice is a correction."""
    is_own = line.working.get("kind") == Item.Kind.SOLAR_PURCHASE and "about" not in line.working
    return int(line.amount) if is_own else 0
