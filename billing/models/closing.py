from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from audit.models import AppendOnly
from contracts.fields import MonthField


class Closing(AppendOnly):
    """Closes the books up to a month. It names the last rows that were in them, and keeps their figures."""

    month = MonthField(_("month"), unique=True)
    closed_at = models.DateTimeField(_("closed at"), default=timezone.now)
    closed_by = models.CharField(_("closed by"), max_length=150)
    last_entry = models.BigIntegerField()
    last_item = models.BigIntegerField()
    last_allocation = models.BigIntegerField()
    figures = models.JSONField()  # the reconciliation of the months that it closed: retailer, month, sums

    class Meta:
        verbose_name = _("closing of a month")
        verbose_name_plural = _("closings of months")
        ordering = ["month"]

    def __str__(self) -> str:
        return str(self.month)
