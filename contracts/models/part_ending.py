"""The end of a part of a contract."""

from datetime import date, timedelta

from django.db import models
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from audit.history import HistoricalRecords
from contracts.fields import ExactField, StateField
from contracts.models.contract import Contract
from contracts.models.lifecycle import Ending


class PartEnding(FSMModelMixin, models.Model):
    """What remains of a contract's size, backup and standby after a part ends. A blank one stays as it is."""

    class State(models.TextChoices):
        GIVEN = "given", _("Notice given")
        EFFECTIVE = "effective", _("In effect")
        VOID = "void", _("Void")

    contract = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("contract"), related_name="part_endings"
    )
    state = StateField(_("state"), choices=State.choices, default=State.GIVEN.value, protected=True)
    ground = models.CharField(_("ground"), max_length=20, choices=Ending.Ground)
    article = models.CharField(_("article"), max_length=40)
    given_on = models.DateField(_("issued on"))
    named_day = models.DateField(_("day named"))  # the part's last day
    notice_days = models.PositiveSmallIntegerField(_("days of notice"))
    debts = models.JSONField(default=list)  # for non-payment, the ids of the items that the notice names
    size = ExactField(_("size that remains"), null=True)
    backup_kw = models.PositiveIntegerField(_("backup kW that remain"), null=True)
    standby_kw = models.PositiveIntegerField(_("standby kW that remain"), null=True)
    start_date = models.DateField(_("start date"), null=True)  # the first day without the part
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("ending of a part")
        verbose_name_plural = _("endings of a part")
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["contract"], condition=models.Q(state="given"), name="one_part_ending"
            )
        ]

    def __str__(self) -> str:
        return f"{self.get_ground_display()} {self.named_day}"

    def day_if_delivered(self, day: date) -> date:
        return max(self.named_day, day + timedelta(days=self.notice_days))

    @transition(state, State.GIVEN, State.EFFECTIVE.value)
    def take_effect(self, start_date: date) -> None:
        self.start_date = start_date

    @transition(state, State.GIVEN, State.VOID.value)
    def void(self) -> None:
        pass
