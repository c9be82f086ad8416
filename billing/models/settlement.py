from datetime import date

from django.db import models
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from audit.history import HistoricalRecords
from billing.models.invoice import Invoice
from contracts.fields import StateField
from contracts.models import Contract


class Deposit(FSMModelMixin, models.Model):
    class State(models.TextChoices):
        DEMANDED = "demanded", _("Awaited")
        HELD = "held", _("Held")
        REFUND_DUE = "refund_due", _("To refund")
        CLOSED = "closed", _("Closed")
        WITHDRAWN = "withdrawn", _("Withdrawn")

    state = StateField(_("state"), choices=State.choices, default=State.DEMANDED.value, protected=True)
    contract = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("contract"), related_name="deposits"
    )
    demanded_on = models.DateField(_("demanded on"))
    expected_monthly = models.BigIntegerField(_("expected monthly bill"), null=True)  # unknown in a book
    demanded = models.BigIntegerField(_("yen demanded"))
    received = models.BigIntegerField(_("yen received"), default=0)
    held = models.BigIntegerField(_("yen held"), default=0)
    received_on = models.DateField(_("first received on"), null=True)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("deposit")
        verbose_name_plural = _("deposits")
        ordering = ["pk"]

    def __str__(self) -> str:
        return str(self.contract)

    @property
    def to_come(self) -> int:
        return self.demanded - self.received if self.state in (self.State.DEMANDED, self.State.HELD) else 0

    @transition(state, [State.DEMANDED, State.HELD], State.HELD.value)
    def receive(self, yen: int, day: date) -> None:
        self.received, self.held, self.received_on = (
            self.received + yen,
            self.held + yen,
            self.received_on or day,
        )

    @transition(state, State.HELD, State.REFUND_DUE.value)
    def fall_due(self) -> None:
        """Makes the rest due for refund, once the final bill has taken what it needed."""

    @transition(state, [State.REFUND_DUE, State.CLOSED], State.HELD.value)
    def hold_again(self) -> None:
        """The last day has moved, so the contract is to be settled anew."""

    @transition(state, [State.HELD, State.REFUND_DUE], State.CLOSED.value)
    def close(self) -> None:
        """Closes the deposit, once all of it is set off or refunded."""

    @transition(state, State.DEMANDED, State.WITHDRAWN.value)
    def withdraw(self) -> None:
        pass


class Settlement(FSMModelMixin, models.Model):
    class State(models.TextChoices):
        AWAITING = "awaiting_reading", _("Awaiting the final reading")
        ASSESSED = "assessed", _("Assessed")
        INVOICED = "invoiced", _("Invoiced")
        CLOSED = "closed", _("Closed")

    state = StateField(
        _("state"), choices=State.choices, default=State.AWAITING.value, protected=True, db_index=True
    )
    contract = models.OneToOneField(
        Contract, models.PROTECT, verbose_name=_("contract"), related_name="settlement"
    )
    invoice = models.OneToOneField(
        Invoice, models.PROTECT, verbose_name=_("final bill"), null=True, related_name="+"
    )
    closed_on = models.DateField(_("closed on"), null=True)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("final settlement")
        verbose_name_plural = _("final settlements")

    def __str__(self) -> str:
        return str(self.contract)

    @transition(state, State.AWAITING, State.ASSESSED.value)
    def assess(self) -> None:
        pass

    @transition(state, State.ASSESSED, State.INVOICED.value)
    def put_on(self, invoice: Invoice | None) -> None:
        """Ties the settlement to its final bill.

        There is no final bill after cooling-off, or where the old system issued it.
        """
        self.invoice = invoice

    @transition(state, State.INVOICED, State.CLOSED.value)
    def close(self, today: date) -> None:
        self.closed_on = today

    @transition(state, State.CLOSED, State.INVOICED.value)
    def reopen(self) -> None:
        self.closed_on = None


class Dispute(FSMModelMixin, models.Model):
    class State(models.TextChoices):
        OPEN = "open", _("Awaiting our answer")
        ANSWERED = "answered", _("Answered")

    state = StateField(_("state"), choices=State.choices, default=State.OPEN.value, protected=True)
    contract = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("contract"), related_name="disputes"
    )
    invoice = models.ForeignKey(Invoice, models.PROTECT, verbose_name=_("invoice"), related_name="disputes")
    received_on = models.DateField(_("received on"))
    complaint = models.TextField(_("complaint"))
    answer_by = models.DateField(_("answer by"), null=True)
    answered_on = models.DateField(_("answered on"), null=True)

    class Meta:
        verbose_name = _("dispute")
        verbose_name_plural = _("disputes")
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.invoice} {self.received_on}"

    @transition(state, State.OPEN, State.ANSWERED.value)
    def answer(self, today: date) -> None:
        self.answered_on = today
