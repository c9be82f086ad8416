"""Power bought from customers. It is a credit of its own, outside a bill's amount and tax."""

from collections.abc import Sequence
from datetime import date

from billing.items import Kind, new_item
from billing.models import Invoice, Item, Rerating
from billing.rating.lines import Line, cite
from billing.rating.snapshot import rate_again
from contracts.terms.schema import Terms


def purchase_item(invoice: Invoice, lines: Sequence[Line], today: date) -> Item | None:
    """The unsaved credit for what was bought in an invoice's period."""
    item = _item(invoice, lines, today)
    return item if item.yen else None


def purchase_correction(old: Invoice | Rerating, new: Rerating, today: date) -> Item | None:
    """The unsaved difference in what was bought, between two ratings of one period."""
    invoice = new.invoice
    before, after = (purchases_in(invoice.terms.rules, bill) for bill in (old, new))
    item, was = _item(invoice, after, today), int(sum(line.amount for line in before))
    item.yen = item.open_yen = item.yen - was
    item.about, item.article = invoice, item.article or _item(invoice, before, today).article
    item.working |= {"before": was} if after else {"before": was, "not_due": True}
    return item if item.yen else None


def purchases_in(terms: Terms, bill: Invoice | Rerating) -> tuple[Line, ...]:
    has_export = bill.inputs and "export_kwh" in bill.inputs["facts"]["usage"]
    return rate_again(terms, bill.inputs).purchases if has_export else ()


def _item(invoice: Invoice, lines: Sequence[Line], today: date) -> Item:
    return new_item(
        invoice.contract_id,
        Kind.SOLAR_PURCHASE,
        int(sum(line.amount for line in lines)),
        today,
        article=cite(*(line.article for line in lines))[:60],
        working={"first": str(invoice.first_day), "lines": [line.working for line in lines]},
    )
