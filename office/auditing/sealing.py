"""Sealing what is new, and the monthly totals that follow from passing over each ledger entry once."""

import logging
from datetime import date

from django.conf import settings
from django.db.models import F, Q, Sum
from django.db.models.functions import TruncMonth
from django.utils.translation import gettext as _

from audit.models import Seal
from audit.prepared import get, over
from audit.seals import head, seal_new_records, within
from billing.items import EXTRAS, overdue
from billing.models import Account, Item, LedgerEntry
from contracts.refusals import Refusal
from office.models import MonthTotal

logger = logging.getLogger(__name__)


def seal() -> str:
    """Seals the new records.

    Returns the head of the chain, which is also added to the file of heads if there is one.
    """
    seal_new_records(_add_to_totals)
    latest = str(head() or "")
    if latest and settings.YAKKAN_HEADS:
        try:
            with settings.YAKKAN_HEADS.open("a") as heads:
                heads.write(f"{latest}\n")
        except OSError as error:
            logger.error("The head %s cannot be added to YAKKAN_HEADS (%s).", latest, error.strerror)
    return latest


def kept_heads() -> list[str]:
    try:
        return settings.YAKKAN_HEADS.read_text(errors="replace").split() if settings.YAKKAN_HEADS else []
    except FileNotFoundError:
        return []
    except OSError as error:
        raise Refusal(_("YAKKAN_HEADS cannot be read: %(cause)s.") % {"cause": error.strerror}) from None


def note_overdue(today: date) -> None:
    yen = get(lambda day: over(overdue(Item.objects.all(), day), "sum", "open_yen"), today)
    total = MonthTotal(month=today.replace(day=1), overdue=yen or 0)
    MonthTotal.objects.bulk_create(
        [total], update_conflicts=True, unique_fields=["month"], update_fields=["overdue"]
    )


def _add_to_totals(new: Seal) -> None:
    if new.records != LedgerEntry._meta.label_lower:
        return
    for entries in within(LedgerEntry, new.ranges):
        months = entries.filter(account=Account.RECEIVABLE).order_by().values_list(TruncMonth("posted_on"))
        for month, billed, paid in months.annotate(
            billed=Sum("yen", filter=Q(kind__in=(Item.Kind.BILL, *EXTRAS)), default=0),
            paid=Sum("yen", filter=Q(kind=Item.Kind.PAYMENT), default=0),
        ):
            MonthTotal.objects.get_or_create(month=month)
            MonthTotal.objects.filter(month=month).update(
                billed=F("billed") + billed, collected=F("collected") - paid
            )
