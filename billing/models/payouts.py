from datetime import date

from django.db import models
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from contracts import figures
from contracts.fields import StateField


class Payout(FSMModelMixin, models.Model):
    """What a provider or a collector paid into the bank, and the fee that it kept."""

    class State(models.TextChoices):
        BOOKED = "booked", _("Booked")
        CANCELLED = "cancelled", _("Cancelled")

    class Source(models.TextChoices):
        CARD = "card", _("Card provider")
        STORE = "store", _("Convenience-store agent")
        COLLECTOR = "collector", _("Collector of assigned debts")

    state = StateField(_("state"), choices=State.choices, default=State.BOOKED.value, protected=True)
    source = models.CharField(_("paid out by"), max_length=10, choices=Source)
    paid_on = models.DateField(_("paid on"))
    yen = models.BigIntegerField(_("paid into the bank"))  # negative where it drew on the account
    fee = models.BigIntegerField(_("fee kept"))
    reference = models.CharField(_("reference"), max_length=100, blank=True)
    fingerprint = models.CharField(max_length=64, null=True, blank=True, unique=True)
    cancelled_on = models.DateField(_("cancelled on"), null=True)

    class Meta:
        verbose_name = _("payout")
        verbose_name_plural = _("payouts")

    def __str__(self) -> str:
        return f"{self.get_source_display()} {self.paid_on} {figures.yen(self.yen)}"

    @transition(state, State.BOOKED, State.CANCELLED.value)
    def cancel(self, day: date) -> None:
        self.cancelled_on = day
