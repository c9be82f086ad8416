from datetime import date

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from audit.history import HistoricalRecords
from audit.models import AppendOnly
from contracts.fields import StateField
from contracts.models.contract import Agreement, Contract, Subscription
from contracts.models.customer import Customer
from contracts.models.retailer import Agent
from contracts.models.tariff import TermsEdition


class Application(FSMModelMixin, Agreement, Subscription):
    class State(models.TextChoices):
        APPLIED = "applied", _("Applied")
        ACCEPTED = "accepted", _("Accepted")
        REJECTED = "rejected", _("Rejected")
        WITHDRAWN = "withdrawn", _("Withdrawn")
        COOLED_OFF = "cooled_off", _("Cooled off")

    class Kind(models.TextChoices):
        SWITCH = "switch", _("Switch from another retailer")
        MOVE_IN = "move_in", _("Moving in")

    class Channel(models.TextChoices):
        WEB = "web", _("Web")
        COUNTER = "counter", _("At the counter")
        POST = "post", _("By post")
        DOOR = "door", _("Door-to-door sale")
        PHONE = "phone", _("Telephone sale")

    class AgentRole(models.TextChoices):
        BROKER = "broker", _("Broker")
        PROXY = "proxy", _("Proxy")

    state = StateField(_("state"), choices=State.choices, default=State.APPLIED.value, protected=True)
    kind = models.CharField(_("kind"), max_length=10, choices=Kind)
    applied_on = models.DateField(_("applied on"))
    taken_at = models.DateTimeField(default=timezone.now)
    channel = models.CharField(_("sales channel"), max_length=10, choices=Channel, default="counter")
    agent = models.ForeignKey(Agent, models.PROTECT, verbose_name=_("sales agent"), null=True, blank=True)
    agent_role = models.CharField(_("sales agent's role"), max_length=10, choices=AgentRole, blank=True)
    salesperson = models.CharField(_("salesperson"), max_length=100, blank=True)
    for_business = models.BooleanField(_("for a business"), default=False)
    stated_reading_day = models.PositiveSmallIntegerField(
        _("reading day that the applicant gave"), null=True, blank=True
    )
    present_retailer = models.CharField(_("present retailer"), max_length=100, blank=True, default="")
    present_number = models.CharField(_("customer number there"), max_length=40, blank=True, default="")
    moved_from = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("moving from"), null=True, blank=True, related_name="+"
    )
    decided_on = models.DateField(_("decided on"), null=True, blank=True)
    rejection_reason = models.CharField(_("reason for rejection"), max_length=300, blank=True)
    screening_note = models.CharField(
        _("reason for accepting despite the findings"), max_length=300, blank=True
    )
    contract = models.OneToOneField(
        Contract, models.PROTECT, verbose_name=_("contract"), null=True, blank=True
    )
    # Free text may name people.
    history = HistoricalRecords(
        excluded_fields=[
            "rejection_reason",
            "screening_note",
            "salesperson",
            "present_retailer",
            "present_number",
        ]
    )

    class Meta:
        verbose_name = _("application")
        verbose_name_plural = _("applications")
        indexes = [models.Index(fields=["id"], condition=models.Q(state="applied"), name="to_screen")]

    def __str__(self) -> str:
        return f"{self.customer} / {self.supply_point}"

    @property
    def lacks_site(self) -> bool:
        """Whether its supply point's number or reading day is still to be found."""
        return not self.supply_point.is_scheduled

    @property
    def may_cool_off(self) -> bool:
        return self.channel in (self.Channel.DOOR, self.Channel.PHONE) and not self.for_business

    @transition(state, State.APPLIED, State.ACCEPTED.value)
    def accept(self, *, contract: Contract, today: date) -> None:
        self.contract = contract
        self.decided_on = today

    @transition(state, State.APPLIED, State.REJECTED.value)
    def reject(self, *, reason: str, today: date) -> None:
        self.rejection_reason = reason
        self.decided_on = today

    @transition(state, State.APPLIED, State.WITHDRAWN.value)
    def withdraw(self, *, today: date) -> None:
        self.decided_on = today

    @transition(state, [State.APPLIED, State.ACCEPTED], State.COOLED_OFF.value)
    def cool_off(self, *, today: date) -> None:
        self.decided_on = self.decided_on or today


class Consent(AppendOnly):
    """A consent, or its withdrawal. The latest of each kind stands."""

    class Kind(models.TextChoices):
        TERMS = "terms", _("Agrees to the supply terms")
        ANTISOCIAL = "antisocial", _("Declares no ties to anti-social forces")
        ELECTRONIC = "electronic", _("Agrees to documents by e-mail, as text and PDF")
        ELECTRONIC_SALE = "electronic_sale", _("Has agreed in writing to cooling-off documents by e-mail")
        SHORT_FORM = "short_form", _("Agrees that a notice of a change gives only what changes")
        NO_AD_MAIL = "no_ad_mail", _("Refuses advertising by e-mail")
        NO_AD_POST = "no_ad_post", _("Refuses advertising by post")
        NO_AD_PHONE = "no_ad_phone", _("Refuses advertising by telephone")

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="consents")
    application = models.ForeignKey(Application, models.PROTECT, null=True, related_name="consents")
    terms = models.ForeignKey(
        TermsEdition, models.PROTECT, verbose_name=_("supply terms"), null=True, db_index=False
    )
    kind = models.CharField(_("consent"), max_length=20, choices=Kind)
    given = models.BooleanField(_("given"), default=True)
    given_at = models.DateTimeField(_("recorded at"), default=timezone.now)
    taken_by = models.CharField(_("actor"), max_length=150)

    class Meta:
        verbose_name = _("consent")
        verbose_name_plural = _("consents")
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.get_kind_display()
