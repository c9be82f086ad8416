"""Requests to the grid company."""

from django.contrib import admin
from django.db.models import Q

from contracts.models import GridRequest
from office.admin.base import CONTRACT_SEARCH, RecordAdmin, WithHistory, open_filter
from office.admin.forms import switching


@admin.register(GridRequest)
class GridRequestAdmin(WithHistory, RecordAdmin):
    operations = {
        "lodge": switching.Lodge,
        "confirm": switching.Confirm,
        "refuse": switching.Refuse,
        "cancelled": switching.RecordCancellation,
    }
    bulk = ["lodge", "confirm", "cancelled"]
    export = "switches"
    list_display = ["contract", "kind", "day", "lodge_by", "meter_work", "state"]
    list_filter = [open_filter(Q(state__in=GridRequest.OPEN)), "kind"]
    list_select_related = ["contract__customer__details", "contract__supply_point"]
    search_fields = CONTRACT_SEARCH
    ordering = ["lodge_by", "pk"]
    history_list_display = ["state"]
