"""Requests to the grid company."""

from django.contrib import admin
from django.db.models import Q

from contracts.models import GridRequest
from office.admin.base import OfContractAdmin, WithHistory, open_filter
from office.admin.forms import switching


@admin.register(GridRequest)
class GridRequestAdmin(WithHistory, OfContractAdmin):
    operations = {
        "lodge": switching.Lodge,
        "confirm": switching.Confirm,
        "refuse": switching.Refuse,
        "cancelled": switching.RecordCancellation,
    }
    bulk = ["lodge", "confirm", "cancelled"]
    export = "switches"
    list_display = ["kind", "state", "contract_link", "day", "lodge_by", "meter_work"]
    list_filter = [open_filter(Q(state__in=GridRequest.OPEN)), "kind"]
    ordering = ["lodge_by", "pk"]
