"""Applications and contracts."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.urls import reverse
from django.utils.formats import localize
from django.utils.translation import gettext_lazy as _

from audit.models import Event
from billing.holds import reason_for
from billing.ledger import account_total
from billing.models import Account, BillingAccount
from billing.wording import yen
from contracts.models import Application, Contract, ContractTerm, ContractVersion, Ending, SurchargeRelief
from contracts.operations.orders import sheet_prices
from contracts.rounding import plain
from contracts.terms.offers import legal_end_date, size_unit
from office.admin.base import ReadOnlyInline, RecordAdmin, WithHistory
from office.admin.forms import applications, contracts, endings

_SEARCH = [
    "=customer__number",
    "supply_point__number",
    "customer__details__name",
    "customer__details__name_kana",
]
_AGREEMENT = [
    "customer",
    "supply_point",
    "site",
    "terms",
    "voltage",
    "wanted_day",
    "payment",
    "bank_account",
    "paperless",
    "demands",
]
_RECENT = 24


def _plan_and_size(row: Application | ContractVersion, agreement: Application | Contract) -> str:
    plan = agreement.terms.rules.plans[row.plan]
    unit = size_unit(plan, sheet_prices(row.price_sheet, agreement.wanted_day) or plan.prices)
    return f"{plan.name} {plain(row.size)} {unit}" if row.size else str(plan.name)


class AgreementAdmin(WithHistory, RecordAdmin):
    search_fields = _SEARCH
    list_filter = ["state", "terms", "customer__retailer"]
    list_select_related = ["customer__details", "supply_point", "terms"]
    history_list_display = ["state"]

    @admin.display(description=_("earlier maximum demands (kW)"))
    def demands(self, row: Application | Contract) -> str:
        return ", ".join(map(str, row.demand_history)) or "-"


@admin.register(Application)
class ApplicationAdmin(AgreementAdmin):
    add_operation = applications.TakeApplication
    operations = {"accept": applications.Accept, "reject": applications.Reject}
    list_display = ["customer", "supply_point", "kind", "terms", "applied_on", "wanted_day", "state"]
    fields = [
        "state",
        "kind",
        "applied_on",
        "plan_and_size",
        "price_sheet",
        *_AGREEMENT,
        "decided_on",
        "rejection_reason",
        "contract",
    ]

    @admin.display(description=_("plan and size"))
    def plan_and_size(self, application: Application) -> str:
        return _plan_and_size(application, application)


class VersionInline(ReadOnlyInline):
    model = ContractVersion
    fields = readonly_fields = ("since", "plan_and_size", "price_sheet", "reduced_kw")

    @admin.display(description=_("start date"))
    def since(self, version: ContractVersion) -> object:
        return version.start_date or _("From the first day")

    @admin.display(description=_("plan and size"))
    def plan_and_size(self, version: ContractVersion) -> str:
        return _plan_and_size(version, version.contract)


class ReliefInline(ReadOnlyInline):
    model = SurchargeRelief
    fields = ["rate", "first_bill_month", "revoked_on"]


class TermInline(ReadOnlyInline):
    model = ContractTerm
    fields = ["first_day", "last_day", "decline_by", "state"]


class EndingInline(ReadOnlyInline):
    model = Ending
    fields = ["ground", "received_on", "last_day", "article", "state"]


@admin.register(Contract)
class ContractAdmin(AgreementAdmin):
    change_form_template = "admin/yakkan/contract.html"
    operations = {
        "confirm-switch": contracts.ConfirmSwitch,
        "subscription": contracts.ChangeSubscription,
        "withdraw": contracts.WithdrawChange,
        "payment": contracts.ChangePayment,
        "takeover": contracts.CorrectTakeover,
        "prices": contracts.RecordContractPrices,
        "relief": contracts.GrantRelief,
        "revoke-relief": contracts.RevokeRelief,
        "term": endings.AgreeTerm,
        "decline": endings.DeclineRenewal,
        "notice": endings.TakeNotice,
        "switch-out": endings.SwitchOut,
        "end": endings.FixLastDay,
        "withdraw-ending": endings.WithdrawEnding,
    }
    list_display = ["customer", "supply_point", "terms", "first_day", "last_day", "state"]
    fields = ["state", "balance", "first_day", "last_day", "legal_end", "concluded_on", *_AGREEMENT]
    history_list_display = ["state", "first_day", "last_day"]

    def get_inlines(self, request: HttpRequest, obj: Any) -> list[Any]:
        inlines: list[Any] = [VersionInline, TermInline, EndingInline, ReliefInline]
        return [inline for inline in inlines if inline.model.objects.filter(contract=obj).exists()]

    @admin.display(description=_("balance"))
    def balance(self, contract: Contract) -> str:
        return yen(account_total(contract, Account.RECEIVABLE))

    @admin.display(description=_("legal end date"))
    def legal_end(self, contract: Contract) -> object:
        return localize(legal_end_date(contract.terms.rules, contract.last_day)) if contract.last_day else "-"

    def page_context(self, request: HttpRequest, row: Contract) -> dict[str, Any]:
        held = BillingAccount.objects.filter(contract=row, held_since__isnull=False).first()
        may = request.user.has_perm
        return {
            "held": held and reason_for(held),
            "reading_url": may("billing.add_reading")
            and reverse("admin:billing_reading_add", query={"supply_point": row.supply_point.number}),
            "invoices": row.invoices.order_by("-first_day")[:_RECENT] if may("billing.view_invoice") else (),
            "events": Event.objects.filter(contract_id=row.pk).order_by("-pk")[:_RECENT]
            if may("audit.view_event")
            else (),
        }
