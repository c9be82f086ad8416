"""What became of a delivery, and what that means for its notice."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

from django.db import transaction
from django.db.models import Min, Q, QuerySet
from django.db.models.expressions import RawSQL
from django.utils.translation import gettext as _

from audit.bulk import among, insert
from audit.prepared import fetch
from audit.trail import Actor
from billing.capacity import follow_deliveries
from contracts.clock import day_of, moment_on
from contracts.models import Consent, Contract
from contracts.operations.consents import has_consented, standing_consents
from contracts.operations.locks import lock_contracts
from contracts.operations.renewal import extend_decline
from contracts.refusals import Refusal, check_not_future
from notices.deadlines import refresh_deadlines
from notices.models import Delivery, Kind, Notice, StaffTask
from notices.outbox import (
    COURTESIES,
    channel_for,
    drop_unsent,
    needs_proof,
    notice_event,
    queue,
    undelivered_task,
)
from notices.periods import BINDING_KINDS
from notices.staff_tasks import raise_tasks
from notices.transport import is_our_fault

_POST_DAYS_ALLOWED = 10  # for printing and the post, before a reminder counts as late
_OUTCOME = [
    "state",
    "recipient",
    "message",
    "batch",
    "problem",
    "leased_until",
    "sent_at",
    "presumed_on",
    "delivered_at",
    "bounced_at",
]


def lock_for(notices: Sequence[Notice]) -> list[int]:
    """Locks the contracts whose deadlines hang on these notices, before any delivery is locked or written."""
    binding = [notice for notice in notices if notice.kind in BINDING_KINDS]
    if not binding:
        return []
    contracts = Contract.objects.filter(
        Q(pk__in=[notice.contract_id for notice in binding if notice.contract_id])
        | Q(application__in=[notice.application_id for notice in binding if notice.application_id])
    )
    return lock_contracts(list(contracts.values_list("pk", flat=True)))


def _first_delivered(notice_ids: RawSQL) -> QuerySet[Delivery, Any]:
    standing = Delivery.objects.filter(notice__in=notice_ids, state=Delivery.State.DELIVERED).order_by()
    return standing.values_list("notice").annotate(Min("delivered_at"))


def record_outcomes(deliveries: Sequence[Delivery], actor: Actor, today: date) -> None:
    """Saves deliveries that have moved. Bounced mail goes by post, and returned post goes to staff."""
    notices = [delivery.notice for delivery in deliveries]
    contracts = lock_for(notices)
    Delivery.objects.bulk_create(
        deliveries, update_conflicts=True, unique_fields=["id"], update_fields=_OUTCOME
    )
    first = dict(fetch(_first_delivered, among(notice.pk for notice in notices)))
    by_day: dict[date | None, list[int]] = {}
    for notice in notices:
        notice.delivered_on = day_of(first[notice.pk]) if notice.pk in first else None
        by_day.setdefault(notice.delivered_on, []).append(notice.pk)
    for day, ids in by_day.items():
        Notice.objects.filter(pk__in=ids).update(delivered_on=day)
    follow_deliveries({row.pk: row.delivered_on for row in notices if row.kind == Kind.CAPACITY_UNIT})
    StaffTask.objects.filter(notice__in=first, kind=StaffTask.Kind.UNDELIVERED, done_on=None).update(
        done_on=today
    )
    failed = [
        row
        for row in deliveries
        if row.state in (Delivery.State.BOUNCED, Delivery.State.FILED) and not row.notice.delivered_on
    ]
    post_instead([row.notice for row in failed if row.channel == Delivery.Channel.EMAIL], today)
    raise_tasks(
        [
            undelivered_task(row.notice, today)
            for row in failed
            if row.channel != Delivery.Channel.EMAIL and row.notice.kind not in COURTESIES
        ]
    )
    insert(
        notice_event(
            f"notice.{row.state}",
            row.notice,
            actor,
            today,
            by=row.channel,
            delivery=row.pk,
            delivered_on=row.notice.delivered_on,
            **({"digest": row.message.digest} if row.message else {}),
        )
        for row in deliveries
    )
    for row in deliveries:
        if (
            row.notice.kind == Kind.RENEWAL
            and row.delivered_at
            and row.delivered_at == first.get(row.notice_id)
        ):
            usual = timedelta(days=0 if row.channel == Delivery.Channel.EMAIL else _POST_DAYS_ALLOWED)
            late = day_of(row.delivered_at) - day_of(row.notice.issued_at) - usual
            extend_decline(row.notice.subject_id or 0, late, actor, today)
    refresh_deadlines(contracts, today)


def post_instead(notices: Sequence[Notice], today: date) -> None:
    """Queues a letter for each of these notices that has none on its way."""
    if not notices:
        return
    on_its_way = (Delivery.State.QUEUED, Delivery.State.PRINTED, Delivery.State.SENT)
    letters = Delivery.objects.filter(notice__in=notices, channel=Delivery.Channel.POST, state__in=on_its_way)
    posted = set(letters.values_list("notice", flat=True))
    queue([(notice, Delivery.Channel.POST) for notice in notices if notice.pk not in posted], today)


def check_received(notice: Notice, received_on: date, today: date) -> None:
    check_not_future(received_on, today, "received_on")
    if received_on < notice.issued_on:
        raise Refusal(_("The notice was issued on %(day)s.") % {"day": notice.issued_on}, field="received_on")


@transaction.atomic
def record_receipt(*, notice: Notice, received_on: date, actor: Actor, today: date) -> None:
    """Records that a notice was handed over, which delivers it."""
    check_received(notice, received_on, today)
    lock_for([notice])
    at = moment_on(received_on)
    delivery = Delivery.objects.create(
        notice=notice, channel=Delivery.Channel.HAND, recipient=notice.customer.details
    )
    delivery.send(at)
    delivery.deliver(at)
    drop_unsent(Notice.objects.filter(pk=notice.pk))
    record_outcomes([delivery], actor, today)


@transaction.atomic
def open_in_inbox(*, notice: Notice, actor: Actor, today: date) -> None:
    """Records that the customer opened a notice in the portal.

    Every notice is in its customer's inbox. Opening one delivers it, if it may be given electronically.
    """
    lock_for([notice])
    Notice.objects.select_for_update().get(pk=notice.pk)
    if notice.paper_only or not has_consented(notice.customer_id, Consent.Kind.ELECTRONIC):
        return
    delivery, created = notice.deliveries.get_or_create(channel=Delivery.Channel.INBOX)
    if created:
        delivery.send(notice.issued_at)
    if delivery.state == Delivery.State.SENT:
        delivery.deliver(moment_on(today))
        if needs_proof(notice):  # this is the proof, so no letter is needed
            letters = notice.deliveries.filter(channel=Delivery.Channel.POST, state=Delivery.State.QUEUED)
            letters.update(state=Delivery.State.DROPPED)
        record_outcomes([delivery], actor, today)


def check_not_on_its_way(notice: Notice) -> None:
    """Mail that the server keeps refusing does not count, so that staff can send a letter in its place."""
    waiting = notice.deliveries.filter(state__in=(Delivery.State.QUEUED, Delivery.State.PRINTED))
    if any(not is_our_fault(row.problem) for row in waiting):
        raise Refusal(_("This notice is already waiting to go out."))


@transaction.atomic
def send_again(*, notice: Notice, on_paper: bool, actor: Actor, today: date) -> None:
    """Sends the same document again, to the customer's present address."""
    notice = Notice.objects.select_for_update().get(pk=notice.pk)
    check_not_on_its_way(notice)
    channel = channel_for(notice, standing_consents([notice.customer_id])[notice.customer_id])
    if on_paper or channel == Delivery.Channel.INBOX:
        channel = Delivery.Channel.POST
    if channel == Delivery.Channel.POST and not notice.customer.details.address:
        raise Refusal(_("The customer has no postal address."))
    drop_unsent(Notice.objects.filter(pk=notice.pk))
    queue([(notice, channel)], today)
    StaffTask.objects.filter(notice=notice, kind=StaffTask.Kind.UNDELIVERED, done_on=None).update(
        done_on=today
    )
    notice_event("notice.queued_again", notice, actor, today, by=channel.value).save()
