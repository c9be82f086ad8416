from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from django.db import models
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from audit.guards import Guard
from audit.history import HistoricalRecords
from audit.models import PersonalDetails
from audit.quick import QuickModel
from contracts.fields import ExactField, MonthField, StateField
from contracts.grid import Voltage
from contracts.models.customer import BankAccount, Card, Customer, SupplyPoint
from contracts.models.retailer import Retailer
from contracts.models.tariff import PriceSheet, TermsEdition
from contracts.ways import WAYS, PaymentMethod, Way

if TYPE_CHECKING:
    from contracts.models.repricing import Repricing

_SQLITE_NO_OVERLAP = """
CREATE TRIGGER one_live_contract_{verb} BEFORE {verb} ON contracts_contract
WHEN EXISTS (
    SELECT 1 FROM contracts_contract other
    WHERE other.supply_point_id = NEW.supply_point_id AND other.id IS NOT NEW.id
    AND other.state <> 'cancelled' AND NEW.state <> 'cancelled'
    AND coalesce(other.first_day, other.wanted_day) <= coalesce(NEW.last_day, '9999')
    AND coalesce(NEW.first_day, NEW.wanted_day) <= coalesce(other.last_day, '9999')
)
BEGIN SELECT RAISE(ABORT, 'one_live_contract'); END
"""
# A range of one id stands in for equality, which would need the btree_gist extension.
_POSTGRESQL_NO_OVERLAP = """
ALTER TABLE contracts_contract ADD CONSTRAINT one_live_contract EXCLUDE USING gist (
    int8range(supply_point_id, supply_point_id, '[]') WITH &&,
    daterange(coalesce(first_day, wanted_day), last_day, '[]') WITH &&
) WHERE (state <> 'cancelled')
"""


class Agreement(QuickModel):
    """What an application asks for, and its contract then holds."""

    customer = models.ForeignKey(Customer, models.PROTECT, verbose_name=_("customer"))
    supply_point = models.ForeignKey(SupplyPoint, models.PROTECT, verbose_name=_("supply point"))
    site = models.ForeignKey(
        PersonalDetails, models.PROTECT, verbose_name=_("place of use"), related_name="+"
    )
    terms = models.ForeignKey(TermsEdition, models.PROTECT, verbose_name=_("supply terms"))
    voltage = models.CharField(_("voltage"), max_length=10, choices=Voltage)
    wanted_day = models.DateField(_("wanted first day"))
    payment = models.CharField(_("payment method"), max_length=10, choices=PaymentMethod, default="transfer")
    bank_account = models.ForeignKey(
        BankAccount, models.PROTECT, verbose_name=_("bank account"), null=True, blank=True, related_name="+"
    )
    card = models.ForeignKey(
        Card, models.PROTECT, verbose_name=_("card"), null=True, blank=True, related_name="+", db_index=False
    )
    paperless = models.BooleanField(_("paperless"), default=False)
    site_since = models.DateField(_("site in use since"), null=True, blank=True)  # under any retailer
    power_kw = ExactField(_("power contract at the site (kW)"), null=True, blank=True)  # with any retailer
    size_exception = models.BooleanField(
        _("exception to the size limit, agreed with the grid company"), default=False
    )
    demand_history = models.JSONField(_("earlier maximum demands (kW)"), default=list, blank=True)

    class Meta:
        abstract = True

    @property
    def way(self) -> Way:
        return WAYS[self.payment]

    @property
    def paying_with(self) -> "BankAccount | Card | None":
        """The account or the card from which new bills are collected."""
        return getattr(self, self.way.collected_from) if self.way.collected_from else None

    @property
    def lacks_card(self) -> bool:
        return self.way.needs_card and (self.card is None or self.card.is_refused)


class Subscription(QuickModel):
    plan = models.CharField(_("plan"), max_length=40)
    size = ExactField(_("size"), null=True, blank=True)
    price_sheet = models.ForeignKey(
        PriceSheet, models.PROTECT, verbose_name=_("price sheet"), null=True, blank=True
    )
    options = models.JSONField(_("options"), default=dict, blank=True)  # `contracts.terms.options.Held`

    class Meta:
        abstract = True


def _has_first_day(contract: Any) -> bool:
    return contract.first_day is not None


def _has_last_day(contract: Any) -> bool:
    return contract.last_day is not None


class Contract(FSMModelMixin, Agreement):
    class State(models.TextChoices):
        ACCEPTED = "accepted", _("Awaiting supply")
        SUPPLYING = "supplying", _("Supplying")
        SUSPENDED = "suspended", _("Supply stopped")
        ENDED = "ended", _("Ended")
        CANCELLED = "cancelled", _("Cancelled before supply")

    BEGUN = (State.SUPPLYING, State.SUSPENDED)

    state = StateField(_("state"), choices=State.choices, default=State.ACCEPTED.value, protected=True)
    concluded_on = models.DateField(_("contract date"), null=True, blank=True)  # unknown in an imported book
    first_day = models.DateField(_("first day"), null=True, blank=True)  # unknown until a switch is confirmed
    last_day = models.DateField(_("last day"), null=True, blank=True)
    free_of_charge = models.BooleanField(_("free of charge after cooling-off"), default=False)
    attaches_pdf = models.BooleanField(_("PDF with a mailed invoice"), null=True, blank=True)  # if they chose
    history = HistoricalRecords()
    known: Mapping[str, Sequence[Any]] = {}  # related rows by name, from `contracts.loading`

    class Meta:
        verbose_name = _("contract")
        verbose_name_plural = _("contracts")
        indexes = [
            models.Index(
                fields=["first_day"], condition=models.Q(state="accepted"), name="contracts_to_start"
            ),
            models.Index(
                fields=["last_day"],
                condition=models.Q(state__in=["supplying", "suspended"]),
                name="contracts_to_end",
            ),
        ]
        constraints = [
            models.CheckConstraint(
                condition=models.Q(last_day__gte=models.F("first_day")), name="days_in_order"
            )
        ]

    def __str__(self) -> str:
        return f"{self.customer} / {self.supply_point}"

    def gets_pdf(self, retailer: Retailer) -> bool:
        """Whether an invoice's mail has its PDF attached."""
        is_usual = retailer.attaches_invoices or self.voltage != Voltage.LOW
        return is_usual if self.attaches_pdf is None else self.attaches_pdf

    @classmethod
    def database_guards(cls) -> list[Guard]:
        table = cls._meta.db_table
        return [
            Guard("one_live_contract", "postgresql", table, _POSTGRESQL_NO_OVERLAP),
            *(
                Guard(f"one_live_contract_{verb}", "sqlite", table, _SQLITE_NO_OVERLAP.format(verb=verb))
                for verb in ("insert", "update")
            ),
        ]

    @property
    def claimed_from(self) -> date:
        """From when no other contract may hold the supply point."""
        return self.first_day or self.wanted_day

    def related(self, name: str) -> Sequence[Any]:
        return self.known[name] if name in self.known else list(getattr(self, name).all())

    @property
    def all_versions(self) -> Sequence["ContractVersion"]:
        return self.related("versions")

    @property
    def all_repricings(self) -> Sequence["Repricing"]:
        return self.related("repricings")

    def supplies_on(self, day: date) -> bool:
        return self.first_day is not None and self.first_day <= day <= (self.last_day or date.max)

    @transition(state, State.ACCEPTED, State.SUPPLYING.value, conditions=[_has_first_day])
    def start_supply(self) -> None:
        pass

    @transition(state, State.ACCEPTED, State.CANCELLED.value)
    def cancel(self) -> None:
        self.first_day = self.last_day = None

    @transition(state, State.SUPPLYING, State.SUSPENDED.value)
    def suspend(self) -> None:
        pass

    @transition(state, State.SUSPENDED, State.SUPPLYING.value)
    def resume(self) -> None:
        pass

    @transition(state, [State.SUPPLYING, State.SUSPENDED], State.ENDED.value, conditions=[_has_last_day])
    def end_supply(self) -> None:
        pass

    @transition(state, State.ENDED, State.SUPPLYING.value)
    def reopen(self) -> None:
        """Reopens a contract that ended on a last day recorded in error."""


class ContractVersion(Subscription):
    """The plan, size, prices and options from a day on. The first version has no start date of its own."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="versions")
    start_date = models.DateField(_("start date"), null=True, blank=True)
    reduced_kw = models.PositiveIntegerField(_("kW agreed after reducing equipment"), null=True, blank=True)
    added_kw = models.PositiveIntegerField(_("kW of equipment added"), null=True, blank=True)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("plan and size")
        verbose_name_plural = _("plan and size by date")
        ordering = [models.F("start_date").asc(nulls_first=True)]
        constraints = [models.UniqueConstraint(fields=["contract", "start_date"], name="one_version_per_day")]

    def __str__(self) -> str:
        return self.plan


class SurchargeRelief(models.Model):
    contract = models.ForeignKey(Contract, models.PROTECT, related_name="reliefs")
    rate = ExactField(_("relief rate"))
    first_bill_month = MonthField(_("first bill month"), null=True, blank=True)  # none: every bill
    revoked_on = models.DateField(_("revoked on"), null=True, blank=True)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("surcharge relief")
        verbose_name_plural = _("surcharge relief")
        ordering = ["pk"]

    def __str__(self) -> str:
        return str(self.rate)
