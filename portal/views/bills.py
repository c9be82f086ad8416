"""Bills, their receipts, and payments."""

import re
from datetime import date

from django.db.models import Exists, F, OuterRef, Q, QuerySet, Sum
from django.db.models.functions import Coalesce
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from billing.invoice_states import settled_by
from billing.items import overdue, payable, with_open_yen
from billing.models import Allocation, Deposit, Invoice, Item, Payment, Refund
from billing.rating.lines import Kind as LineKind
from billing.why import comparisons
from billing.wording import component_kind, explain
from contracts.clock import today_in_japan
from notices.documents.receipt import receipt_of
from notices.documents.rendering import document_pdf
from notices.invoice import invoice_pdf
from notices.models import Kind
from notices.receipts import open_in_inbox
from office.files.downloads import download, table_download
from portal.views.actions import offered
from portal.views.paying import open_bills, pleas_for
from portal.visits import Visit, signed_in
from workflows.money.settlements import refund_by

_PLAIN_WORDS: dict[str, StrOrPromise] = {
    LineKind.BASIC: _("A fixed charge for being supplied at your contract's size."),
    LineKind.BACKUP: _("A fixed charge for your backup line."),
    LineKind.ENERGY: _("The electricity that you used, at your plan's price."),
    LineKind.ADJUSTMENT: _(
        "It follows the cost of fuel or of wholesale power, and can add to the bill or reduce it."
    ),
    **dict.fromkeys(
        (LineKind.EXCESS, LineKind.BACKUP_EXCESS, LineKind.STANDBY_EXCESS),
        _("Your highest demand was above the contracted kW."),
    ),
    **dict.fromkeys(
        (LineKind.STANDBY, LineKind.STANDBY_ENERGY), _("For supply while your own generation is out.")
    ),
    LineKind.CAPACITY: _("Your share of keeping enough power stations available."),
    LineKind.MINIMUM: _("It brings a month of little use up to your plan's minimum."),
    LineKind.FEE: _("A fee in your contract."),
    LineKind.SUBSIDY: _("The government's support, taken off your bill."),
    LineKind.DISCOUNT: _("A discount in your contract."),
    LineKind.PAPERLESS: _("A discount for taking your bills without paper."),
    LineKind.SURCHARGE: _(
        "Set by the government to support renewable power. It is the same with every retailer."
    ),
    LineKind.RELIEF: _("Your certified relief from the surcharge."),
    LineKind.EXTRA: _("Billed with this invoice, apart from the period's electricity."),
}


def with_states(invoices: QuerySet[Invoice]) -> QuerySet[Invoice]:
    return with_open_yen(invoices).annotate(
        is_assigned=settled_by(Item.Kind.ASSIGNED),
        is_written_off=settled_by(Item.Kind.WRITE_OFF),
        is_overdue=Exists(overdue(Item.objects.filter(invoice=OuterRef("pk")), today_in_japan())),
        holder=F("contract__customer"),
    )


def _paid(invoice: Invoice) -> tuple[int, date] | None:
    """What its recipient paid towards it and when, once nothing of it is open."""
    theirs = Q(credit__payment__customer=invoice.customer_id) | Q(credit__kind=Item.Kind.DEPOSIT)
    money = Allocation.objects.filter(theirs, debt__invoice=invoice)
    paid_on = Coalesce("credit__payment__paid_on", "credit__arose_on")
    parts = [
        (day, total) for day, total in money.order_by().values_list(paid_on).annotate(Sum("yen")) if total
    ]
    if not parts or hasattr(invoice, "reversal") or payable(invoice.items.all()).exists():
        return None
    return int(sum(total for _day, total in parts)), max(day for day, _total in parts)


@signed_in
def bills(visit: Visit) -> HttpResponse:
    invoices, site = (
        with_states(visit.invoices).select_related("site", "reversal"),
        visit.request.GET.get("site", ""),
    )
    if re.fullmatch("[0-9]{1,18}", site):
        invoices = invoices.filter(contract=int(site))
    return visit.page("bills", invoices=visit.paged(invoices))


@signed_in
def bills_csv(visit: Visit) -> HttpResponseBase:
    columns = {
        "number": _("invoice number"),
        "contract__supply_point__number": _("supply point number"),
        "site__address": _("place of use"),
        "first_day": _("first day of the period"),
        "last_day": _("last day of the period"),
        "kwh": _("use (kWh)"),
        "max_kw": _("maximum demand (kW)"),
        "contract_kw": _("contract kW"),
        "amount": _("amount"),
        "total": _("total"),
        "due_on": _("due on"),
        "site_name": _("site's name"),
        "whole_tax": _("tax included"),
    }
    invoices = visit.invoices.annotate(whole_tax=F("tax") + F("extras_tax"))
    rows = [[str(label) for label in columns.values()], *invoices.values_list(*columns)]
    return table_download("bills", rows, xlsx="xlsx" in visit.request.GET)


@signed_in
def bill(visit: Visit, pk: int) -> HttpResponse:
    invoice = get_object_or_404(with_states(visit.invoices), pk=pk)
    for notice in visit.notices.filter(kind=Kind.INVOICE, subject_id=pk):
        open_in_inbox(notice=notice, actor=visit.actor, today=visit.today)
    entry = getattr(invoice, "statement_entry", None)
    cover = entry and visit.notices.filter(kind=Kind.STATEMENT, subject_id=entry.statement_id or 0).first()
    unpaid = open_bills(invoice.customer, visit.today)
    return visit.page(
        "bill",
        invoice=invoice,
        entry=entry,
        cover=cover,
        unpaid=[
            bill for bill in unpaid if any(pk in (row.invoice_id, row.carried_to_id) for row in bill.debts)
        ],
        lines=[
            (explain(line), component_kind(line).PLAIN_WORDS or _PLAIN_WORDS[line.kind])
            for line in invoice.lines.all()
        ],
        tax=invoice.tax + invoice.extras_tax,
        rules=invoice.terms.rules,
        edition=invoice.terms,
        comparisons=comparisons(invoice, visit.invoices.defer(None)),
        pleas=pleas_for(invoice.customer, visit.today),
        paid=_paid(invoice),
        open_items=payable(invoice.items.all()),
        corrections=invoice.consequences.filter(kind__in=(Item.Kind.CORRECTION, Item.Kind.SOLAR_PURCHASE)),
        disputes=invoice.disputes.all(),
        actions=offered("invoices", invoice, visit.today),
    )


@signed_in
def bill_pdf(visit: Visit, pk: int) -> HttpResponse:
    invoice = get_object_or_404(visit.invoices, pk=pk)
    return download(invoice_pdf(invoice), "application/pdf", f"{invoice.number}.pdf")


@signed_in
def bill_receipt(visit: Visit, pk: int) -> HttpResponse:
    invoice = get_object_or_404(visit.invoices, pk=pk)
    if not (paid := _paid(invoice)):
        raise Http404
    document = receipt_of(invoice, *paid)
    return download(
        document_pdf(document, invoice.recipient, invoice.number, paid[1]),
        "application/pdf",
        f"{invoice.number}-receipt.pdf",
    )


@signed_in
def payments(visit: Visit) -> HttpResponse:
    return visit.page(
        "payments",
        payments=visit.paged(
            Payment.objects.filter(customer__in=visit.customers)
            .select_related("customer__details")
            .order_by("-paid_on", "-pk")
        ),
        deposits=[
            (row, refund_by(row.contract))
            for row in Deposit.objects.filter(contract__in=visit.contracts)
            .select_related("contract__site")
            .prefetch_related("contract__terms")
        ],
        refunds=Refund.objects.filter(customer__in=visit.customers).select_related("account"),
    )
