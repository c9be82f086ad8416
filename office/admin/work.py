"""The daily cycle."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from office.admin.base import RecordAdmin
from office.admin.forms.work import RunCycle
from office.models import CycleRun


@admin.register(CycleRun)
class CycleRunAdmin(RecordAdmin):
    add_operation = RunCycle
    list_display = ["business_date", "requested_by", "finished_at", "started", "ended", "invoices", "held"]
    fields = [
        "business_date",
        "requested_by",
        "started_at",
        "progress",
        "finished_at",
        "started",
        "ended",
        "invoices",
        "yen",
        "held",
        "mailed",
    ]

    @admin.display(description=_("progress"))
    def progress(self, run: CycleRun) -> str:
        if not run.planned:
            return str(_("Waiting for a worker."))
        return _("%(done)d of %(all)d chunks") % {
            "done": run.chunks.exclude(done_by="").count(),
            "all": run.chunks.count(),
        }

    def page_context(self, request: HttpRequest, row: CycleRun) -> dict[str, Any]:
        return {"refresh": row.finished_at is None}
