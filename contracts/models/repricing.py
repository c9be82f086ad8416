from datetime import date
from decimal import Decimal

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from audit.history import HistoricalRecords
from audit.quick import QuickModel
from contracts.fields import StateField
from contracts.models.contract import Contract
from contracts.models.retailer import Retailer
from contracts.models.tariff import PriceSheet, TermsEdition
from contracts.rounding import half_up
from contracts.terms.prices import Prices
from contracts.terms.repricing import Basis, Right

_BASES = {
    Basis.PRICES.value: _("New prices"),
    Basis.INCUMBENT.value: _("Energy prices follow the incumbent's"),
    Basis.REVISION.value: _("New edition of the terms"),
}
_RIGHTS = {
    Right.NONE.value: _("None"),
    Right.OPT_OUT.value: _("May opt out"),
    Right.LEAVE.value: _("May leave at any time"),
    Right.OBJECT.value: _("May object"),
}


class PriceChange(FSMModelMixin, models.Model):
    """New prices or a new edition, for one contract or for all on a plan or under some terms."""

    class State(models.TextChoices):
        DRAFT = "draft", _("Draft")
        APPROVED = "approved", _("Approved")
        ANNOUNCED = "announced", _("Announced")
        IN_EFFECT = "in_effect", _("In effect")
        WITHDRAWN = "withdrawn", _("Withdrawn")

    PUBLIC = (State.ANNOUNCED, State.IN_EFFECT)

    state = StateField(_("state"), choices=State.choices, default=State.DRAFT.value, protected=True)
    basis = models.CharField(_("kind"), max_length=10, choices=_BASES)
    retailer = models.ForeignKey(Retailer, models.PROTECT, verbose_name=_("retailer"))
    # For a revision, the new edition.
    terms = models.ForeignKey(TermsEdition, models.PROTECT, verbose_name=_("supply terms"))
    plan = models.CharField(_("plan"), max_length=40, blank=True)
    sheet = models.ForeignKey(
        PriceSheet, models.PROTECT, verbose_name=_("price sheet"), null=True, blank=True
    )
    contract = models.ForeignKey(Contract, models.PROTECT, verbose_name=_("contract"), null=True, blank=True)
    start_date = models.DateField(_("start date"))
    parts = models.JSONField(default=dict, blank=True)  # of the prices, those that change
    # What contracts that join the plan or the sheet after the announcement pay.
    list_prices = models.JSONField(null=True, blank=True)
    explanation = models.TextField(_("explanation for customers"), max_length=4000)
    drafted_by = models.CharField(_("drafted by"), max_length=150)
    approved_by = models.CharField(_("approved by"), max_length=150, blank=True)
    announced_on = models.DateField(_("announced on"), null=True, blank=True)
    announced_at = models.DateTimeField(null=True, blank=True)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("change of prices or terms")
        verbose_name_plural = _("changes of prices or terms")
        permissions = [("approve_pricechange", "Can approve a change of prices or terms")]

    def __str__(self) -> str:
        return f"{self.contract or self.sheet or self.plan_name or self.terms}: {self.start_date}"

    @property
    def plan_name(self) -> str:
        return str(self.terms.rules.plans[self.plan].name) if self.plan else ""

    @transition(state, State.DRAFT, State.APPROVED.value)
    def approve(self, by: str) -> None:
        self.approved_by = by

    @transition(state, State.APPROVED, State.ANNOUNCED.value)
    def announce(self, today: date) -> None:
        self.announced_on, self.announced_at = today, timezone.now()

    @transition(state, State.ANNOUNCED, State.IN_EFFECT.value)
    def take_effect(self) -> None:
        pass

    @transition(state, [State.DRAFT, State.APPROVED, State.ANNOUNCED], State.WITHDRAWN.value)
    def withdraw(self) -> None:
        pass


class Repricing(FSMModelMixin, QuickModel):
    """One contract's part in a change. Its prices count only once it is applied."""

    class State(models.TextChoices):
        PROPOSED = "proposed", _("Not yet announced")
        PENDING = "pending", _("Announced")
        APPLIED = "applied", _("Applied to bills")
        OPTED_OUT = "opted_out", _("Opted out")
        OBJECTED = "objected", _("Objected")
        KEPT = "kept", _("Not applied: no notice in time")
        LAPSED = "lapsed", _("Lapsed")

    change = models.ForeignKey(
        PriceChange, models.PROTECT, verbose_name=_("change"), related_name="repricings", db_index=False
    )
    contract = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("contract"), related_name="repricings"
    )
    state = StateField(_("state"), choices=State.choices, default=State.PROPOSED.value, protected=True)
    plan = models.CharField(_("plan"), max_length=40)
    sheet = models.ForeignKey(PriceSheet, models.PROTECT, null=True, related_name="+", db_index=False)
    old_terms = models.ForeignKey(TermsEdition, models.PROTECT, related_name="+", db_index=False)
    old_prices = models.JSONField(null=True)
    new_prices = models.JSONField(null=True)
    # Under a revision: the new prices are the new edition's printed ones, and follow its tax rules.
    printed = models.BooleanField(default=False)
    right = models.CharField(_("customer's right"), max_length=10, choices=_RIGHTS)
    deliver_by = models.DateField(_("notice to be delivered by"))
    answer_by = models.DateField(_("last day to answer"))
    article = models.CharField(_("article"), max_length=40)
    settle_on = models.DateField(null=True, db_index=True)  # the start date, while it is pending
    bills = models.PositiveSmallIntegerField(_("bills compared"), default=0)
    old_yen = models.BigIntegerField(_("at the old prices"), default=0)
    new_yen = models.BigIntegerField(_("at the new prices"), default=0)

    class Meta:
        verbose_name = _("contract in a change")
        verbose_name_plural = _("contracts in a change")
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["change", "contract"], name="once_in_a_change")]

    def __str__(self) -> str:
        return f"{self.contract}: {self.change.start_date}"

    @property
    def percent(self) -> Decimal | None:
        """By how much the compared bills rise."""
        return (
            half_up((self.new_yen - self.old_yen) * 100, Decimal("0.1"), over=self.old_yen)
            if self.old_yen > 0
            else None
        )

    @property
    def old(self) -> Prices | None:
        return Prices.model_validate(self.old_prices) if self.old_prices else None

    @property
    def new(self) -> Prices | None:
        return Prices.model_validate(self.new_prices) if self.new_prices else None

    @transition(state, State.PROPOSED, State.PENDING.value)
    def announce(self) -> None:
        self.settle_on = self.change.start_date

    @transition(state, State.PENDING, State.APPLIED.value)
    def apply(self) -> None:
        self.settle_on = None

    @transition(state, [State.PENDING, State.APPLIED], State.KEPT.value)
    def keep(self) -> None:
        """Keeps the old prices; also after the start, when the notice comes back after the start."""
        self.settle_on = None

    @transition(state, [State.PENDING, State.APPLIED, State.KEPT, State.LAPSED], State.OPTED_OUT.value)
    def opt_out(self) -> None:
        """Marks the opt-out; also once applied, when an answer that came in time is recorded late."""
        self.settle_on = None

    @transition(state, [State.PENDING, State.APPLIED], State.OBJECTED.value)
    def object(self) -> None:
        self.settle_on = None

    @transition(state, [State.OPTED_OUT, State.LAPSED], State.PENDING.value)
    def stay(self) -> None:
        self.settle_on = self.change.start_date

    @transition(state, [State.PROPOSED, State.PENDING], State.LAPSED.value)
    def lapse(self) -> None:
        self.settle_on = None
