"""Published figures, which staff may type in."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from billing import models
from billing.indices import record_index, remove_index
from billing.models.indices import Index
from contracts.clock import today_in_japan
from office.admin.base import WithHistory
from office.admin.links import actor_of


@admin.register(
    models.SurchargeUnit,
    models.SubsidyUnit,
    models.FuelPrices,
    models.IslandUnit,
    models.ProcurementCost,
    models.CapacityUnit,
    models.PublishedUnit,
)
class IndexAdmin(WithHistory):
    actions = None

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return [*self.model.KEY, *self.model.VALUES, "source"]

    def get_list_display(self, request: HttpRequest) -> list[str]:
        return self.get_fields(request)

    def get_ordering(self, request: HttpRequest) -> list[str]:
        return [f"-{self.model.KEY[0]}"]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        return obj.KEY if obj else ()

    def save_model(self, request: HttpRequest, obj: Index, form: Any, change: bool) -> None:
        record_index(entry=obj, actor=actor_of(request), today=today_in_japan())

    def delete_model(self, request: HttpRequest, obj: Index) -> None:
        remove_index(entry=obj, actor=actor_of(request), today=today_in_japan())
