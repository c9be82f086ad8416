"""What customers were told of published figures, where bills or the terms depend on it."""

from django.db import models
from django.utils.translation import gettext_lazy as _

from billing.models.indices import CapacityUnit
from contracts.fields import ExactField, MonthField
from contracts.grid import Area
from contracts.models import Contract, TermsEdition


class CapacityNotice(models.Model):
    """A capacity unit as one contract was told it."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="capacity_notices")
    entry = models.ForeignKey(CapacityUnit, models.CASCADE, related_name="+")
    notice_id = models.BigIntegerField(unique=True)
    unit = ExactField(_("yen per kW"))
    before = ExactField(null=True)
    delivered_on = models.DateField(_("delivered on"), null=True)

    def __str__(self) -> str:
        return str(self.entry)


class PostedAdjustment(models.Model):
    """An adjustment's unit for one area, as the public page shows it. A later row replaces an earlier one."""

    terms = models.ForeignKey(TermsEdition, models.PROTECT, verbose_name=_("supply terms"), related_name="+")
    position = models.PositiveSmallIntegerField()  # among the terms' adjustments
    first_month = MonthField(_("first bill month"))
    area = models.CharField(_("area"), max_length=10, choices=Area)
    mean = ExactField(_("mean (yen per kWh, without tax)"))
    unit = ExactField(_("yen per kWh"))
    posted_on = models.DateField(_("published on"))
    checksum = models.BigIntegerField()  # of the prices that it came from

    class Meta:
        verbose_name = _("published adjustment")
        verbose_name_plural = _("published adjustments")
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.get_area_display()} {self.first_month}"
