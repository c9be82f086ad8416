"""The log, the seals and the compliance report."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.template.response import TemplateResponse
from django.urls import URLPattern, path
from django.utils.html import format_html, format_html_join
from django.utils.translation import gettext_lazy as _

from audit.models import Channel, Event, Seal
from contracts.clock import today_in_japan
from contracts.models import Customer
from notices.models import Delivery
from office.admin.base import RecordAdmin
from office.admin.filters import Conditions, form_filter
from office.admin.forms.auditing import Verify
from office.auditing import compliance
from office.auditing.log.lines import about_customers, customers_of, lines_of, log_rows
from office.auditing.log.words import subject_model
from office.files import cells
from office.files.downloads import table_download
from office.forms.fields import CellField, day_field, flag_field
from office.links import link_to, subject_url

_ROWS_SHOWN = 500


class EventConditions(Conditions):
    first = day_field(_("business day from"), required=False)
    last = day_field(_("business day until"), required=False)
    who = CellField(cells.text, _("actor"), required=False)
    through = forms.ChoiceField(label=_("channel"), choices=[("", "―"), *Channel.choices], required=False)
    topic = forms.ChoiceField(
        label=_("kind"),
        required=False,
        choices=[
            ("", "―"),
            ("record.", _("Changes, from what to what")),
            ("stop.", _("stops of supply")),
            ("termination.", _("notices of termination")),
            ("price_change.", _("changes of prices or terms")),
            ("approval.", _("requests for approval")),
            ("payment.", _("payments")),
            ("invoice.", _("invoices")),
            ("notice.", _("notices")),
            ("file.", _("imported files")),
            ("user.sign", _("Sign-ins")),
            (".exported", _("Exports")),
            (".rights", _("Changes of rights")),
        ],
    )
    contract = CellField(cells.whole(), _("contract no."), required=False)

    lookups = {
        "first": "business_date__gte",
        "last": "business_date__lte",
        "who": "actor",
        "through": "channel",
        "topic": "code__contains",
        "contract": "contract_id",
    }


class PeriodForm(forms.Form):
    first = day_field(_("first day of the period"))
    last = day_field(_("last day of the period"))
    only_faults = flag_field(_("Only those not in order"))


@admin.register(Event)
class EventAdmin(RecordAdmin):
    change_list_template = "admin/yakkan/events.html"
    export = "events"
    list_display = ["recorded_at", "who", "customer", "what", "details"]
    list_filter = [form_filter(EventConditions)]
    list_select_related = ["reason"]
    search_fields = ["code", "actor"]
    search_help_text = _("A customer number, or a user's name.")
    fields = [
        "what",
        "details",
        "customer",
        "who",
        "recorded_at",
        "business_date",
    ]

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        listed = super().get_changelist_instance(request)
        events = list(listed.result_list)
        customers = customers_of(events)
        for line in lines_of(events, briefly=True):
            vars(line.event).update(line=line, customer=customers.get(line.event.pk))
        return listed

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> tuple[Any, bool]:
        customers = Customer.objects.filter(number=cells.folded(search_term))
        if search_term and customers.exists():
            return queryset.filter(about_customers(customers)), False
        return super().get_search_results(request, queryset, search_term)

    @admin.display(description=_("customer"))
    def customer(self, row: Event) -> str:
        found = vars(row)["customer"] if "customer" in vars(row) else customers_of([row]).get(row.pk)
        return link_to(found) if found else ""

    def page_context(self, request: HttpRequest, row: Event) -> dict[str, Any]:
        return dict.fromkeys(("name", "subtitle"), self._line(row).title)

    def _line(self, row: Event) -> Any:
        return vars(row).get("line") or lines_of([row])[0]

    @admin.display(description=_("actor"))
    def who(self, row: Event) -> str:
        if row.channel == Channel.PORTAL:  # whose logins have made-up names
            return format_html('<span title="{}">{}</span>', row.actor, row.get_channel_display())
        return format_html('{}<div class="quiet">{}</div>', row.actor, row.get_channel_display())

    @admin.display(description=_("what happened"))
    def what(self, row: Event) -> str:
        line, url = self._line(row), subject_url(row)
        title = format_html('<a href="{}">{}</a>', url, line.title) if url else line.title
        return format_html('{}<div class="quiet">{}</div>', title, line.article)

    @admin.display(description=_("detail"))
    def details(self, row: Event) -> str:
        parts = format_html_join("", "<div>{}</div>", ([each] for each in self._line(row).details))
        return format_html("{}<strong>{}</strong>", parts, row.reason or "")

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.compliance_view)
        return [path("compliance/", view, name="audit_compliance"), *super().get_urls()]

    def export_rows(self, request: HttpRequest) -> Iterable[Sequence[object]]:
        return log_rows(self.listed(request))

    def compliance_view(self, request: HttpRequest) -> HttpResponseBase:
        if not self.has_view_permission(request):
            raise PermissionDenied
        today, rows = today_in_japan(), []
        form = PeriodForm(request.GET or {"first": str(today.replace(month=1, day=1)), "last": str(today)})
        if form.is_valid():
            data = form.cleaned_data
            found = (
                each
                for each in compliance.findings(data["first"], min(data["last"], today))
                if not data["only_faults"] or each.result != "kept"
            )
            if request.GET.keys() & {"csv", "xlsx"}:
                return table_download(
                    "compliance", compliance.compliance_rows(found), xlsx="xlsx" in request.GET
                )
            rows = [
                (
                    each,
                    compliance.ACTS[each.act],
                    dict(Delivery.Channel.choices).get(each.channel),
                    compliance.RESULTS[each.result],
                )
                for each in islice(found, _ROWS_SHOWN + 1)
            ]
        context = {
            "title": _("Compliance report"),
            "opts": self.opts,
            "form": form,
            "rows": rows[:_ROWS_SHOWN],
            "is_cut": len(rows) > _ROWS_SHOWN,
        }
        return TemplateResponse(
            request, "admin/yakkan/compliance.html", self.admin_site.each_context(request) | context
        )


@admin.register(Seal)
class SealAdmin(RecordAdmin):
    tools = {"verify": Verify}
    list_display = fields = ("number", "made_at", "kind", "count", "as_head")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Seal]:
        return super().get_queryset(request).defer("row_digests")

    @admin.display(description=_("kind"))
    def kind(self, seal: Seal) -> str:
        model = subject_model(seal.records)
        return str(model._meta.verbose_name) if model else seal.records

    @admin.display(description=_("rows"))
    def count(self, seal: Seal) -> int:
        return sum(last - first + 1 for first, last in seal.ranges)

    @admin.display(description=_("head of the chain of seals"))
    def as_head(self, seal: Seal) -> str:
        return str(seal)
