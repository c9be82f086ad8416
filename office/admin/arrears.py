"""Cases of arrears, and stops. Their actions are on the contract's page."""

from django.contrib import admin
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from billing.figures import number
from billing.items import open_total, overdue
from contracts.clock import today_in_japan
from contracts.models import Arrears, Stop
from office.admin.base import (
    OfContractAdmin,
    WithHistory,
    open_filter,
)


@admin.register(Arrears)
class ArrearsAdmin(WithHistory, OfContractAdmin):
    list_display = fields = ("opened_on", "contract_link", "overdue_yen", "state", "cleared_on")
    list_filter = [open_filter(Q(cleared_on=None)), "state"]
    history_list_display = ["state"]

    @admin.display(description=_("overdue"))
    def overdue_yen(self, case: Arrears) -> str:
        return number(
            0 if case.cleared_on else open_total(overdue(case.contract.items.all(), today_in_japan()))
        )


@admin.register(Stop)
class StopAdmin(WithHistory, OfContractAdmin):
    list_display = ["given_on", "contract_link", "ground", "named_day", "stopped_on", "resumed_on", "state"]
    list_filter = ["state", "ground"]
    fields = [
        "state",
        "contract",
        "ground",
        "article",
        "given_on",
        "given_by",
        "named_day",
        "notice_days",
        "reviewed_by",
        "review_note",
        "ordered_by",
        "stopped_on",
        "resumed_on",
    ]
    history_list_display = ["state"]
