"""Celery tasks. They carry only ids of rows, so a lost or repeated task does no harm."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from threading import BoundedSemaphore
from typing import Any

from celery import Task, shared_task
from django.conf import settings
from django.db.models import Model, QuerySet
from django.utils import translation
from kombu.exceptions import OperationalError

from audit.models import Channel
from audit.trail import Actor
from contracts.clock import now_in_japan
from notices import mail
from notices.transport import Outage
from office import cycle, stored_forms
from office.forms.operation import OperationForm
from office.imports import uploads
from office.models import CycleRun, ImportedFile, Job, Pulse
from office.system.locks import alone
from workflows.money.cards import rounds
from workflows.returned_mail import poll_mailbox

logger = logging.getLogger(__name__)

_CARDS = Actor("cards", Channel.CYCLE)
_MAILS_WITHOUT_WORKER = 50
_MAILER, _MAIL_SECONDS = Actor("mailer", Channel.CYCLE), 60
_DRIVER_LOCK, _MAILER_LOCK = 0x59414B44, 0x59414B4D
_CHARGES_FOR_A_WORKER, _MOST_CARD_WORKERS = 50, 8
# Of the web server's threads, so many may wait for the card provider. The rest go on serving pages.
_provider_turns = BoundedSemaphore(2)
_mailing_turn = BoundedSemaphore(1)  # the same for the mail server, where there are no workers


@shared_task
def keep_cycle_going() -> None:
    """Beat's task: starts the cycle once per Japanese day, and takes up any run or upload cut short."""
    now = now_in_japan()
    Pulse.objects.update_or_create(pk=1, defaults={"felt_at": now})
    if now.hour >= settings.YAKKAN_CYCLE_HOUR:
        CycleRun.objects.get_or_create(
            business_date=now.date(), scheduled=True, defaults={"requested_by": "beat"}
        )
    _drive(CycleRun.objects.all())
    for upload in ImportedFile.objects.filter(state__in=ImportedFile.BUSY):
        work_on_upload.delay(upload.pk)
    for pk in Job.objects.filter(finished_at=None).values_list("pk", flat=True):
        work_on_job.delay(pk)


@shared_task
def complete_cycle(run_id: int) -> None:
    _drive(CycleRun.objects.filter(pk=run_id))


@shared_task(bind=True)
def bill_chunk(task: "Task[Any, None]", chunk_id: int) -> None:
    cycle.bill_chunk(chunk_id, worker=task.request.hostname or "worker")


@shared_task(autoretry_for=(Outage,), retry_backoff=15, retry_backoff_max=120, max_retries=4)
def send_mail() -> None:
    """Sends the waiting mail, and retries soon after an outage.

    Beat starts it too, so mail outlasts the retries and the loss of Redis. One worker sends at a time, for a
    minute, and then queues the rest behind the other tasks.
    """
    with alone(_MAILER_LOCK) as is_free:
        sent = _send_mail(seconds=_MAIL_SECONDS) if is_free else mail.Sent()
    if sent.outage:
        raise Outage(sent.outage)
    if sent.has_more:
        send_mail.delay()


@shared_task
def read_bounces() -> None:
    poll_mailbox(actor=_MAILER, today=now_in_japan().date())


@shared_task
def follow_cards() -> None:
    """Sends the card requests that wait, and asks about those without a result. Beat starts it too."""
    rounds.follow_requests(actor=_CARDS, today=now_in_japan().date())
    send_in_background()


@shared_task
def work_on_upload(upload_id: int) -> None:
    uploads.work_on_upload(upload_id, now_in_japan().date())


@shared_task
def work_on_job(job_id: int) -> None:
    stored_forms.work_on_job(job_id)
    send_in_background()


def send_in_background() -> None:
    """Has a worker send the waiting mail.

    Without Redis a few mails go here and now, and more wait for the daily cycle.
    """
    waiting = mail.waiting_mail()[: _MAILS_WITHOUT_WORKER + 1].count()
    if waiting and settings.REDIS_URL:
        try:
            send_mail.delay()
        except OperationalError as error:
            logger.warning("Redis cannot be reached (%s); beat will send the mail.", error)
    elif 0 < waiting <= _MAILS_WITHOUT_WORKER and _mailing_turn.acquire(blocking=False):
        try:
            _send_mail(seconds=_MAIL_SECONDS, is_awaited=True)
        finally:
            _mailing_turn.release()


@contextmanager
def calling_provider() -> Iterator[bool]:
    """Gives a web request its turn to call the card provider, or False if others are still waiting for it."""
    is_free = _provider_turns.acquire(timeout=1)
    try:
        yield is_free
    finally:
        if is_free:
            _provider_turns.release()


def follow_cards_in_background(row: rounds.Request | None = None) -> None:
    """Has a worker follow the card requests that wait. Without Redis this does, for `row` if given."""
    if settings.REDIS_URL:
        _call_card_workers(1)
        return
    with calling_provider() as is_free:  # else it waits for the daily cycle
        if is_free and row:
            rounds.follow_request(row=row, actor=_CARDS, today=now_in_japan().date())
        elif is_free:
            rounds.follow_requests(actor=_CARDS, today=now_in_japan().date())
    send_in_background()


def complete_with_workers(run: CycleRun, *, mail_seconds: float = float("inf")) -> CycleRun:
    """Completes a run. Mail that has not gone after `mail_seconds` is left to the workers."""
    if not settings.REDIS_URL:
        return cycle.complete_cycle(run)
    return cycle.complete_cycle(run, share=_share, share_charges=_share_charges, mail_seconds=mail_seconds)


def start_in_background(task: "Task[[int], None]", row: Model) -> None:
    """Hands a row to a task. Without Redis the task runs here and now."""
    try:
        task.delay(row.pk)
    except OperationalError as error:
        logger.warning("Redis cannot be reached (%s); beat will take up the work.", error)


def start_job(records: str, operation: str, form: OperationForm, subject_ids: list[int | None]) -> Job:
    """Keeps a filled form, and has a worker carry it out for each subject."""
    job = Job.objects.create(
        language=translation.get_language() or "",
        subject_ids=subject_ids,
        **stored_forms.stored_fields(records, operation, form),
    )
    start_in_background(work_on_job, job)
    return job


def _drive(runs: QuerySet[CycleRun]) -> None:
    """While another worker drives a run, these wait. Else each beat would take up one more worker."""
    with alone(_DRIVER_LOCK) as is_free:
        for run in runs.filter(finished_at=None).order_by("business_date", "pk") if is_free else ():
            complete_with_workers(run, mail_seconds=_MAIL_SECONDS)


def _share(chunk_ids: list[int]) -> None:
    try:
        for chunk_id in chunk_ids[1:]:  # this process is about to take the first
            bill_chunk.delay(chunk_id)
    except OperationalError as error:
        logger.warning("Redis cannot be reached (%s); billing in this process alone.", error)


def _share_charges(count: int) -> None:
    _call_card_workers(min(count // _CHARGES_FOR_A_WORKER, _MOST_CARD_WORKERS))


def _call_card_workers(count: int) -> None:
    try:
        for _worker in range(count):
            follow_cards.delay()
    except OperationalError as error:
        logger.warning("Redis cannot be reached (%s); beat will take up the cards.", error)


def _send_mail(*, seconds: float, is_awaited: bool = False) -> mail.Sent:
    return mail.send_mail(actor=_MAILER, today=now_in_japan().date(), seconds=seconds, is_awaited=is_awaited)
