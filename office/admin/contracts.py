"""Applications and contracts."""

from typing import Any

from django.contrib import admin
from django.db.models import Q
from django.http import HttpRequest
from django.urls import reverse
from django.utils.formats import localize
from django.utils.translation import gettext_lazy as _

from audit.models import Event
from billing.figures import yen
from billing.holds import reason_for
from billing.ledger import account_total
from billing.models import Account, BillingAccount, Deposit, Refund, Settlement
from contracts.clock import today_in_japan
from contracts.models import (
    Application,
    Contract,
    ContractTerm,
    ContractVersion,
    Ending,
    GridRequest,
    Repricing,
    Stop,
    SurchargeRelief,
    Termination,
)
from contracts.operations.orders import sheet_prices
from contracts.rounding import plain
from contracts.terms.offers import legal_end_date, size_unit
from notices.models import Notice
from notices.periods import cooling_off_until
from office.admin.base import LinkedInline, ReadOnlyInline, RecordAdmin, WithHistory, link_to
from office.admin.contract_operations import GROUPS
from office.admin.forms import applications, decisions
from office.admin.inlines import ConsentInline, notices_for
from office.operations.screening import findings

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
    "site_since",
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
    operations = {
        "accept": decisions.Accept,
        "reject": decisions.Reject,
        "withdraw": decisions.Withdraw,
        "cool-off": decisions.CoolOff,
        "cooling-off-notice": decisions.RestartCoolingOff,
    }
    change_form_template = "admin/yakkan/application.html"
    inlines = [ConsentInline]
    list_display = ["customer", "supply_point", "kind", "terms", "applied_on", "wanted_day", "state"]
    fields = [
        "state",
        "kind",
        "applied_on",
        "plan_and_size",
        "price_sheet",
        *_AGREEMENT,
        "channel",
        "agent",
        "agent_role",
        "salesperson",
        "for_business",
        "cooling_off",
        "moved_from",
        "decided_on",
        "rejection_reason",
        "screening_note",
        "contract",
    ]

    @admin.display(description=_("Last day to cool off"))
    def cooling_off(self, application: Application) -> object:
        if not application.may_cool_off:
            return "-"
        return localize(cooling_off_until(application)) or _(
            "The period has not begun: no document is delivered."
        )

    def page_context(self, request: HttpRequest, row: Application) -> dict[str, Any]:
        return {
            "findings": findings(row, today_in_japan()) if row.state == Application.State.APPLIED else (),
            "notices": notices_for(request, row.notices.all()),
        }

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


class TerminationInline(ReadOnlyInline):
    model = Termination
    fields = ["ground", "given_on", "named_day", "notice_days", "deliver_by", "article", "state"]


class StopInline(LinkedInline):
    model = Stop
    fields = ["link", "given_on", "named_day", "stopped_on", "resumed_on", "state"]


class DepositInline(LinkedInline):
    model = Deposit
    fields = ["link", "demanded_on", "held", "state"]


class RefundInline(LinkedInline):
    model = Refund
    fields = ["link", "made_on", "paid_on", "state"]


class SettlementInline(LinkedInline):
    model = Settlement
    fields = ["link", "closed_on", "state"]


class RequestInline(LinkedInline):
    model = GridRequest
    fields = ["link", "day", "lodge_by", "state"]


class RepricingInline(LinkedInline):
    model = Repricing
    fields = ["link", "right", "deliver_by", "answer_by", "state"]


@admin.register(Contract)
class ContractAdmin(AgreementAdmin):
    change_form_template = "admin/yakkan/contract.html"
    operations = {slug: form for group in GROUPS.values() for slug, form in group.items()}
    headings = {slug: heading for heading, group in GROUPS.items() for slug in group}
    list_display = ["customer", "supply_point", "terms", "first_day", "last_day", "state"]
    fields = [
        "state",
        "balance",
        "first_day",
        "last_day",
        "legal_end",
        "concluded_on",
        "applied_by",
        *_AGREEMENT,
    ]
    history_list_display = ["state", "first_day", "last_day"]

    def get_inlines(self, request: HttpRequest, obj: Any) -> list[Any]:
        inlines: list[Any] = [
            VersionInline,
            RequestInline,
            TermInline,
            RepricingInline,
            TerminationInline,
            EndingInline,
            ReliefInline,
            StopInline,
            DepositInline,
            RefundInline,
            SettlementInline,
        ]
        return [inline for inline in inlines if inline.model.objects.filter(contract=obj).exists()]

    @admin.display(description=_("balance"))
    def balance(self, contract: Contract) -> str:
        return yen(account_total(contract, Account.RECEIVABLE))

    @admin.display(description=_("application"))
    def applied_by(self, contract: Contract) -> str:
        return link_to(contract.application) if hasattr(contract, "application") else "-"

    @admin.display(description=_("legal end date"))
    def legal_end(self, contract: Contract) -> object:
        return localize(legal_end_date(contract.terms.rules, contract.last_day)) if contract.last_day else "-"

    def page_context(self, request: HttpRequest, row: Contract) -> dict[str, Any]:
        held = BillingAccount.objects.filter(contract=row, held_since__isnull=False).first()
        may = request.user.has_perm
        return {
            "deadlines": row.deadlines.filter(is_open=True),
            "tasks": row.tasks.filter(done_on=None),
            "notices": notices_for(
                request, Notice.objects.filter(Q(contract=row) | Q(application__contract=row))
            ),
            "held": held and reason_for(held),
            "reading_url": may("billing.add_reading")
            and reverse("admin:billing_reading_add", query={"supply_point": row.supply_point.number}),
            "invoices": row.invoices.order_by("-pk")[:_RECENT] if may("billing.view_invoice") else (),
            "items": row.items.exclude(open_yen=0).select_related("invoice", "about")
            if may("billing.view_item")
            else (),
            "payment_url": may("billing.add_payment")
            and reverse("admin:billing_payment_add", query={"customer_number": row.customer.number}),
            "events": Event.objects.filter(contract_id=row.pk).order_by("-pk")[:_RECENT]
            if may("audit.view_event")
            else (),
        }
