from datetime import date

from django.db import models
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMField, FSMModelMixin, transition
from simple_history.models import HistoricalRecords

from contracts.models.contract import Agreement, Contract, Subscription


class Application(FSMModelMixin, Agreement, Subscription):
    class State(models.TextChoices):
        APPLIED = "applied", _("Applied")
        ACCEPTED = "accepted", _("Accepted")
        REJECTED = "rejected", _("Rejected")

    class Kind(models.TextChoices):
        SWITCH = "switch", _("Switch from another retailer")
        MOVE_IN = "move_in", _("Moving in")

    state = FSMField(_("state"), choices=State.choices, default=State.APPLIED.value, protected=True)
    kind = models.CharField(_("kind"), max_length=10, choices=Kind)
    applied_on = models.DateField(_("applied on"))
    decided_on = models.DateField(_("decided on"), null=True, blank=True)
    rejection_reason = models.CharField(_("reason for rejection"), max_length=300, blank=True)
    contract = models.OneToOneField(
        Contract, models.PROTECT, verbose_name=_("contract"), null=True, blank=True
    )
    history = HistoricalRecords(excluded_fields=["rejection_reason"])  # free text may name people

    class Meta:
        verbose_name = _("application")
        verbose_name_plural = _("applications")

    def __str__(self) -> str:
        return f"{self.customer} / {self.supply_point}"

    @transition(state, State.APPLIED, State.ACCEPTED.value)
    def accept(self, *, contract: Contract, today: date) -> None:
        self.contract = contract
        self.decided_on = today

    @transition(state, State.APPLIED, State.REJECTED.value)
    def reject(self, *, reason: str, today: date) -> None:
        self.rejection_reason = reason
        self.decided_on = today
