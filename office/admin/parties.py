"""Customers, supply points, retailers and agents."""

from collections.abc import Mapping
from typing import Any, ClassVar

from django import forms
from django.contrib import admin
from django.db.models import OuterRef, Q, URLField
from django.http import HttpRequest
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from audit.models import Event
from billing.items import sum_of
from billing.models import Account, Item, LedgerEntry
from contracts.clock import today_in_japan
from contracts.figures import yen
from contracts.grid import STAND_IN
from contracts.models import Agent, Contract, Customer, ReadingDate, Retailer, SupplyPoint
from contracts.operations.setup import save_company
from contracts.pricing import version_on
from office.admin.base import ReadOnlyInline, RecordAdmin, Undeletable, WithHistory
from office.admin.contract_inlines import plan_and_size_of
from office.admin.forms.collecting import ChooseStatement
from office.admin.forms.debts import RecordInsolvency
from office.admin.forms.parties import (
    AdvertisingList,
    ChangeConsents,
    ChangeDetails,
    ChangeNextAddress,
    ChangeSchedule,
    RefuseAdvertising,
)
from office.admin.forms.stops import FlagCustomer
from office.admin.inlines import ConsentInline
from office.admin.standing import history_of, standing_of
from office.files import cells
from office.forms.operation import OperationForm
from office.links import actor_of, link_to

_COMPANY = (
    "legal_name",
    "representative",
    "invoice_registration",
    "postal_code",
    "address",
    "phone",
    "email",
    "hours",
)
_BANK = (
    "bank_code",
    "bank_name",
    "branch_code",
    "branch_name",
    "account_type",
    "account_number",
    "account_name",
    "bank_client_code",
)
_NARROW = {
    *("code", "licence_number", "invoice_registration", "postal_code", "phone", "email", "bank_code"),
    *("branch_code", "account_number", "bank_client_code", "slip_company_code", "slip_client_code"),
}


class ContractInline(ReadOnlyInline):
    model = Contract
    related = ["terms", "customer__details", "supply_point"]
    fields = readonly_fields = ("contract", "terms", "first_day", "last_day", "state")

    @admin.display(description=_("contract"))
    def contract(self, row: Contract) -> str:
        return link_to(row)


class ReadingDateInline(ReadOnlyInline):
    model = ReadingDate


@admin.register(Customer)
class CustomerAdmin(WithHistory, RecordAdmin):
    operations: ClassVar[Mapping[str, type[OperationForm]]] = {
        "details": ChangeDetails,
        "next-address": ChangeNextAddress,
        "consents": ChangeConsents,
        "advertising": RefuseAdvertising,
        "statement": ChooseStatement,
        "care": FlagCustomer,
        "insolvency": RecordInsolvency,
    }
    tools = {"advertising-list": AdvertisingList}
    export = "balances"
    list_display = ["number", "details", "retailer", "balance"]
    list_filter = ["retailer"]
    list_select_related = ["details", "retailer"]
    search_fields = ["number", "details__name", "details__name_kana", "details__phone", "details__email"]
    fields = [
        "number",
        "retailer",
        "details",
        "contacts",
        "next_address_on",
        "statement_day",
        "vulnerable",
        "insolvent_since",
    ]
    inlines = [ConsentInline]
    change_form_template = "admin/yakkan/customer.html"
    common = ["details"]
    headings = dict.fromkeys([*operations, "disclose", "erase"], _("More"))

    def page_context(self, request: HttpRequest, row: Customer) -> dict[str, Any]:
        contracts = (
            row.contract_set.all()
            if request.user.has_perm("contracts.view_contract")
            else Contract.objects.none()
        )
        own = Item.objects.filter(contract=OuterRef("pk"))
        sites = contracts.annotate(owed=sum_of(own, "open_yen")).select_related("site", "supply_point")
        events = Q(contract_id__in=contracts.values("pk")) | Q(
            subject_type="contracts.customer", subject_id=row.pk
        )
        return {
            **standing_of(request, row, contracts),
            **history_of(request, Event.objects.filter(events)),
            "sites": [
                (each, plan_and_size_of(version_on(list(each.versions.all()), today_in_japan()), each))
                for each in sites.prefetch_related("terms", "versions__price_sheet__versions").order_by("pk")
            ],
            "applications": row.application_set.filter(state="applied").select_related(
                "site", "supply_point"
            ),
            "site_url": request.user.has_perm("contracts.add_application")
            and reverse("admin:contracts_application_add", query={"customer": row.pk}),
        }

    @admin.display(description=_("contacts"))
    def contacts(self, customer: Customer) -> str:
        return "\n".join(text for name, text in customer.details.text().items() if text and name != "name")

    @admin.display(description=_("balance"))
    def balance(self, customer: Customer) -> str:
        return yen(vars(customer)["owed"]) if "owed" in vars(customer) else "-"

    def get_queryset(self, request: HttpRequest) -> Any:
        own = LedgerEntry.objects.filter(contract__customer=OuterRef("pk"), account=Account.RECEIVABLE)
        return super().get_queryset(request).annotate(owed=sum_of(own, "yen"))


@admin.register(SupplyPoint)
class SupplyPointAdmin(WithHistory, RecordAdmin):
    operations = {"schedule": ChangeSchedule}
    list_display = fields = ("number", "area_name", "reading_day", "smart_meter")
    search_fields = ["number"]
    inlines = [ContractInline, ReadingDateInline]

    def get_queryset(self, request: HttpRequest) -> Any:
        return super().get_queryset(request).exclude(number__contains=STAND_IN)

    @admin.display(description=_("area"))
    def area_name(self, point: SupplyPoint) -> str:
        return str(point.area.label)


class _CompanyForm(forms.ModelForm[Any]):
    """Takes codes and numbers however wide they were typed."""

    def __init__(self, data: Any = None, *more: Any, **options: Any) -> None:
        if data is not None:
            data = data.copy()
            for name in _NARROW & data.keys():
                data[name] = cells.folded(data[name])
        super().__init__(data, *more, **options)


class CompanyAdmin(WithHistory, Undeletable):
    form = _CompanyForm
    formfield_overrides = {URLField: {"assume_scheme": "https"}}

    def save_model(self, request: HttpRequest, obj: Retailer | Agent, form: Any, change: bool) -> None:
        save_company(company=obj, changed=form.changed_data, actor=actor_of(request), today=today_in_japan())


@admin.register(Retailer)
class RetailerAdmin(CompanyAdmin):
    list_display = ["name", "code", "legal_name", "licence_number", "agent"]
    fieldsets = [
        (None, {"fields": ["code", "name", "colour", "licence_number", "agent", "power_source"]}),
        (_("Company"), {"fields": _COMPANY}),
        (_("What customers are told"), {"fields": ["outage_contacts", "privacy_statement", "privacy_url"]}),
        (_("Account that customers pay into"), {"fields": _BANK}),
        (_("Convenience-store slips"), {"fields": ["slip_company_code", "slip_client_code", "slip_limit"]}),
        (_("Small bills"), {"fields": ["carries_small_bills", "carries_first_period"]}),
        (_("Mail"), {"fields": ["attaches_invoices", "posts_warnings"]}),
        (_("Controls"), {"fields": ["approval_above", "year_ends_in"]}),
    ]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        """Fixes a saved code, and keeps the approval limit from whoever is bound by it."""
        return ["code"] * bool(obj) + ["approval_above"] * (not getattr(request.user, "is_superuser", False))


@admin.register(Agent)
class AgentAdmin(CompanyAdmin):
    list_display = ["legal_name", "invoice_registration", "phone"]
