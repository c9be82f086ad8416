from django.db import models
from django.utils.translation import gettext_lazy as _

from billing.models.invoice import Invoice
from billing.models.payments import Payment
from contracts.models import Customer


class Slip(models.Model):
    """A barcode that was given out, with the debts that it asks for."""

    code = models.CharField(_("barcode"), max_length=44, unique=True)
    customer = models.ForeignKey(Customer, models.PROTECT, verbose_name=_("customer"))
    invoice = models.ForeignKey(
        Invoice, models.PROTECT, verbose_name=_("invoice"), null=True, related_name="slips"
    )
    is_reissue = models.BooleanField(default=False)  # it is not the one on that invoice
    yen = models.BigIntegerField(_("yen"))
    debts = models.JSONField()
    made_on = models.DateField(_("issued on"))

    class Meta:
        verbose_name = _("store slip")
        verbose_name_plural = _("store slips")

    def __str__(self) -> str:
        return self.code


class SlipReport(models.Model):
    """What the collecting agent said of a barcode. The payments follow from all its reports."""

    class Kind(models.TextChoices):
        QUICK = "quick", _("Quick report (速報)")
        FINAL = "final", _("Confirmation (確報)")
        CANCELLED = "cancelled", _("Quick report withdrawn (速報取消)")

    code = models.CharField(_("barcode"), max_length=44)
    kind = models.CharField(_("kind"), max_length=10, choices=Kind)
    paid_on = models.DateField(_("paid on"))
    time = models.CharField(_("time"), max_length=4, blank=True)
    nth = models.PositiveIntegerField(default=1)  # among equal reports in one file
    payment = models.OneToOneField(Payment, models.PROTECT, verbose_name=_("payment"), null=True)

    class Meta:
        verbose_name = _("report of a store slip")
        verbose_name_plural = _("reports of store slips")
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(fields=["code", "kind", "paid_on", "time", "nth"], name="one_slip_report")
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.paid_on}"
