"""The month's page: what is still open, the reconciliation, the exports, and closing it."""

from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.urls import URLPattern, path
from django.utils.translation import gettext_lazy as _

from billing.models import Closing
from billing.operations.closing import closed_until
from contracts.calendar import Month
from contracts.clock import today_in_japan
from contracts.models import Retailer
from office import exports
from office.admin.base import RecordAdmin
from office.admin.forms.closing import CloseMonth, NameAccounts, month_field
from office.admin.ledger import HEADINGS
from office.forms.fields import flag_field
from office.journals import LAYOUTS, journal_file
from office.links import list_url
from office.month_end import still_open


class _JournalForm(forms.Form):
    month = month_field()
    retailer = forms.ModelChoiceField(Retailer.objects.all(), label=_("retailer"), empty_label=None)
    layout = forms.ChoiceField(label=_("layout"), choices=[(key, each.name) for key, each in LAYOUTS.items()])
    by_day = flag_field(_("One voucher for each day and kind"))


@admin.register(Closing)
class ClosingAdmin(RecordAdmin):
    change_list_template = "admin/yakkan/closing.html"
    add_operation = CloseMonth
    tools = {"accounts": NameAccounts}
    list_display = fields = ("month", "closed_at", "closed_by")
    ordering = ["-month"]

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.journal_view)
        return [path("journal/", view, name="billing_closing_journal"), *super().get_urls()]

    def changelist_view(
        self, request: HttpRequest, extra_context: dict[str, Any] | None = None
    ) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        vars(request)["GET"] = query = request.GET.copy()
        now, closed = Month.of(today_in_japan()), closed_until()
        try:
            month = month_field().clean(query.pop("month", [""])[0])
        except forms.ValidationError:
            month = min(closed.plus(1), now.plus(-1)) if closed else now.plus(-1)
        header, *rows = exports.reconciliation(month)
        names = {row.code: row.name for row in Retailer.objects.all()}
        is_closed = bool(closed and month <= closed)
        context = {
            "title": _("Closing the month"),
            "month": month,
            "months": (month.plus(-1), month.plus(1) if month < now else None),
            "last_day": month.day(31),
            "is_closed": is_closed,
            "may_close": not is_closed and month < now,
            "open": [(each, list_url(each.model, **each.query)) for each in still_open(month)],
            "retailers": [names[str(row[0])] for row in rows],
            "figures": [
                (name, HEADINGS[str(name)], sums) for name, *sums in list(zip(header, *rows, strict=True))[2:]
            ],
            "journal": _JournalForm(initial={"month": month}),
        }
        return super().changelist_view(request, context | (extra_context or {}))

    def journal_view(self, request: HttpRequest) -> HttpResponseBase:
        if not self.has_view_permission(request):
            raise PermissionDenied
        if not (form := _JournalForm(request.GET)).is_valid():
            raise Http404
        month, retailer, key, by_day = (form.cleaned_data[name] for name in form.fields)
        layout = LAYOUTS[key]
        return StreamingHttpResponse(
            journal_file(layout, month, retailer, by_day=by_day),
            content_type=f"text/csv; charset={'Shift_JIS' if layout.encoding == 'cp932' else 'utf-8'}",
            headers={
                "Content-Disposition": f'attachment; filename="journal-{retailer.code}-{month}-{key}.csv"'
            },
        )
