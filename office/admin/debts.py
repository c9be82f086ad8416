"""Debts and credits, deposits, settlements and disputes."""

from typing import Any

from django.contrib import admin
from django.db.models import Q
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from billing.issuing import extra_line
from billing.items import EXTRAS
from billing.ledger import account_total
from billing.models import (
    Account,
    Allocation,
    Deposit,
    Dispute,
    Item,
    Settlement,
)
from billing.wording import explain
from contracts.figures import yen
from notices.documents.rendering import document_of
from notices.models import Kind
from office.admin.base import OfContractAdmin, ReadOnlyInline, WithHistory, open_filter
from office.admin.forms import debts, deposits
from office.admin.inlines import notices_for
from workflows.money.settlements import refund_by


class SettledByInline(ReadOnlyInline):
    model = Allocation
    related = ["credit__invoice", "credit__about"]
    fk_name = "debt"
    fields = ["made_on", "credit", "yen"]


class SettlesInline(ReadOnlyInline):
    model = Allocation
    related = ["debt__invoice", "debt__about"]
    fk_name = "credit"
    fields = ["made_on", "debt", "yen"]


@admin.register(Item)
class ItemAdmin(OfContractAdmin):
    operations = {"cancel": debts.CancelItem}
    list_display = ["arose_on", "kind", "contract_link", "yen", "open_yen", "due_on"]
    list_filter = [open_filter(~Q(open_yen=0)), "kind"]
    ordering = ["-pk"]
    fields = [
        "kind",
        "contract",
        "arose_on",
        "yen",
        "open_yen",
        "how",
        "article",
        "due_on",
        "waiting",
        "invoice",
        "about",
        "cancels",
    ]

    def get_inlines(self, request: HttpRequest, obj: Any) -> list[Any]:
        return [SettledByInline if obj.yen > 0 else SettlesInline]

    @admin.display(description=_("working"))
    def how(self, item: Item) -> str:
        if item.kind not in EXTRAS:
            return "-"
        words = explain(extra_line(item))
        return "\n".join([words.formula, *words.notes]).strip()


@admin.register(Deposit)
class DepositAdmin(WithHistory, OfContractAdmin):
    operations = {
        "receive": deposits.Receive,
        "withdraw": deposits.Withdraw,
        "set-off": deposits.SetOff,
        "refund": deposits.RefundDeposit,
    }
    list_display = ["demanded_on", "contract_link", "demanded", "held", "state"]
    list_filter = ["state"]
    fields = [
        "state",
        "contract",
        "demanded_on",
        "expected_monthly",
        "demanded",
        "received",
        "received_on",
        "held",
        "deadline",
    ]

    @admin.display(description=_("refund by"))
    def deadline(self, deposit: Deposit) -> object:
        return refund_by(deposit.contract) if deposit.held and refund_by(deposit.contract) else "-"


@admin.register(Settlement)
class SettlementAdmin(WithHistory, OfContractAdmin):
    change_form_template = "admin/yakkan/settlement.html"
    list_display = ["id", "contract_link", "invoice", "closed_on", "state"]
    list_filter = [open_filter(~Q(state=Settlement.State.CLOSED))]
    fields = ["state", "contract", "invoice", "balance", "closed_on"]

    @admin.display(description=_("balance"))
    def balance(self, settlement: Settlement) -> str:
        return yen(account_total(settlement.contract, Account.RECEIVABLE))

    def page_context(self, request: HttpRequest, row: Settlement) -> dict[str, Any]:
        statements = notices_for(request, row.contract.notices.filter(kind=Kind.SETTLEMENT))
        return {"notices": statements, "document": next(map(document_of, statements), None)}


@admin.register(Dispute)
class DisputeAdmin(OfContractAdmin):
    operations = {"answer": debts.AnswerDispute}
    list_display = ["received_on", "contract_link", "invoice", "answer_by", "state"]
    list_filter = ["state"]
