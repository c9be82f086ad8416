"""Assessing interest and the late fee when a bill is paid off."""

from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import date

from django.db.models import F

from audit.trail import Actor
from billing.items import Kind, new_item, post
from billing.models import Allocation, Invoice, Item
from billing.rating.interest import Part, late_charges


def assess_late_charges(invoice_ids: Collection[int], actor: Actor, today: date) -> None:
    """Posts the interest and fees on those of these bills that were paid off late.

    After a reversed payment a bill is paid off a second time, and only the difference is assessed.
    """
    if not invoice_ids:
        return
    late = Allocation.objects.filter(
        debt__invoice__in=invoice_ids, debt__kind=Kind.BILL, paid_on__gt=F("debt__interest_after")
    )
    by_days: dict[int, Counter[int]] = defaultdict(Counter)
    paid_on: dict[int, date] = {}
    for row in late.select_related("debt").order_by("paid_on"):
        if row.debt.invoice_id and row.paid_on and row.debt.interest_after:
            by_days[row.debt.invoice_id][(row.paid_on - row.debt.interest_after).days] += row.yen
            paid_on[row.debt.invoice_id] = row.paid_on
    if not by_days:
        return
    unpaid = Item.objects.filter(invoice__in=by_days, kind=Kind.BILL, open_yen__gt=0).values("invoice")
    assessed: Counter[tuple[int | None, str]] = Counter()
    # What staff waived counts as assessed, so that it does not come back; nor is it given back.
    standing = assessed.copy()
    for earlier in Item.objects.filter(about__in=by_days, kind__in=(Kind.LATE_INTEREST, Kind.LATE_FEE)):
        standing[earlier.about_id, earlier.kind] += earlier.yen
        assessed[earlier.about_id, earlier.kind] += 0 if earlier.cancels_id else earlier.yen
    items = []
    invoices = Invoice.objects.filter(pk__in=by_days, reversal=None).exclude(pk__in=unpaid)
    for invoice in invoices.defer("inputs").prefetch_related("terms").order_by("pk"):
        if rule := invoice.terms.rules.late_payment:
            parts = [Part(yen, days) for days, yen in sorted(by_days[invoice.pk].items())]
            charges = late_charges(
                rule,
                amount=invoice.amount,
                surcharge=invoice.surcharge,
                tax_percent=invoice.tax_percent,
                parts=parts,
            )
            for kind, yen in ((Kind.LATE_INTEREST, charges.interest), (Kind.LATE_FEE, charges.fee)):
                before = assessed[invoice.pk, kind.value]
                if more := max(yen - before, -max(standing[invoice.pk, kind.value], 0)):
                    working = charges.working | {"before": before} if kind == Kind.LATE_INTEREST else {}
                    items.append(
                        new_item(
                            invoice.contract_id,
                            kind,
                            more,
                            today if before else paid_on[invoice.pk],
                            article=rule.article,
                            about=invoice,
                            working=working,
                        )
                    )
    post(items, actor, today)
