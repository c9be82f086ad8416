"""Changes of prices or terms, with their previews."""

from typing import Any

from django.contrib import admin
from django.db.models import Count, F, Q, Sum
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from billing.comparison import compare
from billing.wording import price_comparison
from contracts.figures import number
from contracts.models import PriceChange, Repricing
from notices.models import Kind, Notice
from office.admin.base import CONTRACT_SEARCH, RecordAdmin, WithHistory
from office.admin.forms import price_changes
from office.admin.inlines import notices_for

_HARDEST_HIT = 10


def _comparison(row: Repricing | None) -> list[list[str]]:
    if not (row and row.old and row.new):
        return []
    terms = row.old_terms.rules
    return price_comparison(
        terms, terms.plans[row.plan], row.old, row.new, row.change.terms.rules if row.printed else None
    )


@admin.register(PriceChange)
class PriceChangeAdmin(WithHistory, RecordAdmin):
    change_form_template = "admin/yakkan/price_change.html"
    add_operation = price_changes.DraftPlanPrices
    operations = {
        "approve": price_changes.Approve,
        "announce": price_changes.Announce,
        "withdraw": price_changes.WithdrawPriceChange,
    }
    list_display = ["__str__", "basis", "retailer", "start_date", "announced_on", "state"]
    list_filter = ["state", "basis"]
    list_select_related = [
        "retailer",
        "terms",
        "sheet",
        "contract__customer__details",
        "contract__supply_point",
    ]
    fields = [
        "state",
        "basis",
        "retailer",
        "terms",
        "plan_name",
        "sheet",
        "contract",
        "start_date",
        "explanation",
        "drafted_by",
        "approved_by",
        "announced_on",
    ]

    @admin.display(description=_("plan"))
    def plan_name(self, row: PriceChange) -> str:
        return row.plan_name

    def page_context(self, request: HttpRequest, row: PriceChange) -> dict[str, Any]:
        rows = row.repricings.annotate(rise=F("new_yen") - F("old_yen"))
        compared = rows.filter(bills__gt=0).select_related(
            "contract__customer__details", "contract__supply_point"
        )
        totals = rows.aggregate(
            contracts=Count("pk"),
            compared=Count("pk", filter=Q(bills__gt=0)),
            old=Sum("old_yen", default=0),
            new=Sum("new_yen", default=0),
        )
        by_share = compared.filter(old_yen__gt=0).annotate(share=F("rise") * 10_000 / F("old_yen"))
        return {
            "totals": totals | {"rise": totals["new"] - totals["old"]},
            "example": (example := rows.first()),
            "prices": _comparison(example),
            "rankings": [
                (_("Hit hardest, in yen"), compared.order_by("-rise", "pk")[:_HARDEST_HIT]),
                (_("Hit hardest, in percent"), by_share.order_by("-share", "pk")[:_HARDEST_HIT]),
            ],
            "states": [
                (Repricing.State(state).label, state, count)
                for state, count in row.repricings.order_by("state")
                .values_list("state")
                .annotate(Count("pk"))
            ],
        }


@admin.register(Repricing)
class RepricingAdmin(RecordAdmin):
    change_form_template = "admin/yakkan/repricing.html"
    list_display = ["contract", "change", "bills", "rise", "answer_by", "state"]
    list_filter = ["state"]
    list_select_related = ["contract__customer__details", "contract__supply_point", "change__terms"]
    search_fields = CONTRACT_SEARCH
    fields = ["state", "change", "contract", "right", "deliver_by", "answer_by", "article"]

    @admin.display(description=_("difference"), ordering=F("new_yen") - F("old_yen"))
    def rise(self, row: Repricing) -> str:
        return number(row.new_yen - row.old_yen)

    def page_context(self, request: HttpRequest, row: Repricing) -> dict[str, Any]:
        return {
            "prices": _comparison(row),
            "bills": compare(row.change, [row])[row.contract_id],
            "notices": notices_for(request, Notice.objects.filter(kind=Kind.PRICE_CHANGE, subject_id=row.pk)),
        }
