"""Checks of the books and the audit trail. Each yields a sentence for each breach."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import groupby

from django.db.models import Exists, OuterRef, Subquery, Sum
from django.utils.translation import gettext as _

from audit.guards import missing_guards
from audit.models import Event, PersonalDetails
from billing.ledger import invoice_postings
from billing.models import BillingAccount, Invoice, InvoiceCounter, LedgerEntry
from billing.rating.lines import SURCHARGE_KINDS
from billing.rating.tax import tax_inside
from contracts.calendar import ONE_DAY
from contracts.models import (
    Application,
    Contract,
    ContractTerm,
    Ending,
    GridRequest,
    PriceChange,
    Repricing,
    Retailer,
    Termination,
    TermsEdition,
)
from notices.models import Delivery, KeptText, Kind, Notice

_CHUNK = 1000


def breaches() -> Iterator[str]:
    for check in (_guards, _numbers, _invoices, _vouchers, _periods, _events, _states, _notices, _digests):
        yield from check()


def _guards() -> Iterator[str]:
    for guard in missing_guards():
        yield _("The database lacks its guard %(name)s.") % {"name": guard.name}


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
    invoices = Invoice.objects.defer("inputs").prefetch_related("lines", "entries", "reversal").order_by("pk")
    for invoice in invoices.iterator(_CHUNK):
        lines, named = invoice.lines.all(), {"number": invoice.number}
        surcharge = sum(line.sen for line in lines if line.kind in SURCHARGE_KINDS)
        amount = sum(line.sen for line in lines) // 100
        if (amount, amount, surcharge) != (invoice.amount, invoice.total, invoice.surcharge * 100):
            yield _("Invoice %(number)s: the lines do not add up to its amount.") % named
        if invoice.tax != tax_inside(invoice.amount, invoice.tax_percent):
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


def _vouchers() -> Iterator[str]:
    for row in LedgerEntry.objects.values("voucher").annotate(total=Sum("yen")).exclude(total=0):
        yield _("Voucher %(voucher)s is out of balance by %(total)d yen.") % row


def _periods() -> Iterator[str]:
    rows = BillingAccount.objects.order_by("pk", "contract__invoices__first_day").values_list(
        "pk", "billed_from", "billed_until", "contract__invoices__first_day", "contract__invoices__last_day"
    )
    for (contract_id, billed_from, billed_until), periods in groupby(
        rows.iterator(), key=lambda row: row[:3]
    ):
        expected: date = billed_from
        for *_account, first_day, last_day in periods:
            if first_day != expected or last_day is None:
                break
            expected = last_day + ONE_DAY
        if expected != billed_until + ONE_DAY or (last_day is not None and last_day != billed_until):
            values = {"contract": contract_id, "day": expected}
            yield _("Contract %(contract)d: its invoices leave a gap or overlap at %(day)s.") % values


def _events() -> Iterator[str]:
    issued = Event.objects.filter(code="invoice.issued", subject_type=Invoice._meta.label_lower)
    own = issued.filter(subject_id=OuterRef("pk"))
    invoices = Invoice.objects.annotate(recorded=Subquery(own.values("data")[:1]))
    for number, total, recorded in invoices.values_list("number", "total", "recorded").iterator():
        if recorded != {"number": number, "total": total}:
            yield _("Invoice %(number)s: no event records it with this total.") % {"number": number}
    for orphan in issued.exclude(Exists(Invoice.objects.filter(pk=OuterRef("subject_id")))):
        yield _("Invoice %(number)s was issued and is gone.") % {"number": orphan.data.get("number")}


def _states() -> Iterator[str]:
    for model in (Application, Contract, ContractTerm, Ending, GridRequest, PriceChange, Termination):
        latest = model.history.filter(id=OuterRef("pk")).order_by("-history_id").values("state")[:1]
        rows = model.objects.annotate(recorded=Subquery(latest))
        for pk, state, recorded in rows.values_list("pk", "state", "recorded").iterator():
            if state != recorded:
                values = {"record": model._meta.verbose_name, "id": pk}
                yield _("The state of %(record)s %(id)d was changed without history.") % values


def _notices() -> Iterator[str]:
    in_time = Notice.objects.filter(
        kind=Kind.PRICE_CHANGE, subject_id=OuterRef("pk"), delivered_on__lte=OuterRef("deliver_by")
    )
    for row in Repricing.objects.filter(~Exists(in_time), state=Repricing.State.APPLIED):
        values = {"contract": row.contract_id, "day": row.change.start_date}
        yield (
            _("Contract %(contract)d: the change from %(day)s was applied without a notice in time.") % values
        )
    standing = Delivery.objects.filter(notice=OuterRef("pk"), state=Delivery.State.DELIVERED)
    for pk in Notice.objects.filter(~Exists(standing), delivered_on__isnull=False).values_list(
        "pk", flat=True
    ):
        yield _("Notice no. %(id)d counts as delivered, and no delivery shows it.") % {"id": pk}


def _digests() -> Iterator[str]:
    for terms in TermsEdition.objects.all():
        if terms.digest != terms.current_digest():
            yield _("The terms file %(terms)s was altered.") % {"terms": terms}
    for details in PersonalDetails.objects.iterator():
        if details.digest != details.current_digest():
            yield _("Personal details no. %(id)d were altered.") % {"id": details.pk}
    for text in KeptText.objects.iterator(100):
        if text.digest != text.current_digest():
            yield _("The kept text no. %(id)d was altered.") % {"id": text.pk}
