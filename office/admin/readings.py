"""Readings and half-hour series."""

from decimal import Decimal

from django.contrib import admin
from django.utils.translation import gettext_lazy as _

from billing import slots
from billing.models import HalfHourMonth, ImbalanceMonth, Reading, RivalReport, SpotMonth, StandbyUse
from billing.models.readings import SlotMonth
from contracts.figures import number
from contracts.rounding import SEN, half_up
from office.admin.base import OfContractAdmin, RecordAdmin, WithHistory
from office.admin.forms.readings import ChooseReport, EnterReading, RemoveStandby


@admin.register(Reading)
class ReadingAdmin(WithHistory, RecordAdmin):
    add_operation = EnterReading
    list_display = ["supply_point", "first_day", "read_on", "kwh", "max_kw", "power_factor", "received_on"]
    list_select_related = ["supply_point"]
    date_hierarchy = "read_on"
    search_fields = ["supply_point__number"]


@admin.register(RivalReport)
class RivalReportAdmin(RecordAdmin):
    operations = {"choose": ChooseReport}
    list_display = fields = ("supply_point", "read_on", "found_on", "decided_on")
    list_select_related = ["supply_point"]


@admin.register(StandbyUse)
class StandbyUseAdmin(WithHistory, OfContractAdmin):
    operations = {"remove": RemoveStandby}
    list_display = ["__str__", "contract_link", "scheduled"]


class SlotMonthAdmin(RecordAdmin):
    ordering = ["-month"]

    def known(self, row: SlotMonth) -> list[int]:
        return [value for value in row.slot_values() if value != slots.BLANK]

    @admin.display(description=_("missing half hours"))
    def missing(self, row: SlotMonth) -> int:
        return row.slot_values().count(slots.BLANK)


@admin.register(HalfHourMonth)
class HalfHourMonthAdmin(SlotMonthAdmin):
    list_display = fields = ("supply_point", "month", "total", "missing")
    list_select_related = ["supply_point"]
    search_fields = ["supply_point__number"]

    @admin.display(description=_("use (kWh)"))
    def total(self, row: HalfHourMonth) -> str:
        return number(Decimal(sum(self.known(row))) / 1000)


@admin.register(SpotMonth)
class SpotMonthAdmin(SlotMonthAdmin):
    list_display = fields = ("area", "month", "mean", "missing", "made_up")
    list_filter = ["area"]

    @admin.display(description=_("mean (yen per kWh, without tax)"))
    def mean(self, row: SpotMonth) -> Decimal:
        known = self.known(row)
        return half_up(sum(known), SEN, over=100 * len(known))


@admin.register(ImbalanceMonth)
class ImbalanceMonthAdmin(SlotMonthAdmin):
    list_display = fields = ("area", "month", "missing")
    list_filter = ["area"]
