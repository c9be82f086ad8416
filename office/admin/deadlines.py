"""Deadlines, and tasks for staff."""

from django.contrib import admin
from django.db.models import Q
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from billing.models import SubsidyUnit
from notices.models import Deadline, StaffTask
from office.admin.base import OfContractAdmin, RecordAdmin, open_filter
from office.admin.forms.notices import FinishTask
from office.admin.queues import detail_of
from office.links import link_to, list_url


@admin.register(StaffTask)
class StaffTaskAdmin(RecordAdmin):
    operations = {"done": FinishTask}
    bulk = ["done"]
    list_display = ["__str__", "about", "particulars", "article", "raised_on", "done_on"]
    list_filter = [open_filter(Q(done_on=None)), "kind"]
    list_select_related = [
        "deadline",
        "notice",
        "contract__customer__details",
        "contract__supply_point",
        "customer__details",
    ]
    search_fields = ["=customer__number", "customer__details__name", "contract__supply_point__number"]

    @admin.display(description=_("detail"))
    def particulars(self, task: StaffTask) -> str:
        return detail_of(task)

    @admin.display(description=_("subject"))
    def about(self, task: StaffTask) -> str:
        if task.kind == StaffTask.Kind.SUBSIDY:
            return format_html(
                '<a href="{}">{}</a>', list_url(SubsidyUnit), SubsidyUnit._meta.verbose_name_plural
            )
        subject = task.notice or task.contract or task.customer
        return link_to(subject) if subject else "-"


@admin.register(Deadline)
class DeadlineAdmin(OfContractAdmin):
    list_display = fields = (
        "due_on",
        "kind",
        "contract_link",
        "article",
        "remind_on",
        "reminded_on",
        "is_open",
    )
    list_filter = [open_filter(Q(is_open=True)), "kind"]
