from datetime import date

from django.db import models
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition
from simple_history.models import HistoricalRecords

from audit.quick import QuickModel
from contracts.calendar import ONE_DAY, Period
from contracts.fields import StateField
from contracts.models.contract import Contract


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

    @transition(state, [State.DECLINED, State.CLOSED], State.RUNNING.value)
    def resume(self) -> None:
        """Lets the term run again, because the ending was withdrawn or moved."""

    @transition(state, State.RUNNING, State.RENEWED.value)
    def renew(self) -> None:
        self.settle_on = None

    @transition(state, [State.RUNNING, State.DECLINED], State.CLOSED.value)
    def close(self) -> None:
        self.settle_on = None


class Ending(FSMModelMixin, models.Model):
    """Why a contract has its last day."""

    class State(models.TextChoices):
        STANDING = "standing", _("Standing")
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

    @transition(state, State.STANDING, State.REPLACED.value)
    def replace(self) -> None:
        pass

    @transition(state, State.STANDING, State.WITHDRAWN.value)
    def withdraw(self) -> None:
        pass
