"""Cases of arrears, and stops. Their actions are on the contract's page."""

from typing import Any

from django.contrib import admin
from django.db.models import OuterRef, Q
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from billing.items import overdue, sum_of
from billing.models import Item
from contracts.clock import today_in_japan
from contracts.figures import yen
from contracts.models import Arrears, Stop
from notices.models import Kind, Notice
from office.admin.base import OfContractAdmin, WithHistory, open_filter
from office.admin.inlines import notices_for


@admin.register(Arrears)
class ArrearsAdmin(WithHistory, OfContractAdmin):
    list_display = fields = ("opened_on", "contract_link", "overdue_yen", "state", "cleared_on")
    list_filter = [open_filter(Q(cleared_on=None)), "state"]

    @admin.display(description=_("overdue"))
    def overdue_yen(self, case: Arrears) -> str:
        return yen(vars(case).get("overdue", 0) if case.cleared_on is None else 0)

    def get_queryset(self, request: HttpRequest) -> Any:
        debts = overdue(Item.objects.filter(contract=OuterRef("contract")), today_in_japan())
        return super().get_queryset(request).annotate(overdue=sum_of(debts, "open_yen"))


@admin.register(Stop)
class StopAdmin(WithHistory, OfContractAdmin):
    list_display = ["given_on", "contract_link", "ground", "named_day", "stopped_on", "resumed_on", "state"]
    list_filter = ["state", "ground"]
    fields = [
        "state",
        "contract",
        "ground",
        "article",
        "given_on",
        "given_by",
        "named_day",
        "notice_days",
        "reviewed_by",
        "review_note",
        "ordered_by",
        "stopped_on",
        "resumed_on",
    ]
    change_form_template = "admin/yakkan/stop.html"

    def page_context(self, request: HttpRequest, row: Stop) -> dict[str, Any]:
        own = Notice.objects.filter(kind__in=(Kind.STOP_WARNING, Kind.STOPPED), subject_id=row.pk)
        debts = Item.objects.filter(pk__in=row.debts).select_related("invoice", "about")
        return {
            "notices": notices_for(request, own),
            "items": debts if request.user.has_perm("billing.view_item") else (),
        }
