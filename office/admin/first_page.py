"""Today's work. It reads a few rows of each queue by index, so it costs the same for any book."""

import re
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from django.contrib import messages
from django.contrib.admin import AdminSite
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.formats import date_format
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from audit.trail import event
from billing.publishing import lacking_areas
from contracts.calendar import Month
from contracts.clock import today_in_japan
from contracts.models import Arrears
from notices.mail import waiting_mail
from notices.models import Notice
from notices.post import waiting_for_print
from office.admin.first_steps import first_steps
from office.admin.queues import QUEUES, Work
from office.charts import Chart, Point
from office.links import actor_of, list_url, operation_url, url_of
from office.models import Assignment, CycleRun, MonthTotal

_OF_EACH, _OF_ONE, _COUNTED = 3, 200, 999
_SHORTCUTS = (
    (_("Take an application"), "contracts_application_add", "contracts.add_application"),
    (_("Enter a reading"), "billing_reading_add", "billing.add_reading"),
    (_("Enter a payment"), "billing_payment_add", "billing.add_payment"),
    (_("Make a file for the bank"), "billing_bankorder_add", "billing.add_bankorder"),
    (_("Upload a file"), "office_importedfile_add", "office.add_importedfile"),
    (_("Make a print batch"), "notices_printbatch_add", "notices.add_printbatch"),
    (_("Run the daily cycle"), "office_cyclerun_add", "office.add_cyclerun"),
    (_("Compliance report"), "audit_compliance", "audit.view_event"),
)


def context_of(site: AdminSite, request: HttpRequest) -> dict[str, Any]:
    today, chosen, may = today_in_japan(), request.GET.get("show", ""), request.user.has_perm
    tiles = []
    items: list[dict[str, Any]] = []
    for slug, rows in _visible(site, request, today):
        if not (count := _count(rows)):
            continue
        tiles.append((QUEUES[slug].label, f"?show={slug}", count, slug == chosen))
        if chosen == "mine":
            rows = rows.filter(
                pk__in=Assignment.objects.filter(queue=slug, user=request.user.pk).values("subject_id")
            )
        if chosen in ("", "mine", slug):
            items += _items(site, request, slug, rows, _OF_ONE if chosen else _OF_EACH)
    for label, model, query, rows in (
        (_("Letters to print"), Notice, {"progress": "post"}, waiting_for_print()),
        (_("Mail waiting"), Notice, {"progress": "email"}, waiting_mail()),
        (_("In arrears"), Arrears, {}, Arrears.objects.filter(cleared_on=None)),
    ):
        if site.get_model_admin(model).has_view_permission(request) and (count := _count(rows)):
            tiles.append((label, list_url(model, **query), count, False))
    steps = first_steps(request)
    last_run = CycleRun.objects.exclude(finished_at=None).order_by("pk").last()
    return {
        "today": today,
        "chosen": chosen,
        "tiles": tiles,
        "items": sorted(items, key=lambda item: not item["work"].is_urgent),
        "steps": steps,
        "colleagues": may("office.add_assignment") and _colleagues(),
        "shortcuts": [(label, reverse(f"admin:{name}")) for label, name, right in _SHORTCUTS if may(right)],
        "unpublished": list(lacking_areas(today)) if may("billing.add_spotmonth") else (),
        "last_run": last_run,
        "is_behind": last_run and last_run.business_date < today - timedelta(days=1),
        "charts": _charts(today) if may("billing.view_ledgerentry") and not steps else (),
    }


@transaction.atomic
def assign(site: AdminSite, request: HttpRequest) -> HttpResponse:
    if not request.user.has_perm("office.add_assignment"):
        raise PermissionDenied
    today, ticked = today_in_japan(), " ".join(request.POST.getlist("item"))
    user = next((each for each in _colleagues() if str(each.pk) == request.POST.get("user")), None)
    count = 0
    for slug, rows in _visible(site, request, today):
        for row in rows.filter(pk__in=re.findall(rf"\b{slug}-([0-9]{{1,18}})\b", ticked)):
            Assignment.objects.filter(queue=slug, subject_id=row.pk).delete()
            if user:
                Assignment.objects.get_or_create(queue=slug, subject_id=row.pk, defaults={"user": user})
            event("work.assigned", row, actor=actor_of(request), today=today, after=user).save()
            count += 1
    messages.success(request, gettext("%(count)d items were assigned.") % {"count": count})
    return redirect(request.get_full_path())


def _colleagues() -> QuerySet[User]:
    return User.objects.filter(is_staff=True, is_active=True).order_by("username")


def _visible(site: AdminSite, request: HttpRequest, today: date) -> Iterator[tuple[str, QuerySet[Any]]]:
    for slug, queue in QUEUES.items():
        rows = queue.rows(today)
        if site.get_model_admin(rows.model).has_view_permission(request):
            yield slug, rows


def _count(rows: QuerySet[Any]) -> int | str:
    count = rows.order_by().values("pk")[: _COUNTED + 1].count()
    return f"{_COUNTED}+" if count > _COUNTED else count


def _items(
    site: AdminSite, request: HttpRequest, slug: str, rows: QuerySet[Any], most: int
) -> Iterator[dict[str, Any]]:
    queue = QUEUES[slug]
    # The ids come first, so that the joins are made for these few alone.
    shown = list(
        rows.filter(pk__in=list(rows.values_list("pk", flat=True)[:most])).select_related(
            *queue.related or [None]
        )
    )
    assigned = Assignment.objects.filter(queue=slug, subject_id__in=[row.pk for row in shown])
    names = dict(assigned.values_list("subject_id", "user__username"))
    for row in shown:
        work = queue.work(row)
        yield {
            "key": f"{slug}-{row.pk}",
            "label": queue.label,
            "work": work,
            "url": url_of(work.record),
            "action": _action(site, request, work),
            "assignee": names.get(row.pk, ""),
        }


def _action(site: AdminSite, request: HttpRequest, work: Work) -> tuple[object, str] | None:
    model, query = work.adds or (type(work.record), {})
    listing: Any = site.get_model_admin(model)
    form = listing.add_operation if work.adds else listing.operations.get(work.operation)
    if not (form and request.user.has_perm(form.permission)):
        return None
    if work.adds:
        return form.title, reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_add", query=query)
    return form.title, operation_url(work.record, work.operation)


def _charts(today: date) -> list[Chart]:
    months = [Month.of(today).plus(back).day(1) for back in range(-11, 1)]
    stored = MonthTotal.objects.in_bulk(months)
    totals = [(date_format(month, "M"), stored.get(month) or MonthTotal()) for month in months]
    return [
        Chart(
            gettext("Billed and collected (thousand yen)"),
            (gettext("collected"), gettext("billed")),
            [Point(label, row.collected // 1000, row.billed // 1000) for label, row in totals],
        ),
        Chart(
            gettext("Overdue at each month's last cycle (thousand yen)"),
            (gettext("overdue"), ""),
            [Point(label, row.overdue and row.overdue // 1000, None) for label, row in totals],
        ),
    ]
