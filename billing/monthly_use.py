"""A site's billed use by month."""

from collections import Counter

from django.db.models import QuerySet

from billing.models import Invoice
from contracts.calendar import Month


def kwh_by_month(invoices: QuerySet[Invoice]) -> dict[Month, int]:
    """The kWh of these bills as corrected, in the latest 24 months that have any."""
    bills = invoices.filter(reading__isnull=False, reversal=None).order_by()
    latest = bills.order_by("-bill_month").values_list("bill_month", flat=True).first()
    if latest is None:
        return {}
    rows = bills.filter(bill_month__gte=latest.plus(-23)).order_by("reratings__pk")
    by_bill = {
        pk: (month, kwh if corrected is None else corrected)
        for pk, month, kwh, corrected in rows.values_list("pk", "bill_month", "kwh", "reratings__kwh")
    }
    totals = Counter[Month]()
    for month, kwh in by_bill.values():
        totals[month] += kwh
    return dict(totals)
