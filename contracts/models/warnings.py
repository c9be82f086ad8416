"""What the retailer may do to a customer only after a warning has reached them."""

from datetime import date, timedelta

from django.db import models
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy
from django_fsm import FSMModelMixin, transition

from audit.history import HistoricalRecords
from contracts.calendar import Period
from contracts.fields import StateField
from contracts.models.contract import Contract
from contracts.models.lifecycle import Ending


class Warned(models.Model):
    given_on = models.DateField(_("issued on"))
    given_by = models.CharField(_("issued by"), max_length=150)
    named_day = models.DateField(_("day named"))
    notice_days = models.PositiveSmallIntegerField(_("days of notice"))
    article = models.CharField(_("article"), max_length=40)
    debts = models.JSONField(default=list)  # for non-payment, the ids of the items that the warning names
    reviewed_by = models.CharField(_("reviewed by"), max_length=150, blank=True)
    review_note = models.CharField(_("note"), max_length=300, blank=True)
    reviewed = models.JSONField(default=list)  # the concerns that the review covered

    class Meta:
        abstract = True

    def day_if_delivered(self, day: date) -> date:
        return max(self.named_day, day + timedelta(days=self.notice_days))


class Termination(FSMModelMixin, Warned):
    """The retailer's notice to end a contract for a cause."""

    class State(models.TextChoices):
        GIVEN = "given", _("Notice given")
        EFFECTIVE = "effective", _("In effect")
        VOID = "void", _("Void")

    contract = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("contract"), related_name="terminations"
    )
    state = StateField(_("state"), choices=State.choices, default=State.GIVEN.value, protected=True)
    ground = models.CharField(_("ground"), max_length=20, choices=Ending.Ground)
    # An ordinary notice holds for the day named if it is delivered by this day, and else not at all.
    deliver_by = models.DateField(_("notice to be delivered by"), null=True)
    history = HistoricalRecords(excluded_fields=["review_note"])  # free text may name people

    class Meta:
        verbose_name = _("notice of termination")
        verbose_name_plural = _("notices of termination")
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["contract"], condition=models.Q(state="given"), name="one_termination"
            )
        ]

    def __str__(self) -> str:
        return f"{self.get_ground_display()} {self.named_day}"

    @transition(state, State.GIVEN, State.EFFECTIVE.value)
    def take_effect(self) -> None:
        pass

    @transition(state, [State.GIVEN, State.EFFECTIVE], State.VOID.value)
    def void(self) -> None:
        pass


class Stop(FSMModelMixin, Warned):
    class State(models.TextChoices):
        WARNED = "warned", _("Warned")
        STOPPED = "stopped", _("Supply stopped")
        RESUMED = "resumed", _("Resumed")
        CANCELLED = "cancelled", _("Cancelled before it was lodged")
        VOID = "void", _("Void")

    class Ground(models.TextChoices):
        ARREARS = "arrears", _("Non-payment")
        URGENT_DANGER = "urgent_danger", _("Urgent danger")
        DAMAGE = "damage", _("Serious damage to grid equipment")
        CONNECTION = "connection", _("Unauthorised connection")
        DANGER = "danger", _("Danger")
        MISUSE = "misuse", _("Misuse")
        ACCESS = "access", _("Access refused")
        EQUIPMENT = "equipment", _("Protective equipment not fitted")
        BREACH = "breach", _("Customer's breach")

    contract = models.ForeignKey(Contract, models.PROTECT, verbose_name=_("contract"), related_name="stops")
    state = StateField(_("state"), choices=State.choices, default=State.WARNED.value, protected=True)
    ground = models.CharField(_("ground"), max_length=20, choices=Ground)
    ordered_by = models.CharField(_("ordered by"), max_length=150, blank=True)
    named_day = models.DateField(pgettext_lazy("stop", "day named"))
    stopped_on = models.DateField(_("stopped on"), null=True)
    resumed_on = models.DateField(_("resumed on"), null=True)  # or cancelled
    baseless = models.BooleanField(_("proved baseless"), default=False)
    history = HistoricalRecords(excluded_fields=["review_note"])  # free text may name people

    class Meta:
        verbose_name = _("stop of supply")
        verbose_name_plural = _("stops of supply")
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["contract", "state"],
                condition=models.Q(state__in=["warned", "stopped"]),
                name="one_stop",
            )
        ]

    def __str__(self) -> str:
        return f"{self.get_ground_display()} {self.stopped_on or self.named_day}"

    @property
    def days(self) -> Period | None:
        """The days without supply: from the day of the stop to the day before resuming."""
        if self.stopped_on is None or self.state == self.State.CANCELLED:
            return None
        return Period(self.stopped_on, self.resumed_on or date.max)

    @transition(state, State.WARNED, State.STOPPED.value)
    def order(self, by: str, today: date) -> None:
        self.ordered_by, self.stopped_on = by, today

    @transition(state, State.STOPPED, State.RESUMED.value)
    def resume(self, today: date) -> None:
        self.resumed_on = today

    @transition(state, [State.STOPPED, State.RESUMED], State.CANCELLED.value)
    def cancel(self, today: date) -> None:
        """The grid company never heard of it, so supply never stopped."""
        self.resumed_on = self.resumed_on or today

    @transition(state, State.CANCELLED, State.STOPPED.value)
    def restore(self) -> None:
        """It had been lodged after all."""
        self.resumed_on = None

    @transition(state, State.WARNED, State.VOID.value)
    def void(self) -> None:
        pass


class Arrears(FSMModelMixin, models.Model):
    """How far the retailer has gone with a contract's overdue debts. What is overdue is never stored here."""

    class State(models.TextChoices):
        OVERDUE = "overdue", _("Overdue")
        REMINDED = "reminded", _("Reminded")
        DEMANDED = "demanded", _("Demanded")
        WARNED = "warned", _("Warned")
        STOPPED = "stopped", _("Supply stopped")
        CLEARED = "cleared", _("Cleared")

    contract = models.ForeignKey(Contract, models.PROTECT, verbose_name=_("contract"), related_name="arrears")
    state = StateField(_("state"), choices=State.choices, default=State.OVERDUE.value, protected=True)
    opened_on = models.DateField(_("raised on"))
    cleared_on = models.DateField(_("cleared on"), null=True)
    demanded = models.JSONField(default=list)  # the ids of the items that the latest demand names
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("case of arrears")
        verbose_name_plural = _("cases of arrears")
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(fields=["contract"], condition=models.Q(cleared_on=None), name="one_case")
        ]

    def __str__(self) -> str:
        return str(self.contract)

    @transition(state, State.OVERDUE, State.REMINDED.value)
    def remind(self) -> None:
        pass

    @transition(state, [State.OVERDUE, State.REMINDED], State.DEMANDED.value)
    def demand(self) -> None:
        pass

    @transition(state, [State.OVERDUE, State.REMINDED, State.DEMANDED], State.WARNED.value)
    def warn(self) -> None:
        pass

    @transition(state, State.WARNED, State.STOPPED.value)
    def stop(self) -> None:
        pass

    @transition(state, [State.WARNED, State.STOPPED], State.OVERDUE.value)
    def step_back(self) -> None:
        """Steps back when the warning is void or supply has resumed, and something else is overdue."""

    @transition(
        state,
        [State.OVERDUE, State.REMINDED, State.DEMANDED, State.WARNED, State.STOPPED],
        State.CLEARED.value,
    )
    def clear(self, today: date) -> None:
        self.cleared_on = today
