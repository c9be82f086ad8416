"""Published figures, which staff may type in."""

from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest

from billing import models
from billing.indices import remove_index
from billing.models.indices import Index
from contracts.clock import today_in_japan
from contracts.refusals import Refusal
from office.admin.base import RecordAdmin, WithHistory
from office.links import actor_of
from workflows.prices.published_figures import check_in_time, record_figure


class IndexForm(forms.ModelForm[Index]):
    def _post_clean(self) -> None:
        super()._post_clean()  # type: ignore[misc]
        if isinstance(self.instance, models.CapacityUnit) and not self.errors:
            try:
                check_in_time(self.instance, today_in_japan())
            except Refusal as refusal:
                self.add_error(refusal.field, str(refusal))


@admin.register(
    models.SurchargeUnit,
    models.SubsidyUnit,
    models.FuelPrices,
    models.IslandUnit,
    models.ProcurementCost,
    models.CapacityUnit,
    models.PublishedUnit,
    models.SeriesValue,
    models.OffDays,
)
class IndexAdmin(WithHistory):
    actions = None
    form = IndexForm

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return [*self.model.KEY, *self.model.VALUES, "source"]

    def get_list_display(self, request: HttpRequest) -> list[str]:
        return self.get_fields(request)

    def get_ordering(self, request: HttpRequest) -> list[str]:
        return [f"-{self.model.KEY[0]}"]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        return obj.KEY if obj else ()

    def save_model(self, request: HttpRequest, obj: Index, form: Any, change: bool) -> None:
        record_figure(entry=obj, actor=actor_of(request), today=today_in_japan())

    def delete_model(self, request: HttpRequest, obj: Index) -> None:
        remove_index(entry=obj, actor=actor_of(request), today=today_in_japan())


@admin.register(models.PostedAdjustment)
class PostedAdjustmentAdmin(RecordAdmin):
    list_display = fields = ("first_month", "area", "terms", "mean", "unit", "posted_on")
    list_select_related = ["terms"]
    ordering = ["-pk"]
