"""Payments, files for the bank, and refunds."""

from django.contrib import admin
from django.db.models import Prefetch, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import URLPattern, path
from django.utils.translation import gettext_lazy as _

from billing.models import (
    BankOrder,
    Debit,
    Payment,
    Refund,
)
from billing.operations.bank_orders import file_of
from billing.zengin.writing import LINE_ENDS
from office.admin.base import OfContractAdmin, RecordAdmin, WithHistory
from office.admin.forms import collecting, payments
from office.files.downloads import download
from office.links import link_to


@admin.register(Payment)
class PaymentAdmin(RecordAdmin):
    add_operation = payments.EnterPayment
    operations = {
        "match": payments.Match,
        "repeat": payments.SettleRepeat,
        "other-money": payments.NotAPayment,
        "unmatch": payments.Unmatch,
        "reverse": payments.Reverse,
        "payout": collecting.TakeAsPayout,
    }
    list_display = ["paid_on", "state", "yen", "payer", "customer", "method"]
    list_filter = ["state", "method", "retailer"]
    list_select_related = ["customer__details"]
    date_hierarchy = "paid_on"
    search_fields = ["payer", "reference", "=customer__number", "customer__details__name"]
    fields = [
        "state",
        "paid_on",
        "yen",
        "method",
        "payer",
        "reference",
        "source",
        "retailer",
        "customer",
        "item",
    ]


@admin.register(BankOrder)
class BankOrderAdmin(RecordAdmin):
    change_form_template = "admin/yakkan/bank_order.html"
    add_operation = payments.MakeBankFile
    operations = {"paid": payments.RefundsPaid, "cancel": payments.CancelBankFile}
    list_display = fields = ("bank_day", "kind", "retailer", "count", "yen", "made_on", "state")
    list_filter = ["state", "kind"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[BankOrder]:
        return super().get_queryset(request).defer("packed")

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.file_view)
        return [
            path("<int:pk>/file/<slug:line_end>/", view, name="billing_bankorder_file"),
            *super().get_urls(),
        ]

    def file_view(self, request: HttpRequest, pk: int, line_end: str) -> HttpResponse:
        order = self.viewable(request, pk)
        if line_end not in LINE_ENDS:
            raise Http404
        name = f"{order.kind}-{order.bank_day}-{pk}.txt"
        return download(file_of([order], line_end), "application/octet-stream", name)


@admin.register(Debit)
class DebitAdmin(RecordAdmin):
    list_display = fields = ("customer", "bank_file", "account", "yen", "result")
    list_filter = ["result"]
    list_select_related = ["customer__details", "account"]
    search_fields = ["=customer__number", "customer__details__name"]
    ordering = ["-pk"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Debit]:
        orders = BankOrder.objects.defer("packed").select_related("retailer")
        return super().get_queryset(request).prefetch_related(Prefetch("order", orders))

    @admin.display(description=_("file for the bank"))
    def bank_file(self, debit: Debit) -> str:
        return link_to(debit.order)


@admin.register(Refund)
class RefundAdmin(WithHistory, OfContractAdmin):
    operations = {"paid": payments.RefundPaid, "cancel": payments.CancelRefund}
    bulk = ["paid"]
    list_display = ["made_on", "contract_link", "yen", "of_deposit", "paid_on", "state"]
    list_filter = ["state"]
    fields = ["state", "contract", "yen", "of_deposit", "account", "made_on", "order", "paid_on"]
