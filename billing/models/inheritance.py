from datetime import date

from django.db import models
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from contracts.fields import StateField
from contracts.models import Contract


class Inheritance(FSMModelMixin, models.Model):
    """Where an earlier version of Yakkan left a contract at odds with its facts. Only staff mend that."""

    class State(models.TextChoices):
        OPEN = "open", _("To decide")
        KEPT = "kept", _("Left as it was")
        BOOKED = "booked", _("Booked")

    state = StateField(_("state"), choices=State.choices, default=State.OPEN.value, protected=True)
    contract = models.OneToOneField(
        Contract, models.PROTECT, verbose_name=_("contract"), related_name="inheritance"
    )
    found_on = models.DateField(_("found on"))
    decided_on = models.DateField(_("decided on"), null=True)
    yen = models.BigIntegerField(_("difference (yen)"))
    effects = models.JSONField(default=dict)  # what booking would change: each with its value and the new one
    # What is left alone until then: yen by charge, and records as “kind/id”.
    charges = models.JSONField(default=dict)
    acts = models.JSONField(default=list)

    class Meta:
        verbose_name = _("difference from an earlier version")
        verbose_name_plural = _("differences from an earlier version")
        ordering = ["pk"]

    def __str__(self) -> str:
        return str(self.contract)

    def named(self, kind: str) -> list[str]:
        """What its acts of one kind name."""
        return [name.partition("/")[2] for name in self.acts if name.startswith(f"{kind}/")]

    @transition(state, State.OPEN, State.KEPT.value)
    def keep(self, today: date) -> None:
        self.decided_on = today

    @transition(state, [State.OPEN, State.KEPT], State.BOOKED.value)
    def book(self, today: date) -> None:
        self.decided_on = today
