from django.db import models
from django.utils.translation import gettext_lazy as _
from simple_history.models import HistoricalRecords

from billing import slots
from contracts.calendar import Month
from contracts.fields import ExactField, MonthField
from contracts.models import SupplyPoint


class Reading(models.Model):
    """The use from `first_day` to the day before `read_on`, as the grid company gave it."""

    supply_point = models.ForeignKey(
        SupplyPoint, models.PROTECT, verbose_name=_("supply point"), db_index=False
    )
    first_day = models.DateField(_("first day of the period"))
    read_on = models.DateField(_("reading day"))
    received_on = models.DateField(_("received on"))
    kwh = ExactField(_("use (kWh)"), null=True, blank=True)  # none: from band totals or half hours
    band_kwh = models.JSONField(_("use by band (kWh)"), default=dict, blank=True)
    max_kw = ExactField(_("maximum demand (kW)"), null=True, blank=True)
    power_factor = ExactField(_("power factor (percent)"), null=True, blank=True)
    backup_max_kw = ExactField(_("backup line's maximum demand (kW)"), null=True, blank=True)
    agreed = models.BooleanField(_("agreed after a meter failure"), default=False)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("reading")
        verbose_name_plural = _("readings")
        constraints = [
            models.UniqueConstraint(fields=["supply_point", "read_on"], name="one_reading_per_day")
        ]

    def __str__(self) -> str:
        return f"{self.supply_point} {self.read_on}"


class SlotMonth(models.Model):
    month = MonthField(_("month"))
    packed = models.BinaryField()

    class Meta:
        abstract = True

    def slot_values(self) -> list[int]:
        return slots.unpack(self.packed) if self.packed else slots.blank_month(Month.parse(self.month))


class HalfHourMonth(SlotMonth):
    """In watt-hours."""

    supply_point = models.ForeignKey(
        SupplyPoint, models.PROTECT, verbose_name=_("supply point"), db_index=False
    )

    class Meta:
        verbose_name = _("half-hour values")
        verbose_name_plural = _("half-hour values")
        constraints = [models.UniqueConstraint(fields=["supply_point", "month"], name="one_half_hour_month")]

    def __str__(self) -> str:
        return f"{self.supply_point} {self.month}"
