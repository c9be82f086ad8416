"""What was asked of the card provider. Each row is saved before its call."""

from datetime import date
from uuid import uuid4

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from billing.models.items import Item
from billing.models.payments import Payment, Refund
from contracts import figures
from contracts.fields import StateField
from contracts.models import Application, Card, Contract, Customer


def new_key() -> str:
    return uuid4().hex


class CardRequest(models.Model):
    key = models.CharField(_("idempotency key"), max_length=32, unique=True, default=new_key)
    customer = models.ForeignKey(Customer, models.PROTECT, verbose_name=_("customer"))
    card = models.ForeignKey(Card, models.PROTECT, verbose_name=_("card"), null=True, related_name="+")
    made_at = models.DateTimeField(_("made at"), default=timezone.now)
    # None once there is nothing more to learn.
    ask_at = models.DateTimeField(_("next asked at"), null=True, default=timezone.now, db_index=True)
    page_ref = models.CharField(max_length=255, blank=True)  # the provider's page, where the customer acts
    problem = models.CharField(_("problem"), max_length=300, blank=True)

    class Meta:
        abstract = True


class CardSetup(CardRequest):
    """A visit to the provider's page to save a card, for a contract or an application."""

    contract = models.ForeignKey(Contract, models.PROTECT, null=True, related_name="+")
    application = models.ForeignKey(Application, models.PROTECT, null=True, related_name="+")
    was_paying = models.CharField(max_length=10)
    customer_ref = models.CharField(max_length=255, blank=True)

    def __str__(self) -> str:
        return self.key


class CardCharge(FSMModelMixin, CardRequest):
    """One attempt to collect some debts: from a saved card, or by the customer on the provider's page."""

    class State(models.TextChoices):
        OPEN = "open", _("Not known yet")
        PAID = "paid", _("Paid")
        DECLINED = "declined", _("Declined")
        REFUSED = "refused", _("Refused by the provider")
        DROPPED = "dropped", _("No longer needed")

    state = StateField(_("state"), choices=State.choices, default=State.OPEN.value, protected=True)
    by_customer = models.BooleanField(_("paid by the customer on the provider's page"), default=False)
    yen = models.BigIntegerField(_("yen"))
    items = models.ManyToManyField(Item, verbose_name=_("debts"), related_name="card_charges")
    tried_on = models.DateField(_("tried on"))
    # Both are set before the call. From the first on, the card may have been charged.
    first_sent_at = models.DateTimeField(_("sent at"), null=True)
    last_sent_at = models.DateTimeField(null=True)
    reference = models.CharField(_("provider's reference"), max_length=255, blank=True, db_index=True)
    retry_on = models.DateField(_("tried again on"), null=True)
    # What stands of its money: less after a chargeback, and none after one of it all.
    payment = models.OneToOneField(
        Payment, models.PROTECT, verbose_name=_("payment"), null=True, related_name="card_charge"
    )

    class Meta:
        verbose_name = _("card charge")
        verbose_name_plural = _("card charges")

    def __str__(self) -> str:
        return f"{self.tried_on} {figures.yen(self.yen)}"

    @transition(state, [State.OPEN, State.DECLINED, State.REFUSED, State.DROPPED], State.PAID.value)
    def succeed(self, day: date) -> None:
        """Money that the provider took counts, whatever was believed before."""
        self.tried_on, self.retry_on, self.problem = day, None, ""

    @transition(state, State.OPEN, State.DECLINED.value)
    def decline(self, cause: str, retry_on: date | None) -> None:
        self.problem, self.retry_on = cause[:300], retry_on

    @transition(state, State.OPEN, State.REFUSED.value)
    def refuse(self, cause: str, retry_on: date) -> None:
        """The provider would not take the request, which is no fault of the customer's."""
        self.problem, self.retry_on = cause[:300], retry_on

    @transition(state, State.OPEN, State.DROPPED.value)
    def drop(self) -> None:
        pass


class CardReversal(models.Model):
    """Money of a charge that goes back to the card."""

    class Kind(models.TextChoices):
        REFUND = "refund", _("Refund")
        CHARGEBACK = "chargeback", _("Chargeback")

    charge = models.ForeignKey(CardCharge, models.PROTECT, related_name="reversals")
    kind = models.CharField(_("kind"), max_length=10, choices=Kind)
    key = models.CharField(max_length=32, unique=True, default=new_key)
    reference = models.CharField(_("provider's reference"), max_length=255, blank=True)
    yen = models.BigIntegerField(_("yen"))
    # None where the cardholder, or someone on the provider's own site, began it.
    refund = models.OneToOneField(
        Refund, models.PROTECT, verbose_name=_("refund"), null=True, related_name="to_card"
    )
    stands = models.BooleanField(_("the money went back"), default=False)
    is_open = models.BooleanField(_("open"), default=True)

    class Meta:
        verbose_name = _("refund or chargeback")
        verbose_name_plural = _("refunds and chargebacks")
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {figures.yen(self.yen)}"
