"""A notice as its document and as a PDF."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from django.conf import settings
from django.db.models import QuerySet

from audit.models import PersonalDetails
from billing.models import Invoice
from contracts.models import Retailer
from notices.documents.blocks import Block, Document, Items, addressee
from notices.documents.invoice_mail import invoice_items
from notices.documents.wording import Wordings, Words, compose, shipped_words
from notices.invoice import barcode_data, invoice_data
from notices.models import Kind, Notice
from notices.pdf import render_pdf


def document_of(notice: Notice, wordings: Wordings | None = None) -> Document:
    if notice.text and not notice.text.salt:
        return Document(title="（保存期間の満了により消去済み）", issued="", brand="", sender=[""], blocks=[])
    if notice.text:
        return Document.model_validate_json(notice.text.content)
    invoice, retailer = _invoice(notice), notice.customer.retailer
    return compose(
        (wordings or Wordings()).of(retailer.pk, notice.kind),
        invoice_items(invoice),
        retailer=retailer,
        name=invoice.recipient.name,
        number=invoice.customer.number,
        issued=invoice.issued_on,
    )


def notices_pdf(addressed: Sequence[tuple[Notice, PersonalDetails]], dated: date) -> bytes:
    """Renders notices as one PDF. Each begins a page, with its address where a window envelope shows it."""
    parts = []
    for notice, recipient in addressed:
        if notice.kind == Kind.INVOICE:
            data = invoice_data(_invoice(notice))
            # The invoice keeps the name that it was issued to, and goes where its customer lives now.
            data["recipient"] |= {"postal_code": recipient.postal_code, "address": recipient.address}
            parts.append({"invoice": data})
        else:
            parts.append(_letter(document_of(notice), recipient.text(), f"No. {notice.pk}"))
            if notice.kind == Kind.STATEMENT:
                own = _invoices().filter(statement_entry__statement=notice.subject_id).order_by("pk")
                parts += [{"invoice": invoice_data(invoice)} for invoice in own]
    return render_pdf("documents", {"parts": parts}, dated=dated)


def document_pdf(document: Document, recipient: PersonalDetails, reference: str, dated: date) -> bytes:
    return render_pdf("documents", {"parts": [_letter(document, recipient.text(), reference)]}, dated=dated)


def preview(retailer: Retailer, kind: str, words: Words, today: date, *, real: bool) -> Document:
    """Shows a wording around stand-ins, or with `real` around the items of the latest such notice."""
    items: Items = {
        item: [Block(heading=item, text=["（お客さまごとの内容が入ります）"])]
        for item in shipped_words(kind).items
    }
    if real and (latest := Notice.objects.filter(kind=kind, customer__retailer=retailer).last()):
        blocks = document_of(latest).blocks
        items = {
            item: [each for each in blocks if each.item == item] or stand_in
            for item, stand_in in items.items()
        }
    return compose(words, items, retailer=retailer, name="見本 太郎", number="0000000000", issued=today)


def _letter(document: Document, recipient: dict[str, str], reference: str) -> dict[str, Any]:
    extras = {
        "blocks": [
            each.model_dump() | {"barcode": barcode_data(each.barcode) if each.barcode else None}
            for each in document.blocks
        ],
        "recipient": recipient | {"addressee": addressee(recipient["name"])},
        "reference": reference,
        "sample": settings.YAKKAN_IS_DEMO,
    }
    return {"letter": document.model_dump() | extras}


def _invoice(notice: Notice) -> Invoice:
    return _invoices().get(pk=notice.subject_id or 0)


def _invoices() -> QuerySet[Invoice]:
    related = ("issuer", "recipient", "site", "customer", "contract__supply_point", "terms")
    return Invoice.objects.select_related(*related, "statement_entry__statement")
