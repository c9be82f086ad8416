"""The daily cycle. Every step can run twice, and in several processes at once."""

import logging
from collections.abc import Callable
from datetime import date, datetime
from functools import partial

from django.conf import settings
from django.contrib.sessions.models import Session
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from audit.models import Channel
from audit.prepared import exists, fetch, get
from audit.trail import Actor, event
from billing.accounts import new_account
from billing.invoicing import bill_contracts
from billing.models import BillingAccount
from billing.publishing import publish_adjustments
from contracts.chunks import chunked
from contracts.loading import unload
from contracts.operations.forwarding import move_due_addresses
from contracts.operations.renewal import open_terms
from contracts.operations.supply import end_due_contracts, start_due_contracts
from contracts.refusals import Refusal
from notices.deadlines import refresh_deadlines
from notices.mail import send_mail
from notices.post import presume_delivered
from notices.reminders import remind
from notices.renewals import renew_due_terms
from office.auditing.sealing import note_overdue, seal
from office.models import CycleChunk, CycleRun
from office.two_threads import in_two_lanes
from workflows.arrears.demands import remind_of_arrears
from workflows.arrears.part_endings import enact_part_endings
from workflows.arrears.sharing import follow_shared_defaults
from workflows.arrears.terminations import enact_due_terminations
from workflows.money.after_billing import follow_up
from workflows.money.balances import settle_open_credits
from workflows.money.cards.rounds import charge_due_cards
from workflows.money.corrections import correct_marked_bills
from workflows.money.settlements import finish_without_bills, open_settlements
from workflows.money.statements import make_statements
from workflows.repricings import settle_due_repricings, start_due_changes
from workflows.returned_mail import poll_mailbox
from workflows.upgrading import list_inheritances

logger = logging.getLogger(__name__)


def request_cycle(*, day: date, actor: Actor, today: date) -> CycleRun:
    """Records a run of the daily cycle for a day that is not in the future."""
    if day > today:
        raise Refusal(
            _("The cycle cannot run for %(day)s: today in Japan is %(today)s.")
            % {"day": day, "today": today},
            field="day",
        )
    return CycleRun.objects.create(business_date=day, requested_by=actor.name)


def complete_cycle(
    run: CycleRun,
    *,
    share: Callable[[list[int]], None] | None = None,
    share_charges: Callable[[int], None] | None = None,
    mail_seconds: float = float("inf"),
) -> CycleRun:
    """Takes a run through every step of the daily cycle, and returns when it is finished.

    `share` offers the chunks to workers, and `share_charges` the card charges. This process works on them
    too, so billing never depends on a worker.
    """
    actor, today = _actor(run), run.business_date
    list_inheritances(actor=actor, today=today)  # where the database was migrated without `init`
    # Deliveries come first, because what takes effect today depends on them.
    poll_mailbox(actor=actor, today=today)
    _until_done(presume_delivered, run)
    move_due_addresses(actor=actor, today=today)
    _start(run)
    _until_done(settle_due_repricings, run)
    start_due_changes(actor=actor, today=today)
    correct_marked_bills(actor=actor, today=today)
    enact_due_terminations(actor=actor, today=today)
    enact_part_endings(actor=actor, today=today)
    _until_done(remind, run)
    _end(run)
    _until_done(renew_due_terms, run)
    publish_adjustments(actor=actor, today=today)
    _plan(run)
    if share:
        share(fetch(_pending, run.pk))
    else:
        in_two_lanes(partial(bill_chunk, worker="cycle"), fetch(_pending, run.pk))
    for wait in (False, True):
        for chunk_id in fetch(_pending, run.pk):
            bill_chunk(chunk_id, worker="cycle", wait=wait)
    settle_open_credits(actor=actor, today=today)
    _until_done(finish_without_bills, run)
    make_statements(actor=actor, today=today)
    _until_done(remind_of_arrears, run)
    follow_shared_defaults(actor=actor, today=today)
    sent = send_mail(actor=actor, today=today, hurry=True, seconds=mail_seconds)
    # Last, so that a provider that is slow holds up no bill and no mail.
    if charge_due_cards(share=share_charges, actor=actor, today=today):
        sent.delivered += send_mail(actor=actor, today=today, seconds=mail_seconds).delivered
    note_overdue(today)
    if exists(_expired_sessions, timezone.now()):  # one may hold an application that was given up
        _expired_sessions(timezone.now()).delete()
    run = _finish(run, sent.delivered)
    run.head = seal()
    run.save(update_fields=["head"])
    totals = {
        name: getattr(run, name) for name in ("business_date", "invoices", "yen", "held", "mailed", "head")
    }
    logger.info("The cycle finished.", extra={"fields": totals})
    return run


@transaction.atomic
def bill_chunk(chunk_id: int, *, worker: str, wait: bool = False) -> None:
    """Bills one chunk of a run.

    Does nothing if the chunk is done, or (without `wait`) is in another process's hands.
    """
    if not (found := fetch(_locked_chunk, chunk_id, wait=wait)):
        return
    (chunk,) = found
    day = chunk.run.business_date
    due = fetch(
        lambda day, first, last: _due(day).filter(pk__gte=first, pk__lte=last),
        day,
        chunk.first_id,
        chunk.last_id,
    )
    billed = bill_contracts(contract_ids=due, actor=_actor(chunk.run), today=day)
    follow_up(billed, _actor(chunk.run), day)
    chunk.invoices, chunk.yen = len(billed.issued), sum(invoice.total for invoice, _draft in billed.issued)
    chunk.held, chunk.done_by = billed.held, worker[:100]
    chunk.save()
    unload(draft.contract for _invoice, draft in billed.issued)


def _locked_chunk(chunk_id: int, *, wait: bool) -> QuerySet[CycleChunk]:
    return CycleChunk.objects.select_for_update(skip_locked=not wait).filter(pk=chunk_id, done_by="")


def summary(run: CycleRun) -> str:
    return _(
        "%(day)s: %(started)d contracts started, %(ended)d ended, "
        "%(invoices)d invoices issued for %(yen)s yen, %(held)d bills held, %(mailed)d mails delivered."
    ) % {
        "day": run.business_date,
        "started": run.started,
        "ended": run.ended,
        "invoices": run.invoices,
        "yen": f"{run.yen:,}",
        "held": run.held,
        "mailed": run.mailed,
    }


def _actor(run: CycleRun) -> Actor:
    return Actor(run.requested_by, Channel.CYCLE)


def _until_done(step: Callable[..., int], run: CycleRun) -> None:
    while step(limit=settings.YAKKAN_CHUNK_SIZE, actor=_actor(run), today=run.business_date):
        pass


def _start(run: CycleRun) -> None:
    counters, size = CycleRun.objects.filter(pk=run.pk), settings.YAKKAN_CHUNK_SIZE
    while True:
        with transaction.atomic():
            started = start_due_contracts(limit=size, actor=_actor(run), today=run.business_date)
            if not started:
                break
            # An imported contract has its account already.
            accounts = [new_account(contract, contract.claimed_from) for contract in started]
            BillingAccount.objects.bulk_create(accounts, ignore_conflicts=True)
            open_terms([(contract, contract.claimed_from) for contract in started], _actor(run))
            refresh_deadlines([contract.pk for contract in started], run.business_date)
            counters.update(started=F("started") + len(started))


def _end(run: CycleRun) -> None:
    counters, size = CycleRun.objects.filter(pk=run.pk), settings.YAKKAN_CHUNK_SIZE
    while True:
        with transaction.atomic():
            ended = end_due_contracts(limit=size, actor=_actor(run), today=run.business_date)
            if not ended:
                break
            open_settlements(ended, _actor(run), run.business_date)
            counters.update(ended=F("ended") + len(ended))


@transaction.atomic
def _plan(run: CycleRun) -> None:
    if not CycleRun.objects.filter(pk=run.pk, planned=False).update(planned=True):
        return
    if exists(_due, run.business_date):
        batches = chunked(_due(run.business_date).order_by("pk").iterator())
        CycleChunk.objects.bulk_create(
            [CycleChunk(run=run, first_id=ids[0], last_id=ids[-1]) for ids in batches]
        )


def _expired_sessions(now: datetime) -> QuerySet[Session]:
    return Session.objects.filter(expire_date__lt=now)


def _due(day: date) -> QuerySet[BillingAccount, int]:
    return BillingAccount.objects.filter(look_on__lte=day).values_list("pk", flat=True)


def _pending(run_id: int) -> QuerySet[CycleChunk, int]:
    return CycleChunk.objects.filter(run=run_id, done_by="").order_by("pk").values_list("pk", flat=True)


@transaction.atomic
def _finish(run: CycleRun, mailed: int) -> CycleRun:
    run = get(lambda pk: CycleRun.objects.select_for_update(no_key=True).filter(pk=pk), run.pk)
    if run.finished_at is None:
        chunks = fetch(lambda run_id: CycleChunk.objects.filter(run=run_id), run.pk)
        run.invoices, run.yen, run.held = (
            sum(getattr(chunk, name) for chunk in chunks) for name in ("invoices", "yen", "held")
        )
        run.mailed, run.finished_at = mailed, timezone.now()
        run.save()
        event(
            "cycle.finished",
            run,
            actor=_actor(run),
            today=run.business_date,
            invoices=run.invoices,
            held=run.held,
        ).save()
    return run
