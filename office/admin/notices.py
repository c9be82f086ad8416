"""Notices, their deliveries, print batches and wordings."""

from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from contracts.models import Retailer
from notices.documents.rendering import document_of, notices_pdf
from notices.models import Curtailment, Delivery, Kind, Notice, PrintBatch, Wording
from office.admin.base import ReadOnlyInline, RecordAdmin, WithHistory
from office.admin.forms import notices
from office.files.downloads import download
from office.links import link_to


class DeliveryInline(ReadOnlyInline):
    model = Delivery
    related = ["batch"]
    fields = readonly_fields = (
        "channel",
        "state",
        "sent_at",
        "presumed_on",
        "delivered_at",
        "bounced_at",
        "problem",
        "as_sent",
    )

    @admin.display(description=_("as it was sent"))
    def as_sent(self, delivery: Delivery) -> str:
        if delivery.message_id:
            url = reverse("admin:notices_notice_message", args=[delivery.notice_id, delivery.pk])
            return format_html('<a href="{}">.eml</a>', url)
        return link_to(delivery.batch) if delivery.batch else "-"


class ProgressFilter(admin.SimpleListFilter):
    title = _("state")
    parameter_name = "progress"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return [
            ("email", _("Mail waiting")),
            ("post", _("Letters to print")),
            ("undelivered", _("Not delivered")),
            ("delivered", _("Delivered")),
        ]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        if self.value() in ("email", "post"):
            waiting = Delivery.objects.filter(state=Delivery.State.QUEUED, channel=self.value())
            return queryset.filter(pk__in=waiting.values("notice"))
        return (
            queryset.filter(delivered_on__isnull=self.value() == "undelivered") if self.value() else queryset
        )


@admin.register(Notice)
class NoticeAdmin(RecordAdmin):
    change_form_template = "admin/yakkan/notice.html"
    operations = {
        "received": notices.RecordReceipt,
        "tracked": notices.RecordTracking,
        "returned": notices.RecordReturn,
        "again": notices.SendAgain,
    }
    bulk = ["returned", "again"]
    list_display = ["id", "kind", "customer", "issued_on", "progress", "delivered_on"]
    list_display_links = ["id", "kind"]
    list_filter = [ProgressFilter, "kind"]
    list_select_related = ["customer__details"]
    search_fields = ["=id", "=customer__number", "customer__details__name", "contract__supply_point__number"]
    fields = ["kind", "customer", "contract", "application", "article", "issued_at", "delivered_on"]
    inlines = [DeliveryInline]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Notice]:
        return super().get_queryset(request).prefetch_related("deliveries")

    @admin.display(description=_("deliveries"))
    def progress(self, notice: Notice) -> str:
        return str(list(notice.deliveries.all())[-1])

    def get_urls(self) -> list[URLPattern]:
        guarded = self.admin_site.admin_view
        return [
            path("<int:pk>/pdf/", guarded(self.pdf_view), name="notices_notice_pdf"),
            path(
                "<int:pk>/message/<int:delivery>/", guarded(self.message_view), name="notices_notice_message"
            ),
            *super().get_urls(),
        ]

    def pdf_view(self, request: HttpRequest, pk: int) -> HttpResponse:
        notice = self._readable(request, pk)
        pdf = notices_pdf([(notice, notice.customer.details)], notice.issued_on)
        return download(pdf, "application/pdf", f"{notice.kind}-{pk}.pdf")

    def message_view(self, request: HttpRequest, pk: int, delivery: int) -> HttpResponse:
        sent = self._readable(request, pk).deliveries.filter(pk=delivery).exclude(message=None).first()
        if sent is None:
            raise Http404
        return download(sent.message.content, "message/rfc822", f"notice-{pk}-{delivery}.eml")

    def page_context(self, request: HttpRequest, row: Notice) -> dict[str, Any]:
        return {"document": row.kind != Kind.ACCESS and document_of(row)}

    def _readable(self, request: HttpRequest, pk: int) -> Any:
        """A first-access code would let its reader act as the customer."""
        notice = self.viewable(request, pk)
        if notice.kind == Kind.ACCESS:
            raise PermissionDenied
        return notice


@admin.register(PrintBatch)
class PrintBatchAdmin(RecordAdmin):
    change_form_template = "admin/yakkan/print_batch.html"
    add_operation = notices.MakePrintBatch
    operations = {"posted": notices.RecordPosting}
    list_display = ["__str__", "made_at", "made_by", "letters", "posted_on", "state"]
    list_filter = ["state"]
    fields = ["state", "made_at", "made_by", "letters", "posted_on"]

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.pdf_view)
        return [path("<int:pk>/pdf/", view, name="notices_printbatch_pdf"), *super().get_urls()]

    def pdf_view(self, request: HttpRequest, pk: int) -> HttpResponse:
        batch, may_print = self.viewable(request, pk), request.user.has_perm(notices.RecordPosting.permission)
        if not may_print and batch.deliveries.filter(notice__kind=Kind.ACCESS).exists():
            raise PermissionDenied
        return download(batch.pdf.content, "application/pdf", f"post-{pk}.pdf")

    def page_context(self, request: HttpRequest, row: PrintBatch) -> dict[str, Any]:
        return {"letters": row.deliveries.select_related("notice", "recipient")}


@admin.register(Wording)
class WordingAdmin(WithHistory, RecordAdmin):
    change_list_template = "admin/yakkan/wordings.html"
    add_operation = notices.EditWording
    list_display = ["kind", "retailer", "title"]

    def changelist_view(
        self, request: HttpRequest, extra_context: dict[str, Any] | None = None
    ) -> HttpResponse:
        choices = {"kinds": Kind.choices, "retailers": Retailer.objects.order_by("pk")}
        return super().changelist_view(request, choices | (extra_context or {}))


@admin.register(Curtailment)
class CurtailmentAdmin(RecordAdmin):
    add_operation = notices.AnnounceCurtailment
    list_display = ["__str__", "ends_at", "contracts"]
