"""What should be dealt with before a month is closed."""

from typing import Any, NamedTuple

from django.db.models import Model, QuerySet
from django.utils.translation import gettext as _

from billing.models import BankOrder, CardCharge, HeldBill, Payment, RivalReport
from contracts.calendar import Month
from office.models import Approval, CycleRun, ImportedFile


class Open(NamedTuple):
    label: str
    count: int  # type: ignore[assignment]
    model: type[Model]
    query: dict[str, str]  # for its list


def still_open(month: Month) -> list[Open]:
    """Only the kinds that have something. None of them prevents closing."""
    end = month.day(31)
    kinds: list[tuple[str, QuerySet[Any], dict[str, str]]] = [
        (_("Held bills"), HeldBill.objects.filter(held_since__lte=end), {}),
        (
            _("Unmatched payments"),
            Payment.objects.filter(state="unmatched", paid_on__lte=end),
            {"state__exact": "unmatched"},
        ),
        (
            _("Files for the bank without a result"),
            BankOrder.objects.filter(state="out", bank_day__lte=end),
            {"state__exact": "out"},
        ),
        (
            _("Card charges without a result"),
            CardCharge.objects.filter(state="open", tried_on__lte=end),
            {"state__exact": "open"},
        ),
        (_("Uploads to confirm"), ImportedFile.objects.filter(state="checked"), {"state__exact": "checked"}),
        (
            _("Usage reports to choose between"),
            RivalReport.objects.filter(decided_on=None, read_on__lte=end),
            {},
        ),
        (_("Requests to approve"), Approval.objects.filter(state="waiting"), {}),
    ]
    found = [Open(label, count, rows.model, query) for label, rows, query in kinds if (count := rows.count())]
    if not CycleRun.objects.filter(business_date__gte=end, finished_at__isnull=False).exists():
        found.append(Open(_("The daily cycle has not reached the month's end"), 0, CycleRun, {}))
    return found
