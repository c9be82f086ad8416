"""What an earlier system billed, as far as fees rest on it."""

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils.translation import gettext_lazy as _

from audit.history import HistoricalRecords
from contracts.calendar import ONE_DAY, Period
from contracts.fields import ExactField
from contracts.models import Contract

_CHARGE = [MinValueValidator(0), MaxValueValidator(10**11)]
_SIGNED_CHARGE = [MinValueValidator(-(10**11)), MaxValueValidator(10**11)]


class EarlierBill(models.Model):
    """One period's use and charges, in yen with tax. It is in no ledger."""

    CHARGES = ("basic", "energy", "adjustment", "backup", "standby")  # named as the kinds of line

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="earlier_bills", db_index=False)
    first_day = models.DateField(_("first day"))
    last_day = models.DateField(_("last day"))
    kwh = models.PositiveIntegerField(_("use (kWh)"), validators=[MaxValueValidator(10**9)])
    contract_kw = models.PositiveIntegerField(
        _("contract kW"), validators=[MinValueValidator(1), MaxValueValidator(10**7 - 1)]
    )
    basic = ExactField(_("basic charge (yen)"), validators=_CHARGE)
    energy = ExactField(_("energy charge (yen)"), validators=_CHARGE)
    adjustment = ExactField(_("adjustments (yen)"), default=0, validators=_SIGNED_CHARGE)
    backup = ExactField(_("backup charge (yen)"), default=0, validators=_CHARGE)
    standby = ExactField(_("standby charges (yen)"), default=0, validators=_CHARGE)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("earlier system's bill")
        verbose_name_plural = _("earlier system's bills")
        ordering = ["first_day"]
        constraints = [models.UniqueConstraint(fields=["contract", "first_day"], name="one_earlier_bill")]

    def __str__(self) -> str:
        return f"{self.first_day} – {self.last_day}"

    @property
    def period(self) -> Period:
        return Period(self.first_day, self.last_day + ONE_DAY)
