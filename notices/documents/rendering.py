"""A notice as its document and as a PDF."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any

from django.conf import settings
from django.db.models import QuerySet

from audit.bulk import among
from audit.models import PersonalDetails
from billing.models import Invoice, InvoiceLine, Issuer
from contracts.loading import attach
from contracts.models import Contract, Customer, Retailer, SupplyPoint, TermsEdition
from notices.documents.blocks import Block, Document, Items, addressee
from notices.documents.invoice_extras import load_beside
from notices.documents.invoice_mail import invoice_items
from notices.documents.wording import Wordings, Words, compose, shipped_words
from notices.invoice import barcode_data, invoice_data
from notices.models import Kind, Notice
from notices.pdf import render_pdf


def document_of(notice: Notice, wordings: Wordings | None = None, invoice: Invoice | None = None) -> Document:
    """`invoice` is the notice's own, if the caller has it from `invoices_of`."""
    if notice.text and not notice.text.salt:
        return Document(title="（保存期間の満了により消去済み）", issued="", brand="", sender=[""], blocks=[])
    if notice.text:
        return Document.model_validate_json(notice.text.content)
    invoice, retailer = invoice or invoices_of([notice])[notice.pk], notice.customer.retailer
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
    invoices = invoices_of([notice for notice, _recipient in addressed])
    parts = [part for notice, to in addressed for part in pdf_parts(notice, to, invoices.get(notice.pk))]
    return render_pdf("documents", {"parts": parts}, dated=dated)


def pdf_parts(notice: Notice, recipient: PersonalDetails, invoice: Invoice | None) -> list[dict[str, Any]]:
    """What the layout `documents` sets for one notice."""
    if invoice:
        data = invoice_data(invoice)
        # The invoice keeps the name that it was issued to, and goes where its customer lives now.
        data["recipient"] |= {"postal_code": recipient.postal_code, "address": recipient.address}
        return [{"invoice": data}]
    parts = [_letter(document_of(notice), recipient.text(), f"No. {notice.pk}")]
    if notice.kind == Kind.STATEMENT:
        own = Invoice.objects.filter(statement_entry__statement=notice.subject_id).order_by("pk")
        parts += [{"invoice": invoice_data(each)} for each in loaded_invoices(own)]
    return parts


def invoices_of(notices: Sequence[Notice]) -> dict[int, Invoice]:
    """The invoices among these notices, by notice, with all that their documents need."""
    wanted = {notice.pk: notice.subject_id or 0 for notice in notices if notice.kind == Kind.INVOICE}
    if not wanted:
        return {}
    found = {row.pk: row for row in loaded_invoices(Invoice.objects.filter(pk__in=among(wanted.values())))}
    return {pk: found[invoice_id] for pk, invoice_id in wanted.items()}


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


def loaded_invoices(wanted: QuerySet[Invoice]) -> list[Invoice]:
    """These invoices with all that their documents need, in a fixed number of queries."""
    invoices = list(wanted.select_related("statement_entry__statement"))
    for name, model in (
        ("issuer", Issuer),
        ("recipient", PersonalDetails),
        ("site", PersonalDetails),
        ("customer", Customer),
        ("terms", TermsEdition),
    ):
        attach(invoices, name, model)
    attach(attach(invoices, "contract", Contract), "supply_point", SupplyPoint)
    lines = defaultdict(list)
    for line in InvoiceLine.objects.filter(invoice__in=among(row.pk for row in invoices)):
        lines[line.invoice_id].append(line)
    for invoice in invoices:
        invoice.all_lines = lines[invoice.pk]
    load_beside(invoices)
    return invoices
