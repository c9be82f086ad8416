"""Applications and contracts."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from audit.models import Event
from billing.holds import reason_for
from billing.models import BillingAccount
from contracts.clock import today_in_japan
from contracts.models import (
    Application,
    Arrears,
    Contract,
)
from contracts.pricing import version_on
from contracts.terms.offers import legal_end_date
from notices.periods import cooling_off_until
from office.admin.base import RecordAdmin, WithHistory
from office.admin.contract_inlines import INLINES, plan_and_size_of
from office.admin.contract_operations import GROUPS
from office.admin.forms import applications, decisions
from office.admin.inlines import ConsentInline, notices_for
from office.admin.standing import ahead_of, history_of, standing_of
from office.auditing.evidence import events_about
from office.links import link_to
from workflows.supply.screening import findings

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
    "card",
    "paperless",
    "site_since",
    "power_kw",
    "size_exception",
    "demands",
]


class AgreementAdmin(WithHistory, RecordAdmin):
    search_fields = _SEARCH
    list_filter = ["state", "terms", "customer__retailer"]
    list_select_related = ["customer__details", "supply_point", "site"]

    @admin.display(description=_("place of use"))
    def place(self, row: Application | Contract) -> str:
        return format_html('{}<div class="quiet">{}</div>', row.site.address, row.supply_point)

    @admin.display(description=_("earlier maximum demands (kW)"))
    def demands(self, row: Application | Contract) -> str:
        return ", ".join(map(str, row.demand_history)) or "-"


@admin.register(Application)
class ApplicationAdmin(AgreementAdmin):
    add_operation = applications.TakeApplication
    operations = {
        "identify": applications.IdentifySite,
        "accept": decisions.Accept,
        "reject": decisions.Reject,
        "withdraw": decisions.Withdraw,
        "cool-off": decisions.CoolOff,
        "cooling-off-notice": decisions.RestartCoolingOff,
    }
    bulk = ["accept", "reject"]
    change_form_template = "admin/yakkan/application.html"
    inlines = [ConsentInline]
    list_display = ["customer", "state", "place", "kind", "applied_on", "wanted_day"]
    fields = [
        "state",
        "kind",
        "applied_on",
        "plan_and_size",
        "price_sheet",
        *_AGREEMENT,
        "stated_reading_day",
        "present_retailer",
        "present_number",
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
        return cooling_off_until(application) or _("The period has not begun: no document is delivered.")

    def page_context(self, request: HttpRequest, row: Application) -> dict[str, Any]:
        return {
            "findings": findings(row, today_in_japan()) if row.state == Application.State.APPLIED else (),
            "notices": notices_for(request, row.notices.all()),
        }

    @admin.display(description=_("plan and size"))
    def plan_and_size(self, application: Application) -> str:
        return plan_and_size_of(application, application)


class ArrearsFilter(admin.SimpleListFilter):
    title = _("In arrears")
    parameter_name = "arrears"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return [choice for choice in Arrears.State.choices if choice[0] != Arrears.State.CLEARED]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return (
            queryset.filter(arrears__state=self.value(), arrears__cleared_on=None)
            if self.value()
            else queryset
        )


@admin.register(Contract)
class ContractAdmin(AgreementAdmin):
    change_form_template = "admin/yakkan/contract.html"
    operations = {slug: form for group in GROUPS.values() for slug, form in group.items()}
    bulk = ["demand", "warn"]
    list_filter = [*AgreementAdmin.list_filter, ArrearsFilter]
    headings = {slug: heading for heading, group in GROUPS.items() for slug in group}
    list_display = ["customer", "state", "place", "payment", "first_day", "last_day"]
    common = ["move", "payment", "note"]
    fields = [
        "state",
        "first_day",
        "last_day",
        "legal_end",
        "concluded_on",
        "applied_by",
        *_AGREEMENT,
        "attaches_pdf",
    ]

    def get_inlines(self, request: HttpRequest, obj: Any) -> list[Any]:
        return [inline for inline in INLINES if inline.model.objects.filter(contract=obj).exists()]

    @admin.display(description=_("application"))
    def applied_by(self, contract: Contract) -> str:
        return link_to(contract.application) if hasattr(contract, "application") else "-"

    @admin.display(description=_("legal end date"))
    def legal_end(self, contract: Contract) -> object:
        return legal_end_date(contract.terms.rules, contract.last_day) if contract.last_day else "-"

    def page_context(self, request: HttpRequest, row: Contract) -> dict[str, Any]:
        account, today = BillingAccount.objects.filter(contract=row).first(), today_in_japan()
        standing = standing_of(request, row.customer, Contract.objects.filter(pk=row.pk))
        notes = Event.objects.filter(contract_id=row.pk, code="contract.noted").select_related("reason")
        return {
            **standing,
            **history_of(request, events_about(row)),
            "plan": plan_and_size_of(version_on(list(row.versions.all()), today), row),
            "ahead": sorted(ahead_of(row, account, standing["items"]), key=lambda entry: entry[0]),
            "tasks": row.tasks.filter(done_on=None).select_related("deadline"),
            "held": account and account.held_since and reason_for(account),
            "reading_url": request.user.has_perm("billing.add_reading")
            and reverse("admin:billing_reading_add", query={"supply_point": row.supply_point.number}),
            "notes": notes.order_by("-pk")[:3],
        }
