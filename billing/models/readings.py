from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from audit.history import HistoricalRecords
from audit.quick import QuickModel
from billing import slots
from contracts.calendar import Month
from contracts.fields import ExactField, MonthField
from contracts.models import Contract, SupplyPoint


class Reading(QuickModel):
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
    backup_kwh = ExactField(_("of which on the backup line (kWh)"), null=True, blank=True)
    export_kwh = ExactField(_("sent to the grid (kWh)"), null=True, blank=True)
    # Where the grid company's message has two totals that differ, as for a supply split between retailers.
    second_kwh = ExactField(_("second total (kWh)"), null=True, blank=True)
    # What the meter showed. They are printed, and never billed from.
    meter_before = ExactField(_("meter at the last reading"), null=True, blank=True)
    meter_after = ExactField(_("meter at this reading"), null=True, blank=True)
    agreed = models.BooleanField(_("agreed after a meter failure"), default=False)
    confirmed = models.BooleanField(_("confirmed after a review"), default=False)
    # The grid company's message came with half hours, so a gap in them is a gap in the use.
    has_half_hours = models.BooleanField(_("came with half hours"), default=False)
    not_provided = models.BooleanField(_("not provided by the grid company"), default=False)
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


class UsageReport(models.Model):
    """The version of the grid company's message that stands for a period."""

    supply_point = models.ForeignKey(SupplyPoint, models.PROTECT, db_index=False)
    month = MonthField()
    read_on = models.DateField()
    has_days = models.BooleanField()  # without them, the reading day was inferred from the month
    update = models.PositiveSmallIntegerField()
    file_date = models.DateField(null=True)
    digest = models.CharField(max_length=32)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["supply_point", "month", "read_on"], name="one_usage_report")
        ]

    def __str__(self) -> str:
        return f"{self.supply_point} {self.month}"


class RivalReport(models.Model):
    """A message with other values than the one that stands, where it is unclear which is the later."""

    supply_point = models.ForeignKey(
        SupplyPoint, models.PROTECT, verbose_name=_("supply point"), db_index=False
    )
    read_on = models.DateField(_("reading day"))
    digest = models.CharField(max_length=32)
    content = models.JSONField(default=dict)
    found_on = models.DateField(_("received on"))
    decided_on = models.DateField(_("done on"), null=True)

    class Meta:
        verbose_name = _("conflicting usage report")
        verbose_name_plural = _("conflicting usage reports")
        constraints = [
            models.UniqueConstraint(fields=["supply_point", "read_on", "digest"], name="one_rival_report")
        ]

    def __str__(self) -> str:
        return f"{self.supply_point} {self.read_on}"


class StandbyUse(models.Model):
    """Hours in which the customer's own generation was out."""

    class Cause(models.TextChoices):
        STANDBY = "standby", _("Standby supply")
        REGULAR = "regular", _("Regular supply")

    contract = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("contract"), related_name="standby_uses"
    )
    starts_at = models.DateTimeField(_("starts at"))
    ends_at = models.DateTimeField(_("ends at"))
    scheduled = models.BooleanField(_("for a scheduled inspection or repair"), default=False)
    baseline_kw = ExactField(_("agreed baseline (kW)"), null=True, blank=True)
    cause = models.CharField(_("evident cause of any excess"), max_length=10, choices=Cause, blank=True)
    max_kw = ExactField(_("its maximum demand (kW)"), null=True, blank=True)
    kwh = ExactField(_("its own meter's use (kWh)"), null=True, blank=True)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("use of standby supply")
        verbose_name_plural = _("uses of standby supply")
        ordering = ["starts_at"]

    def __str__(self) -> str:
        return (
            f"{timezone.localtime(self.starts_at):%Y-%m-%d %H:%M} – "
            f"{timezone.localtime(self.ends_at):%m-%d %H:%M}"
        )
