"""Whether an invoice is paid."""

from datetime import date
from typing import Any

from django.db import models
from django.db.models import Case, Exists, OuterRef, Q, QuerySet, Value, When
from django.utils.translation import pgettext_lazy

from billing.items import overdue, with_open_yen
from billing.models import Allocation, Invoice, Item


class Standing(models.TextChoices):
    PAID = "paid", pgettext_lazy("invoice", "Paid")
    UNPAID = "unpaid", pgettext_lazy("invoice", "Unpaid")
    OVERDUE = "overdue", pgettext_lazy("invoice", "Overdue")
    WRITTEN_OFF = "written_off", pgettext_lazy("invoice", "Written off")
    ASSIGNED = "assigned", pgettext_lazy("invoice", "Assigned")
    REVERSED = "reversed", pgettext_lazy("invoice", "Reversed")


def settled_by(kind: Item.Kind) -> Exists:
    standing = Allocation.objects.filter(credit__kind=kind, credit__cancelled_by=None, credit__cancels=None)
    return Exists(standing.filter(debt__invoice=OuterRef("pk")))


def with_standing(invoices: QuerySet[Invoice], today: date) -> QuerySet[Any]:
    """Gives each its `standing` and its `open_yen`."""
    debts = Item.objects.filter(invoice=OuterRef("pk"), open_yen__gt=0)
    cases = {
        Standing.REVERSED: Q(reversal__isnull=False),
        Standing.OVERDUE: Exists(overdue(debts, today)),
        Standing.UNPAID: Exists(debts),
        Standing.ASSIGNED: settled_by(Item.Kind.ASSIGNED),
        Standing.WRITTEN_OFF: settled_by(Item.Kind.WRITE_OFF),
    }
    whens = (When(condition, then=Value(name.value)) for name, condition in cases.items())
    return with_open_yen(invoices).annotate(standing=Case(*whens, default=Value(Standing.PAID.value)))


def standing_as(invoices: QuerySet[Any], standing: str) -> QuerySet[Any]:
    """Narrows what `with_standing` gave. The unpaid include the overdue."""
    if standing not in (Standing.UNPAID, Standing.OVERDUE):
        return invoices.filter(standing=standing)
    owed = invoices.filter(pk__in=Item.objects.filter(open_yen__gt=0).values("invoice"))  # by an index
    return owed.filter(standing__in={standing, Standing.OVERDUE})
