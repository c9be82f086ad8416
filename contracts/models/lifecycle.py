from datetime import date

from django.db import models
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from audit.history import HistoricalRecords
from audit.quick import QuickModel
from contracts.calendar import ONE_DAY, Period
from contracts.fields import StateField
from contracts.models.contract import Contract
from contracts.terms.endings import Fact, Side


class ContractTerm(FSMModelMixin, QuickModel):
    class State(models.TextChoices):
        RUNNING = "running", _("Running")
        DECLINED = "declined", _("Not to be renewed")
        RENEWED = "renewed", _("Renewed")
        CLOSED = "closed", _("Ended")

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="contract_terms", db_index=False)
    state = StateField(_("state"), choices=State.choices, default=State.RUNNING.value, protected=True)
    first_day = models.DateField(_("first day of the term"))
    last_day = models.DateField(_("last day of the term"))
    decline_by = models.DateField(_("last day to decline renewal"))
    # When the cycle renews or closes the term; none once it has.
    settle_on = models.DateField(null=True, db_index=True)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("contract term")
        verbose_name_plural = _("contract terms")
        ordering = ["first_day"]
        constraints = [models.UniqueConstraint(fields=["contract", "first_day"], name="one_term_per_day")]

    def __str__(self) -> str:
        return f"{self.first_day} – {self.last_day}"

    @property
    def days(self) -> Period:
        return Period(self.first_day, self.last_day + ONE_DAY)

    def schedule(self, contract_last_day: date | None) -> None:
        self.settle_on = min(self.last_day, contract_last_day or date.max) + ONE_DAY

    @transition(state, State.RUNNING, State.DECLINED.value)
    def decline(self) -> None:
        pass

    @transition(state, [State.DECLINED, State.RENEWED, State.CLOSED], State.RUNNING.value)
    def resume(self) -> None:
        """Lets the term run again, because the ending was withdrawn or moved."""

    @transition(state, State.RUNNING, State.RENEWED.value)
    def renew(self) -> None:
        self.settle_on = None

    @transition(state, [State.RUNNING, State.DECLINED], State.CLOSED.value)
    def close(self) -> None:
        self.settle_on = None


class Ending(FSMModelMixin, models.Model):
    """A notice, report, opt-out, agreement or termination that names a last day. Each stands by itself.

    Of those that stand, the one whose ground holds is `STANDING`, and the others are `BEHIND`.
    """

    class State(models.TextChoices):
        STANDING = "standing", _("Standing")
        BEHIND = "behind", _("Standing behind another")
        REPLACED = "replaced", _("Replaced")
        WITHDRAWN = "withdrawn", _("Withdrawn")

    class Ground(models.TextChoices):
        AGREED = "agreed", _("Agreed")
        DECLINED = "declined", _("Renewal declined")
        CUSTOMER = "customer_notice", _("Customer's notice")
        SWITCH_OUT = "switch_out", _("Switch to another retailer")
        RETAILER = "retailer_notice", _("Retailer's notice")
        RETAILER_DECLINED = "retailer_declined", _("Renewal declined by the retailer")
        OPT_OUT = "opt_out", _("New prices or terms not accepted")
        COOLING_OFF = "cooling_off", _("Cooling-off")
        ARREARS = "arrears", _("Non-payment")
        UNCURED_STOP = "uncured_stop", _("The cause of a stop was not cured")
        ANTISOCIAL = "antisocial", _("Ties to anti-social forces")
        FORCE_MAJEURE = "force_majeure", _("Force majeure")
        ABANDONED = "abandoned", _("Abandoned site")
        INSOLVENCY = "insolvency", _("Customer's insolvency")
        BREACH = "breach", _("Customer's breach")
        EXCESS = "excess", _("No agreement on the contract kW after an excess")
        GRID_STOP = "grid_stop", _("A ground on which the grid company stops supply")
        THEFT = "theft", _("Unlawful use of electricity")
        PRICE_TALKS = "price_talks", _("No agreement on a new basic price")
        RETAILER_BREACH = "retailer_breach", _("Retailer's breach")
        RETAILER_INSOLVENCY = "retailer_insolvency", _("Retailer's insolvency")

    LIVE = (State.STANDING, State.BEHIND)
    BY_CUSTOMER = (Ground.CUSTOMER, Ground.SWITCH_OUT, Ground.DECLINED)
    FOR_BREACH = (
        Ground.ARREARS,
        Ground.UNCURED_STOP,
        Ground.BREACH,
        Ground.INSOLVENCY,
        Ground.ABANDONED,
        Ground.GRID_STOP,
        Ground.THEFT,
    )
    # No fee follows from these.
    FREE = (
        Ground.AGREED,
        Ground.RETAILER,
        Ground.RETAILER_DECLINED,
        Ground.OPT_OUT,
        Ground.COOLING_OFF,
        Ground.FORCE_MAJEURE,
        Ground.PRICE_TALKS,
        Ground.RETAILER_BREACH,
        Ground.RETAILER_INSOLVENCY,
    )

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="endings")
    state = StateField(_("state"), choices=State.choices, default=State.STANDING.value, protected=True)
    ground = models.CharField(_("ground"), max_length=20, choices=Ground)
    received_on = models.DateField(_("received on"))
    last_day = models.DateField(_("last day"))
    agreed = models.BooleanField(_("agreed in writing by both sides"), default=False)
    switches_out = models.BooleanField(_("Switch to another retailer"), default=False)
    postpones = models.BooleanField(_("waits for disconnection"), default=False)
    imported = models.BooleanField(_("came with the imported contract"), default=False)
    baseless = models.BooleanField(_("proved baseless"), default=False)
    article = models.CharField(_("article"), max_length=40)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("ending")
        verbose_name_plural = _("endings")
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["contract"], condition=models.Q(state="standing"), name="one_ending"
            )
        ]

    def __str__(self) -> str:
        return f"{self.get_ground_display()} {self.last_day}"

    @property
    def fact(self) -> Fact:
        return Fact(
            id=self.pk or 0,
            side=self._side,
            received_on=self.received_on,
            last_day=self.last_day,
            is_report=self.switches_out,
            postpones=self.postpones,
            is_baseless=self.baseless,
        )

    @property
    def _side(self) -> Side:
        if self.ground in self.BY_CUSTOMER:
            return Side.DECLINING if self.ground == self.Ground.DECLINED else Side.LEAVING
        if self.ground in self.FREE:
            return Side.OPTING_OUT if self.ground == self.Ground.OPT_OUT else Side.FREE
        return Side.CAUSE

    @transition(state, [State.STANDING, State.REPLACED], State.BEHIND.value)
    def stand_behind(self) -> None:
        pass

    @transition(state, State.BEHIND, State.STANDING.value)
    def decide(self) -> None:
        pass

    @transition(state, [State.STANDING, State.BEHIND], State.REPLACED.value)
    def replace(self) -> None:
        """A later one of its kind mends it."""

    @transition(state, [State.STANDING, State.BEHIND], State.WITHDRAWN.value)
    def withdraw(self) -> None:
        pass
