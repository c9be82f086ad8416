"""Invoices and held bills."""

from collections.abc import Iterable, Sequence
from typing import Any

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html, format_html_join
from django.utils.translation import gettext_lazy as _

from billing.holds import CONFIRMABLE, TO_REVIEW, reason_for
from billing.invoice_states import Standing, standing_as, with_standing
from billing.models import HeldBill, Invoice, Item, LedgerEntry
from billing.recomputing import differences
from billing.why import comparisons
from billing.wording import explain
from contracts.calendar import ONE_DAY
from contracts.clock import today_in_japan
from notices.invoice import invoice_pdf
from office import exports
from office.admin.base import OfContractAdmin, ReadOnlyInline, RecordAdmin
from office.admin.filters import Conditions, form_filter
from office.admin.forms.debts import TakeDispute
from office.admin.forms.files import Compare
from office.admin.forms.notices import SendInvoiceAgain, notices_of
from office.admin.forms.readings import ConfirmReading
from office.admin.inlines import notices_for
from office.badges import badge
from office.files import cells
from office.files.downloads import download
from office.forms.fields import CellField, day_field, yen_field


class EntryInline(ReadOnlyInline):
    model = LedgerEntry
    fields = ["posted_on", "account", "yen"]


class InvoiceConditions(Conditions):
    """By date, amount and party, as the law on electronic records asks."""

    issued_from = day_field(_("issued from"), required=False)
    issued_until = day_field(_("issued until"), required=False)
    total_from = yen_field(_("total from"), required=False)
    total_until = yen_field(_("total up to"), required=False)
    party = CellField(cells.text, _("recipient's name or number"), required=False)

    lookups = {
        "issued_from": "issued_on__gte",
        "issued_until": "issued_on__lte",
        "total_from": "total__gte",
        "total_until": "total__lte",
        "party": ("recipient__name__icontains", "customer__number"),
    }


class StandingFilter(admin.SimpleListFilter):
    title = _("state")
    parameter_name = "standing"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return list(Standing.choices)

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return standing_as(queryset, value) if (value := self.value()) else queryset


@admin.register(Invoice)
class InvoiceAdmin(RecordAdmin):
    change_form_template = "admin/yakkan/invoice.html"
    export = "invoices"
    add_operation = Compare
    operations = {"again": SendInvoiceAgain, "dispute": TakeDispute}
    list_display = [
        "number",
        "standing",
        "recipient_name",
        "bill_month",
        "kwh",
        "total",
        "issued_on",
        "due_on",
    ]
    list_filter = [StandingFilter, form_filter(InvoiceConditions), "retailer", "terms"]
    list_select_related = ["recipient"]
    search_fields = ["number", "=customer__number", "contract__supply_point__number", "recipient__name"]
    fields = [
        "contract",
        "recipient_name",
        "terms",
        "bill_month",
        "first_day",
        "last_day",
        "reading",
        "issued_on",
        "payment",
    ]
    inlines = [EntryInline]

    @admin.display(description=_("recipient"))
    def recipient_name(self, invoice: Invoice) -> str:
        return invoice.recipient.name

    @admin.display(description=_("state"))
    def standing(self, invoice: Any) -> str:
        return badge(invoice.standing, Standing(invoice.standing).label)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Invoice]:
        return with_standing(super().get_queryset(request), today_in_japan())

    def get_urls(self) -> list[URLPattern]:
        return [
            path("<int:pk>/pdf/", self.admin_site.admin_view(self.pdf_view), name="billing_invoice_pdf"),
            path("<int:pk>/why/", self.admin_site.admin_view(self.why_view), name="billing_invoice_why"),
            *super().get_urls(),
        ]

    def why_view(self, request: HttpRequest, pk: int) -> HttpResponse:
        invoice = self.viewable(request, pk)
        context = {
            "title": _("Why is it higher or lower?"),
            "invoice": invoice,
            "comparisons": comparisons(invoice),
        }
        return TemplateResponse(
            request, "admin/yakkan/why.html", self.admin_site.each_context(request) | context
        )

    def export_rows(self, request: HttpRequest) -> Iterable[Sequence[object]]:
        return exports.invoices(self.listed(request))

    def pdf_view(self, request: HttpRequest, pk: int) -> HttpResponse:
        invoice = self.viewable(request, pk)
        return download(invoice_pdf(invoice), "application/pdf", f"{invoice.number}.pdf")

    def page_context(self, request: HttpRequest, row: Invoice) -> dict[str, Any]:
        lines = [explain(line) for line in row.lines.all()]
        return {
            "charges": [line for line in lines if not (line.is_surcharge or line.is_extra)],
            "extras": [line for line in lines if line.is_extra],
            "items": Item.objects.filter(Q(invoice=row) | Q(about=row)).select_related("invoice", "about"),
            "surcharges": [line for line in lines if line.is_surcharge],
            "subtotal": row.amount - row.surcharge,
            "rules": row.terms.rules,
            "notices": notices_for(request, notices_of(row)),
            "reversal": getattr(row, "reversal", None),
            "differences": differences(row),
        }


class ReviewFilter(admin.SimpleListFilter):
    title = _("cause")
    parameter_name = "cause"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return [("reading", _("Readings to review"))]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return queryset.filter(hold_code__in=TO_REVIEW) if self.value() else queryset


@admin.register(HeldBill)
class HeldBillAdmin(OfContractAdmin):
    export = "held"
    operations = {"confirm": ConfirmReading}
    bulk = ["confirm"]
    list_filter = [ReviewFilter]
    list_display = fields = ("contract_link", "reason", "billed_until", "held_since")
    list_display_links = None
    ordering = ["held_since"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[HeldBill]:
        return (
            super()
            .get_queryset(request)
            .filter(held_since__isnull=False)
            .prefetch_related("contract__supply_point__reading_dates")
        )

    @admin.display(description=_("reason"))
    def reason(self, held: HeldBill) -> str:
        if held.hold_code not in (*TO_REVIEW, "other_period"):
            return reason_for(held)
        point = held.contract.supply_point
        period = point.schedule.period_of(
            held.billed_until + ONE_DAY, held.contract.claimed_from, held.contract.last_day
        )
        query = {"supply_point": point.number, "read_on": str(period.end)}
        links = [
            (reverse("admin:billing_reading_add", query=query), _("Enter a reading")),
            (reverse("admin:billing_reading_add", query=query | {"agreed": "on"}), _("Enter the agreed kWh")),
        ]
        if held.hold_code in CONFIRMABLE:
            links.append(
                (reverse("admin:billing_heldbill_do", args=[held.pk, "confirm"]), ConfirmReading.title)
            )
        return format_html("{} {}", reason_for(held), format_html_join(" / ", '<a href="{}">{}</a>', links))
