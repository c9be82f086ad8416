"""Applications and contracts."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.urls import reverse
from django.utils.formats import localize
from django.utils.translation import gettext_lazy as _

from audit.models import Event
from audit.trail import CHANGED, DELETED
from billing.accounts import next_reading
from billing.holds import reason_for
from billing.items import open_total, overdue
from billing.ledger import account_total
from billing.models import Account, BillingAccount, Item
from contracts.clock import today_in_japan
from contracts.figures import yen
from contracts.models import (
    Application,
    Arrears,
    Contract,
    Repricing,
)
from contracts.pricing import version_on
from contracts.terms.offers import legal_end_date
from notices.periods import cooling_off_until
from office.admin.base import RecordAdmin, WithHistory
from office.admin.contract_inlines import INLINES, plan_and_size_of
from office.admin.contract_operations import GROUPS
from office.admin.forms import applications, decisions
from office.admin.inlines import ConsentInline, notices_for
from office.auditing.evidence import events_about
from office.auditing.log.lines import lines_of
from office.links import link_to, subject_url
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
    "attaches_pdf",
    "site_since",
    "power_kw",
    "size_exception",
    "demands",
]
_RECENT = 40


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
    bulk = ["accept", "reject"]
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
        "stated_reading_day",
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
    list_display = ["customer", "supply_point", "terms", "first_day", "last_day", "state"]
    fields = [
        "state",
        "first_day",
        "last_day",
        "legal_end",
        "concluded_on",
        "applied_by",
        *_AGREEMENT,
    ]
    history_list_display = ["state", "first_day", "last_day"]

    def get_inlines(self, request: HttpRequest, obj: Any) -> list[Any]:
        return [inline for inline in INLINES if inline.model.objects.filter(contract=obj).exists()]

    @admin.display(description=_("application"))
    def applied_by(self, contract: Contract) -> str:
        return link_to(contract.application) if hasattr(contract, "application") else "-"

    @admin.display(description=_("legal end date"))
    def legal_end(self, contract: Contract) -> object:
        return localize(legal_end_date(contract.terms.rules, contract.last_day)) if contract.last_day else "-"

    def page_context(self, request: HttpRequest, row: Contract) -> dict[str, Any]:
        account = BillingAccount.objects.filter(contract=row).first()
        may, today, whole = request.user.has_perm, today_in_japan(), "whole" in request.GET
        items = (
            row.items.exclude(open_yen=0).select_related("invoice", "about")
            if may("billing.view_item")
            else row.items.none()
        )
        events = events_about(row).exclude(code__in=(CHANGED, DELETED)).select_related("reason")
        latest = list(events.order_by("-business_date", "-pk")[: None if whole else _RECENT + 1])
        return {
            "balance": yen(account_total(row, Account.RECEIVABLE)),
            "overdue": open_total(overdue(items, today)),
            "plan": plan_and_size_of(version_on(list(row.versions.all()), today), row),
            "ahead": sorted(_ahead(row, account, items), key=lambda entry: entry[0]),
            "tasks": row.tasks.filter(done_on=None).select_related("deadline"),
            "held": account and account.held_since and reason_for(account),
            "reading_url": may("billing.add_reading")
            and reverse("admin:billing_reading_add", query={"supply_point": row.supply_point.number}),
            "items": items,
            "payment_url": may("billing.add_payment")
            and reverse("admin:billing_payment_add", query={"customer_number": row.customer.number}),
            "notes": Event.objects.filter(contract_id=row.pk, code="contract.noted")
            .select_related("reason")
            .order_by("-pk")[:3],
            "timeline": [
                (line, subject_url(line.event))
                for line in lines_of(latest[: None if whole else _RECENT], briefly=True)
            ],
            "is_cut": not whole and len(latest) > _RECENT,
        }


def _ahead(
    contract: Contract, account: BillingAccount | None, items: Iterable[Item]
) -> Iterator[tuple[date, object, str]]:
    """What happens next, each with its day and its article."""
    for deadline in contract.deadlines.filter(is_open=True):
        yield deadline.due_on, deadline.get_kind_display(), deadline.article
    for item in items:
        if item.open_yen > 0 and item.due_on:
            yield (
                item.due_on,
                _("%(item)s falls due: %(yen)s") % {"item": item, "yen": yen(item.open_yen)},
                contract.terms.rules.due.article,
            )
    if account and not account.held_since and (read_on := next_reading(account)):
        if read_on < (today := today_in_japan()):
            yield today, _("The bill for the reading of %(day)s is still to be issued") % {"day": read_on}, ""
        else:
            yield read_on, _("Next reading and bill"), ""
    if contract.last_day and contract.state in Contract.BEGUN:
        yield contract.last_day, _("Last day with supply"), contract.terms.rules.end.article
    for change in contract.repricings.filter(state=Repricing.State.PENDING).select_related("change"):
        yield change.change.start_date, change.change.get_basis_display(), change.article
