"""Invoices against their numbers, lines, vouchers, periods and events."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import groupby

from django.db.models import Exists, OuterRef, Subquery
from django.utils.translation import gettext as _

from audit.models import Event
from billing.issuing import extras_tax
from billing.items import TAXABLE
from billing.ledger import invoice_postings
from billing.models import BillingAccount, Invoice, InvoiceCounter, Rerating
from billing.rating.lines import SURCHARGE_KINDS
from billing.rating.lines import Kind as LineKind
from billing.rating.tax import tax_inside
from billing.recomputing import differences
from contracts.calendar import ONE_DAY
from contracts.models import (
    Retailer,
)

_CHUNK = 1000


def _numbers() -> Iterator[str]:
    for retailer in Retailer.objects.all():
        gaps, last = [], 0
        serials = (
            Invoice.objects.filter(retailer=retailer).order_by("serial").values_list("serial", flat=True)
        )
        for serial in serials.iterator():
            if serial != last + 1:
                gaps.append((last + 1, serial - 1))
            last = serial
        counted = (
            InvoiceCounter.objects.filter(retailer=retailer).values_list("last_serial", flat=True).first()
            or 0
        )
        if counted > last:
            gaps.append((last + 1, counted))
        elif counted < last:
            yield _("%(retailer)s has invoices beyond its counter, %(count)d.") % {
                "retailer": retailer.code,
                "count": counted,
            }
        for first, final in gaps:
            values = {"retailer": retailer.code, "first": first, "last": final}
            yield _("%(retailer)s lacks the invoices numbered %(first)d to %(last)d.") % values


def _invoices() -> Iterator[str]:
    invoices = (
        Invoice.objects.defer("inputs")
        .prefetch_related("lines", "entries", "items", "reversal")
        .order_by("pk")
    )
    for invoice in invoices.iterator(_CHUNK):
        lines, named = invoice.lines.all(), {"number": invoice.number}
        surcharge = sum(line.sen for line in lines if line.kind in SURCHARGE_KINDS)
        amount = sum(line.sen for line in lines if line.kind != LineKind.EXTRA) // 100
        total = amount + sum(line.sen for line in lines if line.kind == LineKind.EXTRA) // 100
        if (amount, total, surcharge) != (invoice.amount, invoice.total, invoice.surcharge * 100):
            yield _("Invoice %(number)s: the lines do not add up to its amount.") % named
        if sum(item.yen for item in invoice.items.all()) != invoice.total:
            yield _("Invoice %(number)s: its debts do not add up to its total.") % named
        taxable = invoice.amount + sum(item.yen for item in invoice.items.all() if item.kind in TAXABLE)
        percent = invoice.tax_percent
        if (invoice.tax, invoice.extras_tax) != (
            tax_inside(invoice.amount, percent),
            extras_tax(invoice.amount, taxable, percent),
        ):
            yield _("Invoice %(number)s: its tax differs from the tax worked out from its amount.") % named
        posted: dict[str, int] = defaultdict(int)
        left: dict[str, int] = defaultdict(int)
        for entry in invoice.entries.all():
            own = entry.yen if entry.contract_id == invoice.contract_id else 0
            left[entry.account] += own
            if entry.voucher == invoice.number:
                posted[entry.account] += own
        standing = dict.fromkeys(posted, 0) if hasattr(invoice, "reversal") else posted
        if posted != invoice_postings(invoice) or left != standing:
            yield _("Invoice %(number)s: the ledger does not hold what it billed.") % named


def _periods() -> Iterator[str]:
    rows = BillingAccount.objects.order_by("pk", "contract__invoices__first_day").values_list(
        "pk",
        "billed_from",
        "billed_until",
        *(f"contract__invoices__{name}" for name in ("pk", "first_day", "last_day")),
    )
    for (contract_id, billed_from, billed_until), own in groupby(rows.iterator(), key=lambda row: row[:3]):
        expected: date = billed_from
        before = None
        for pk, first_day, last_day in [
            *(row[3:] for row in own if row[4]),
            (None, billed_until + ONE_DAY, None),
        ]:
            if first_day != expected and first_day not in _corrected_ends(before):
                values = {"contract": contract_id, "day": expected}
                yield _("Contract %(contract)d: its invoices leave a gap or overlap at %(day)s.") % values
                break
            before, expected = pk, (last_day or first_day) + ONE_DAY


def _corrected_ends(invoice_id: int | None) -> list[date]:
    """A late ending moves the end of a billed period."""
    return [row.period.end for row in Rerating.objects.filter(invoice=invoice_id or 0) if row.period]


def _events() -> Iterator[str]:
    issued = Event.objects.filter(code="invoice.issued", subject_type=Invoice._meta.label_lower)
    own = issued.filter(subject_id=OuterRef("pk"))
    invoices = Invoice.objects.annotate(recorded=Subquery(own.values("data")[:1]))
    for number, total, recorded in invoices.values_list("number", "total", "recorded").iterator():
        if recorded != {"number": number, "total": total}:
            yield _("Invoice %(number)s: no event records it with this total.") % {"number": number}
    for orphan in issued.exclude(Exists(Invoice.objects.filter(pk=OuterRef("subject_id")))):
        yield _("Invoice %(number)s was issued and is gone.") % {"number": orphan.data.get("number")}


def recomputed() -> Iterator[str]:
    """Names the invoices whose inputs come to other amounts. It is slow, and so runs only on request."""
    for invoice in Invoice.objects.bills().order_by("pk").prefetch_related("lines", "terms").iterator(_CHUNK):
        if differences(invoice):
            yield _("Invoice %(number)s: its recorded inputs come to other amounts.") % {
                "number": invoice.number
            }


CHECKS = (
    _numbers,
    _invoices,
    _periods,
    _events,
)
