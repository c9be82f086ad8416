"""Terms and price sheets."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.utils.html import format_html, format_html_join
from django.utils.translation import gettext_lazy as _

from billing.wording import price_rows
from contracts.clock import today_in_japan
from contracts.figures import listing
from contracts.models import PriceChange, PriceSheet, PriceVersion, TermsEdition
from contracts.terms.new_files import faults_to_mend
from contracts.terms.values import key_path
from office.admin.base import LinkedInline, ReadOnlyInline, RecordAdmin, WithHistory
from office.admin.forms.price_changes import DraftRevision, DraftSheetPrices
from office.admin.forms.prices import AddPriceSheet, RecordSheetPrices
from office.admin.forms.terms import AddTerms
from office.plan_previews import previews_of


class PriceVersionInline(ReadOnlyInline):
    model = PriceVersion
    fields = readonly_fields = ("start_date", "listed")

    @admin.display(description=_("prices"))
    def listed(self, version: PriceVersion) -> str:
        rules = version.sheet.terms.rules
        return "\n".join(map(": ".join, price_rows(rules, rules.plans[version.sheet.plan], version.prices)))


class ChangeInline(LinkedInline):
    model = PriceChange
    fields = ["link", "start_date", "state"]


@admin.register(PriceSheet)
class PriceSheetAdmin(WithHistory, RecordAdmin):
    add_operation = AddPriceSheet
    operations = {"price-change": DraftSheetPrices, "prices": RecordSheetPrices}
    list_display = ["__str__", "retailer", "terms", "plan_name"]
    fields = ["retailer", "code", "name", "terms", "plan_name", "publishes_adjustment"]
    list_filter = ["terms", ("code", admin.EmptyFieldListFilter)]
    list_select_related = ["retailer", "terms"]
    search_fields = ["code", "name"]
    inlines = [PriceVersionInline, ChangeInline]

    @admin.display(description=_("plan"))
    def plan_name(self, sheet: PriceSheet) -> str:
        return str(sheet.terms.rules.plans[sheet.plan].name)


@admin.register(TermsEdition)
class TermsEditionAdmin(RecordAdmin):
    change_form_template = "admin/yakkan/terms.html"
    add_operation = AddTerms
    operations = {"revision": DraftRevision}
    list_display = ["title", "edition", "plans"]
    fields = ["title", "edition", "names_in_files", "file"]

    def page_context(self, request: HttpRequest, edition: TermsEdition) -> dict[str, Any]:
        faults = [f"{key_path(where)}: {cause}" for where, cause in faults_to_mend(edition.rules)]
        return {"previews": previews_of(edition.rules, today_in_japan()), "faults": faults}

    @admin.display(description=_("title"))
    def title(self, edition: TermsEdition) -> str:
        return f"{edition.rules.title} / {edition.rules.issuer}"

    @admin.display(description=_("plans"))
    def plans(self, edition: TermsEdition) -> str:
        return listing(plan.name for plan in edition.rules.plans.values())

    @admin.display(description=_("names in imported files"))
    def names_in_files(self, edition: TermsEdition) -> str:
        plans = ((plan.name, key) for key, plan in edition.rules.plans.items())
        return format_html_join(
            "", "<div>{}: <code>{}</code></div>", [(_("supply terms"), edition.slug), *plans]
        )

    @admin.display(description=_("terms file"))
    def file(self, edition: TermsEdition) -> str:
        return format_html("<pre>{}</pre>", edition.source)
