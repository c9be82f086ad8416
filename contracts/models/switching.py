from datetime import date

from django.db import models
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from audit.history import HistoricalRecords
from contracts.fields import StateField
from contracts.models.contract import Contract


class GridRequest(FSMModelMixin, models.Model):
    """What staff must lodge in the grid organiser's switching system, and its answer."""

    class State(models.TextChoices):
        TO_LODGE = "to_lodge", _("To lodge")
        LODGED = "lodged", _("Awaiting the answer")
        CONFIRMED = "confirmed", _("Confirmed")
        REFUSED = "refused", _("Refused by the grid company")
        TO_CANCEL = "to_cancel", _("To cancel")
        CANCELLED = "cancelled", _("Cancelled")

    class Kind(models.TextChoices):
        SWITCH = "switch", _("Switch from another retailer")
        MOVE_IN = "move_in", _("Moving in")
        MOVE_OUT = "move_out", _("End of supply")
        STOP = "stop", _("Stop of supply")
        RESUME = "resume", _("Resumption of supply")

    STARTS = (Kind.SWITCH, Kind.MOVE_IN)
    OPEN = (State.TO_LODGE, State.LODGED, State.REFUSED, State.TO_CANCEL)
    CALLED_OFF = (State.TO_CANCEL, State.CANCELLED)

    contract = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("contract"), related_name="requests"
    )
    state = StateField(
        _("state"), choices=State.choices, default=State.TO_LODGE.value, protected=True, db_index=True
    )
    kind = models.CharField(_("kind"), max_length=10, choices=Kind)
    day = models.DateField(_("day asked for"))  # the first day; for an end, the last day
    lodge_by = models.DateField(_("lodge by"))
    meter_work = models.BooleanField(_("needs meter work"), default=False)
    by_hand = models.BooleanField(_("too far back for the system: ask the grid company"), default=False)
    lodged_on = models.DateField(_("lodged on"), null=True, blank=True)
    answered_on = models.DateField(_("answered on"), null=True, blank=True)
    reason = models.CharField(_("grid company's reason"), max_length=300, blank=True)
    history = HistoricalRecords(excluded_fields=["reason"])  # free text may name people

    class Meta:
        verbose_name = _("request to the grid company")
        verbose_name_plural = _("requests to the grid company")
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.contract.supply_point}"

    def article_under(self, contract: Contract) -> str:
        """The article on which it rests. That of a stop or a resumption is the stop's own."""
        rules = contract.terms.rules
        if self.kind in (self.Kind.STOP, self.Kind.RESUME) and (
            stop := contract.stops.exclude(stopped_on=None).last()
        ):
            return stop.article
        return (rules.start if self.kind in self.STARTS else rules.end).article

    @transition(state, [State.TO_LODGE, State.REFUSED], State.LODGED.value)
    def lodge(self, day: date) -> None:
        self.lodged_on, self.answered_on, self.reason = day, None, ""

    @transition(state, [State.TO_LODGE, State.LODGED], State.CONFIRMED.value)
    def confirm(self, day: date) -> None:
        """Marks the request confirmed. An answer may be recorded though its lodging was not."""
        self.answered_on = day

    @transition(state, [State.TO_LODGE, State.LODGED], State.REFUSED.value)
    def refuse(self, day: date, reason: str) -> None:
        self.answered_on, self.reason = day, reason

    @transition(state, State.CANCELLED, State.TO_LODGE.value)
    def restore(self) -> None:
        """For a stop that was cancelled here before its lodging was recorded."""

    @transition(state, [State.LODGED, State.CONFIRMED], State.TO_CANCEL.value)
    def call_back(self) -> None:
        pass

    @transition(state, [State.TO_LODGE, State.REFUSED, State.TO_CANCEL], State.CANCELLED.value)
    def cancel(self) -> None:
        pass
