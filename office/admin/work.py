"""The daily cycle, background jobs and approvals."""

from typing import Any

from django.apps import apps
from django.contrib import admin
from django.db.models import Q
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from office import stored_forms
from office.admin.base import OfContractAdmin, RecordAdmin, open_filter
from office.admin.forms import approvals
from office.admin.forms.work import PreviewBilling, RunCycle
from office.links import link_to
from office.models import Approval, CycleRun, Job

_REFUSALS_SHOWN = 200


@admin.register(CycleRun)
class CycleRunAdmin(RecordAdmin):
    add_operation = RunCycle
    tools = {"preview": PreviewBilling}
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
        "head",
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


@admin.register(Approval)
class ApprovalAdmin(OfContractAdmin):
    operations = {"approve": approvals.Approve, "decline": approvals.Decline}
    list_display = ["__str__", "contract_link", "yen", "requested_by", "requested_at", "state"]
    list_filter = [open_filter(Q(state=Approval.State.WAITING))]
    list_select_related = [*OfContractAdmin.list_select_related, "requested_by"]
    fields = ["state", "contract", "yen", "entered", "reason", "requested_by", "requested_at", "decided_by"]

    @admin.display(description=_("what was entered"))
    def entered(self, approval: Approval) -> str:
        return "\n".join(approvals.entries_of(approval)) or "-"


@admin.register(Job)
class JobAdmin(RecordAdmin):
    change_form_template = "admin/yakkan/job.html"
    list_display = fields = ("requested_at", "what", "requested_by", "finished_at")
    list_select_related = ["requested_by"]

    @admin.display(description=_("title"))
    def what(self, job: Job) -> str:
        return str(job)

    def page_context(self, request: HttpRequest, row: Job) -> dict[str, Any]:
        if not (request.user == row.requested_by or request.user.has_perm("audit.view_event")):
            return {}
        refusals = row.refusals[:_REFUSALS_SHOWN]
        listing: Any = self.admin_site.get_model_admin(apps.get_model(row.records))
        related = listing.list_select_related or ()
        subjects = (
            listing.get_queryset(request)
            .select_related(*related)
            .in_bulk([pk for pk, _why in refusals if pk])
        )
        return {
            "refresh": row.finished_at is None,
            "done": stored_forms.records_done(row),
            "succeeded": row.position - len(row.refusals),
            "refusals": [(link_to(subjects[pk]) if pk in subjects else "", why) for pk, why in refusals],
            "outcome": row.outcome,
        }
