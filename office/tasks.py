"""Celery tasks. They carry only ids of rows, so a lost or repeated task does no harm."""

import logging
from typing import Any

from celery import Task, shared_task
from django.conf import settings
from kombu.exceptions import OperationalError

from contracts.clock import now_in_japan
from office import cycle
from office.models import CycleRun

logger = logging.getLogger(__name__)


@shared_task
def keep_cycle_going() -> None:
    """Beat's task: starts the cycle once per Japanese day, and takes up any run that was cut short."""
    now = now_in_japan()
    if now.hour >= settings.YAKKAN_CYCLE_HOUR:
        CycleRun.objects.get_or_create(
            business_date=now.date(), scheduled=True, defaults={"requested_by": "beat"}
        )
    for run in CycleRun.objects.filter(finished_at=None).order_by("business_date", "pk"):
        complete_with_workers(run)


@shared_task
def complete_cycle(run_id: int) -> None:
    for run in CycleRun.objects.filter(pk=run_id, finished_at=None):
        complete_with_workers(run)


@shared_task(bind=True)
def bill_chunk(task: "Task[Any, None]", chunk_id: int) -> None:
    cycle.bill_chunk(chunk_id, worker=task.request.hostname or "worker")


def complete_with_workers(run: CycleRun) -> CycleRun:
    return cycle.complete_cycle(run, share=_share if settings.REDIS_URL else None)


def start_in_background(run: CycleRun) -> None:
    """Without Redis the task runs here and now."""
    try:
        complete_cycle.delay(run.pk)
    except OperationalError as error:
        logger.warning("Redis cannot be reached (%s); beat will take up the run.", error)


def _share(chunk_ids: list[int]) -> None:
    try:
        for chunk_id in chunk_ids[1:]:  # this process is about to take the first
            bill_chunk.delay(chunk_id)
    except OperationalError as error:
        logger.warning("Redis cannot be reached (%s); billing in this process alone.", error)
