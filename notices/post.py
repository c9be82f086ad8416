"""Sending by post: print batches, their posting, and the day on which letters count as delivered."""

from datetime import date

from django.conf import settings
from django.db import transaction
from django.db.models import Case, QuerySet, When
from django.utils.translation import gettext as _

from audit.prepared import exists
from audit.trail import Actor, event
from contracts.calendar import business_days_after
from contracts.clock import day_of, moment_on
from contracts.refusals import Refusal, check_not_future, check_transition
from notices.documents.rendering import notices_pdf
from notices.models import Delivery, KeptText, PrintBatch
from notices.outbox import BILLS
from notices.receipts import lock_for, record_outcomes
from notices.staff_tasks import note_unprintable

BATCH_SIZE = 500


def waiting_for_print() -> QuerySet[Delivery]:
    waiting = Delivery.objects.filter(state=Delivery.State.QUEUED, channel=Delivery.Channel.POST)
    return waiting.exclude(notice__customer__details__address="")


@transaction.atomic
def make_print_batch(*, invoices: bool = True, actor: Actor, today: date) -> PrintBatch:
    """Puts letters that wait for the post into one PDF for printing.

    Notices go before invoices, because periods run from their delivery.
    """
    waiting = waiting_for_print() if invoices else waiting_for_print().exclude(notice__kind__in=BILLS)
    deliveries = list(
        waiting.select_for_update(of=["self"], skip_locked=True)
        .select_related("notice__customer__details")
        .order_by(Case(When(notice__kind__in=BILLS, then=1), default=0), "pk")[:BATCH_SIZE]
    )
    if not deliveries:
        raise Refusal(_("No letter with an address is waiting."))
    addressed = [(row.notice, row.notice.customer.details) for row in deliveries]
    pdf = KeptText.of(notices_pdf(addressed, today))
    pdf.save()
    note_unprintable(addressed, today)
    batch = PrintBatch.objects.create(made_by=actor.name, letters=len(deliveries), pdf=pdf)
    for row in deliveries:
        row.print(batch, row.notice.customer.details)
    Delivery.objects.bulk_update(deliveries, ["state", "batch", "recipient"])
    event("post.printed", batch, actor=actor, today=today, letters=batch.letters, digest=pdf.digest).save()
    return batch


@transaction.atomic
def record_posting(*, batch: PrintBatch, posted_on: date, actor: Actor, today: date) -> date:
    """Records that a print batch was posted. Returns the day on which its letters count as delivered."""
    batch = PrintBatch.objects.select_for_update().get(pk=batch.pk)
    check_transition(batch.post)
    check_not_future(posted_on, today, "posted_on")
    if posted_on < (made_on := day_of(batch.made_at)):
        raise Refusal(_("The batch was made on %(day)s.") % {"day": made_on}, field="posted_on")
    batch.post(posted_on)
    batch.save()
    presumed_on = business_days_after(posted_on, settings.YAKKAN_POST_DAYS)
    deliveries = list(batch.deliveries.select_related("notice"))
    for row in deliveries:
        row.send(moment_on(posted_on))
        row.presumed_on = presumed_on
    record_outcomes(deliveries, actor, today)
    presume_delivered(limit=BATCH_SIZE, actor=actor, today=today)
    return presumed_on


@transaction.atomic
def presume_delivered(*, limit: int, actor: Actor, today: date) -> int:
    """Counts as delivered the letters that have been in the post long enough, and have not come back.

    Repeat until none is left.
    """
    if not exists(_long_in_the_post, today):
        return 0
    due = _long_in_the_post(today).select_related("notice")
    found = list(due[:limit])
    if found:
        lock_for([row.notice for row in found])
        deliveries = list(due.filter(pk__in=[row.pk for row in found]).select_for_update(of=["self"]))
        for row in deliveries:
            row.deliver(moment_on(row.presumed_on or today))
        record_outcomes(deliveries, actor, today)
    return len(found)


def _long_in_the_post(today: date) -> QuerySet[Delivery]:
    return Delivery.objects.filter(state=Delivery.State.SENT, presumed_on__lte=today)
