"""The admin site: its first page, and the order of its menu."""

from typing import Any

from django.apps import apps
from django.conf import settings
from django.contrib.admin import AdminSite
from django.http import HttpRequest
from django.template.response import TemplateResponse
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

_APP_ORDER = ("office", "contracts", "notices", "billing", "portal", "audit", "auth")
_SHORTCUTS = (
    (_("Take an application"), "contracts_application_add", "contracts.add_application"),
    (_("Enter a reading"), "billing_reading_add", "billing.add_reading"),
    (_("Enter a payment"), "billing_payment_add", "billing.add_payment"),
    (_("Make a file for the bank"), "billing_bankorder_add", "billing.add_bankorder"),
    (_("Upload a file"), "office_importedfile_add", "office.add_importedfile"),
    (_("Make a print batch"), "notices_printbatch_add", "notices.add_printbatch"),
    (_("Run the daily cycle"), "office_cyclerun_add", "office.add_cyclerun"),
)
# Each with its list, the list's query, and the same as a filter.
_QUEUES: tuple[tuple[StrOrPromise, str, dict[str, str], dict[str, Any]], ...] = (
    (_("Tasks for staff"), "notices.stafftask", {}, {"done_on": None}),
    (_("Applications to decide"), "contracts.application", {"state__exact": "applied"}, {"state": "applied"}),
    (
        _("Open requests to the grid company"),
        "contracts.gridrequest",
        {},
        {"state__in": ("to_lodge", "lodged", "refused", "to_cancel")},
    ),
    (_("Changes announced"), "contracts.pricechange", {"state__exact": "announced"}, {"state": "announced"}),
    (
        _("Letters to print"),
        "notices.notice",
        {"progress": "post"},
        {"deliveries__state": "queued", "deliveries__channel": "post"},
    ),
    (_("Batches to post"), "notices.printbatch", {"state__exact": "printed"}, {"state": "printed"}),
    (
        _("Mail waiting"),
        "notices.notice",
        {"progress": "email"},
        {"deliveries__state": "queued", "deliveries__channel": "email"},
    ),
    (
        _("Deadlines coming up"),
        "notices.deadline",
        {"reminded_on__isnull": "False"},
        {"is_open": True, "reminded_on__isnull": False},
    ),
    (
        _("Readings to review"),
        "billing.heldbill",
        {"cause": "reading"},
        {"hold_code__in": ("suspect", "mismatch", "half_hours", "not_provided", "reading")},
    ),
    (_("Held bills"), "billing.heldbill", {}, {}),
    (_("Unmatched payments"), "billing.payment", {"state__exact": "unmatched"}, {"state": "unmatched"}),
    (_("In arrears"), "contracts.arrears", {}, {"cleared_on": None}),
    (_("Warned of a stop"), "contracts.stop", {"state__exact": "warned"}, {"state": "warned"}),
    (_("Refunds to pay"), "billing.refund", {"state__exact": "due"}, {"state": "due"}),
)


class BackOffice(AdminSite):
    site_header = site_title = _("Yakkan")
    index_title = _("Contracts and billing")
    site_url = None
    index_template = "admin/yakkan/index.html"

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        return super().each_context(request) | {"is_demo": settings.YAKKAN_IS_DEMO}

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        """Models stand in the order of their registration, which is the order of the work."""
        registered = list(self._registry)
        listed = super().get_app_list(request, app_label)
        for app in listed:
            app["models"].sort(key=lambda entry: registered.index(entry["model"]))
        return sorted(listed, key=lambda app: (*_APP_ORDER, app["app_label"]).index(app["app_label"]))

    def index(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> TemplateResponse:
        queues = []
        for label, name, query, filters in _QUEUES:
            listing = self.get_model_admin(apps.get_model(name))
            if listing.has_view_permission(request):
                url = reverse(f"admin:{name.replace('.', '_')}_changelist", query=query)
                queues.append((label, url, listing.get_queryset(request).filter(**filters).count()))
        runs = apps.get_model("office.cyclerun").objects.exclude(finished_at=None)
        context = {
            "shortcuts": [
                (label, reverse(f"admin:{name}"))
                for label, name, right in _SHORTCUTS
                if request.user.has_perm(right)
            ],
            "queues": queues,
            "last_run": runs.order_by("pk").last(),
        }
        return super().index(request, context | (extra_context or {}))
