"""Card charges, store slips, payouts and combined statements."""

from django.contrib import admin
from django.utils.translation import gettext_lazy as _

from billing.models import CardCharge, CardReversal, Payout, Slip, SlipReport, Statement, StatementEntry
from notices.models import Kind, Notice
from office.admin.base import ReadOnlyInline, RecordAdmin
from office.admin.forms import collecting
from office.links import link_to

_BY_CUSTOMER = ["=customer__number", "customer__details__name"]


class ReversalInline(ReadOnlyInline):
    model = CardReversal
    fields = ["kind", "yen", "stands", "is_open", "reference", "refund"]


@admin.register(CardCharge)
class CardChargeAdmin(RecordAdmin):
    operations = {"ask": collecting.AskProvider}
    list_display = ["tried_on", "customer", "yen", "card", "state", "problem"]
    list_filter = ["state", "by_customer"]
    list_select_related = ["customer__details", "card"]
    search_fields = [*_BY_CUSTOMER, "=reference", "=key"]
    fields = [
        "state",
        "customer",
        "yen",
        "items",
        "card",
        "by_customer",
        "tried_on",
        "problem",
        "retry_on",
        "payment",
        "first_sent_at",
        "ask_at",
        "reference",
        "key",
    ]
    inlines = [ReversalInline]


@admin.register(Slip)
class SlipAdmin(RecordAdmin):
    list_display = fields = ("code", "customer", "invoice", "yen", "made_on")
    list_select_related = ["customer__details", "invoice"]
    search_fields = [*_BY_CUSTOMER, "=code", "=invoice__number"]


@admin.register(SlipReport)
class SlipReportAdmin(RecordAdmin):
    list_display = fields = ("paid_on", "time", "kind", "code", "payment")
    list_filter = ["kind"]
    list_select_related = ["payment"]
    search_fields = ["=code", "=payment__customer__number"]
    ordering = ["-pk"]


@admin.register(Payout)
class PayoutAdmin(RecordAdmin):
    change_list_template = "admin/yakkan/payouts.html"
    add_operation = collecting.EnterPayout
    operations = {"cancel": collecting.CancelPayout}
    list_display = fields = ("paid_on", "source", "yen", "fee", "reference", "state")
    list_filter = ["source", "state"]
    search_fields = ["reference"]


class EntryInline(ReadOnlyInline):
    model = StatementEntry
    related = ["invoice"]
    fields = readonly_fields = ("invoice_link", "yen")

    @admin.display(description=_("invoice"))
    def invoice_link(self, row: StatementEntry) -> str:
        return link_to(row.invoice)


@admin.register(Statement)
class StatementAdmin(RecordAdmin):
    list_display = ["__str__", "customer", "issued_on", "yen", "due_on", "payment"]
    list_select_related = ["customer__details"]
    search_fields = _BY_CUSTOMER
    fields = ["customer", "issued_on", "yen", "due_on", "payment", "notice"]
    inlines = [EntryInline]

    @admin.display(description=_("notice"))
    def notice(self, row: Statement) -> str:
        return link_to(Notice.objects.get(kind=Kind.STATEMENT, subject_id=row.pk))
