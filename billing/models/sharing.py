"""The record of defaults that were passed to other retailers."""

from django.db import models
from django.utils.translation import gettext_lazy as _

from contracts.models import Contract, Customer


class SharedDefault(models.Model):
    contract = models.ForeignKey(Contract, models.PROTECT, related_name="shared_defaults")
    customer = models.ForeignKey(Customer, models.PROTECT, verbose_name=_("customer"), related_name="+")
    recipient = models.CharField(_("retailer that was told"), max_length=100)
    licence_number = models.CharField(_("its registration number"), max_length=5)
    shared_on = models.DateField(_("shared on"))
    article = models.CharField(_("article"), max_length=40)
    debts = models.JSONField()  # the ids of the items
    yen = models.BigIntegerField(_("yen"))
    cleared_on = models.DateField(_("cleared on"), null=True, db_index=True)

    class Meta:
        verbose_name = _("shared default")
        verbose_name_plural = _("shared defaults")
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.recipient} {self.shared_on}"
