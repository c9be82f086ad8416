"""The health check and the Prometheus metrics. Neither tells anything of a customer."""

import hmac
from datetime import timedelta

from django.conf import settings
from django.db import DatabaseError, InterfaceError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.cache import never_cache
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest

from audit.seals import head
from billing.models import BillingAccount, Payment
from contracts.clock import now_in_japan
from contracts.models import Contract
from notices.mail import refused_mail, waiting_mail
from notices.models import StaffTask
from notices.post import waiting_for_print
from office.models import CycleRun, Job, MonthTotal, Pulse

_BEATS_MISSED = 3
_HOURS_FOR_A_CYCLE = 3


def checks() -> dict[str, bool]:
    now = now_in_japan()
    due = (now - timedelta(hours=settings.YAKKAN_CYCLE_HOUR + _HOURS_FOR_A_CYCLE)).date()
    since = now - timedelta(seconds=_BEATS_MISSED * settings.YAKKAN_BEAT_SECONDS)
    try:
        finished = CycleRun.objects.filter(business_date__gte=due).exclude(finished_at=None)
        found = {"database": True, "cycle": finished.exists() or not Contract.objects.exists()}
        if refused_mail().exists():
            found["mail"] = False
        if settings.REDIS_URL:
            found["worker"] = Pulse.objects.filter(felt_at__gte=since).exists()
    except (DatabaseError, InterfaceError):
        return {"database": False}
    return found


@never_cache
def health(_request: HttpRequest) -> JsonResponse:
    found = checks()
    return JsonResponse(found, status=200 if all(found.values()) else 503)


@never_cache
def metrics(request: HttpRequest) -> HttpResponse:
    token, given = settings.YAKKAN_METRICS_TOKEN, request.headers.get("Authorization", "")
    if (token or settings.YAKKAN_IS_PRODUCTION) and not (
        token and hmac.compare_digest(given.encode(), f"Bearer {token}".encode())
    ):
        return HttpResponse(status=401, headers={"WWW-Authenticate": "Bearer"})
    registry, found = CollectorRegistry(), checks()
    healthy = Gauge("yakkan_healthy", "Whether a check of /health passes", ["check"], registry=registry)
    for name, passes in ({"mail": True} | found).items():
        healthy.labels(name).set(passes)
    for name, meaning, value in _figures() if found["database"] else ():
        Gauge(f"yakkan_{name}", meaning, registry=registry).set(value)
    return HttpResponse(generate_latest(registry), content_type=CONTENT_TYPE_LATEST)


def _figures() -> list[tuple[str, str, float]]:
    run, seal = CycleRun.objects.exclude(finished_at=None).order_by("pk").last(), head()
    month = MonthTotal.objects.exclude(overdue=None).order_by("month").last()
    figures: list[tuple[str, str, float]] = [
        (
            "bills_held",
            "Bills that are due and lack something",
            BillingAccount.objects.filter(held_since__isnull=False).count(),
        ),
        ("mail_waiting", "Notices that wait to be mailed", waiting_mail().count()),
        ("letters_waiting", "Notices that wait to be printed", waiting_for_print().count()),
        (
            "payments_unmatched",
            "Payments in suspense",
            Payment.objects.filter(state=Payment.State.UNMATCHED).count(),
        ),
        ("tasks_open", "Tasks for staff", StaffTask.objects.filter(done_on=None).count()),
        ("jobs_unfinished", "Background jobs", Job.objects.filter(finished_at=None).count()),
        ("overdue_yen", "At the last cycle", (month.overdue or 0) if month else 0),
        ("seals", "The length of the hash chain", seal.number if seal else 0),
    ]
    if run and run.finished_at:
        figures += [
            ("cycle_finished_timestamp_seconds", "When the last cycle finished", run.finished_at.timestamp()),
            (
                "cycle_duration_seconds",
                "How long it took",
                (run.finished_at - run.started_at).total_seconds(),
            ),
            ("cycle_invoices", "How many invoices it issued", run.invoices),
        ]
    return figures
