"""The ledger, and the reports that follow from it."""

from itertools import islice
from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponseBase
from django.template.response import TemplateResponse
from django.urls import URLPattern, path
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from billing.journal import booked_entries, memo_of
from billing.models import (
    LedgerEntry,
)
from contracts.clock import today_in_japan
from contracts.figures import yen
from office.admin.base import RecordAdmin
from office.exports import EXPORTS, aged
from office.files.downloads import table_download
from office.forms.fields import day_field
from office.links import contract_cell

_ROWS_SHOWN = 500
_REPORTS = {
    "aged": _("Aged receivables"),
    "reconciliation": _("Monthly reconciliation"),
    "providers": _("Held by providers and collectors"),
}
HEADINGS = {
    "customer_number": _("customer number"),
    "name": _("name"),
    "not_invoiced": _("not invoiced"),
    "not_due": _("not due"),
    "days_1_30": _("1–30 days"),
    "days_31_60": _("31–60 days"),
    "days_61_90": _("61–90 days"),
    "over_90": _("over 90 days"),
    "credit": _("credit"),
    "balance": _("balance"),
    "retailer": _("retailer"),
    "month": _("month"),
    "opening": _("opening"),
    "brought_in": _("brought in"),
    "billed": _("billed"),
    "extras": _("extras"),
    "collected": _("collected"),
    "deposits_applied": _("deposits applied"),
    "refunded": _("refunded"),
    "written_off": _("written off"),
    "assigned": _("assigned"),
    "closing": _("closing"),
    "difference": _("difference"),
    "tax": _("consumption tax"),
    "surcharge": _("renewable surcharge"),
    "source": _("paid out by"),
    "account": _("account"),
    "paid_out": _("paid into the bank"),
    "fees": _("fee kept"),
    "outstanding": _("still held"),
    "subsidy": _("government subsidy"),
}


class _AsOf(forms.Form):
    day = day_field(_("as of the end of"))


@admin.register(LedgerEntry)
class LedgerEntryAdmin(RecordAdmin):
    change_list_template = "admin/yakkan/ledger.html"
    export = "journal"
    list_display = ["booked_on", "what", "account", "debit", "credit", "party"]
    fields = ["booked_on", "posted_on", "what", "account", "yen", "contract"]
    list_filter = ["account"]
    list_select_related = ["contract__customer__details", "contract__supply_point"]
    search_fields = ["=voucher", "=contract__customer__number"]

    def get_queryset(self, request: HttpRequest) -> Any:
        return booked_entries()

    @admin.display(description=_("booked on"), ordering="booked_on")
    def booked_on(self, entry: Any) -> Any:
        return entry.booked_on

    @admin.display(description=_("voucher"))
    def what(self, entry: LedgerEntry) -> str:
        return memo_of(entry.kind, entry.voucher)

    @admin.display(description=pgettext_lazy("ledger", "debit"))
    def debit(self, entry: LedgerEntry) -> str:
        return yen(entry.yen) if entry.yen > 0 else ""

    @admin.display(description=pgettext_lazy("ledger", "credit"))
    def credit(self, entry: LedgerEntry) -> str:
        return yen(-entry.yen) if entry.yen < 0 else ""

    @admin.display(description=_("contract"))
    def party(self, entry: LedgerEntry) -> str:
        return contract_cell(entry.contract) if entry.contract else ""

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.report_view)
        return [path("report/<slug:name>/", view, name="billing_report"), *super().get_urls()]

    def report_view(self, request: HttpRequest, name: str) -> HttpResponseBase:
        if not self.has_view_permission(request):
            raise PermissionDenied
        if name not in _REPORTS:
            raise Http404
        form = _AsOf({"day": request.GET.get("day") or str(today_in_japan())}) if name == "aged" else None
        table = aged(form.cleaned_data["day"]) if form and form.is_valid() else EXPORTS[name]()
        if request.GET.keys() & {"csv", "xlsx"} and not (form and form.errors):
            return table_download(name, table, xlsx="xlsx" in request.GET)
        header, *rows = islice(table, 1 if form and form.errors else _ROWS_SHOWN + 2)
        context = {
            "title": _REPORTS[name],
            "opts": self.opts,
            "form": form,
            "headings": [HEADINGS[str(column)] for column in header],
            "rows": [(row[:2], row[2:]) for row in rows[:_ROWS_SHOWN]],
            "is_cut": len(rows) > _ROWS_SHOWN,
        }
        return TemplateResponse(
            request, "admin/yakkan/report.html", self.admin_site.each_context(request) | context
        )
