from django.contrib.auth.models import User
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from audit.models import Event
from contracts.models import Agent, Contract, Customer, Retailer, TermsEdition


class Access(models.Model):
    """A login may act for this customer."""

    user = models.ForeignKey(User, models.CASCADE, verbose_name=_("login"), db_index=False)
    customer = models.ForeignKey(Customer, models.PROTECT, verbose_name=_("customer"))
    granted_at = models.DateTimeField(_("recorded at"), default=timezone.now)

    class Meta:
        verbose_name = _("customer's login")
        verbose_name_plural = _("customers' logins")
        constraints = [models.UniqueConstraint(fields=["user", "customer"], name="one_access")]

    def __str__(self) -> str:
        return f"{self.user.email}: {self.customer}"


class AccessCode(models.Model):
    customer = models.OneToOneField(Customer, models.PROTECT, primary_key=True)
    digest = models.CharField(max_length=64)
    issued_on = models.DateField()

    def __str__(self) -> str:
        return str(self.customer)


class Invitation(models.Model):
    """An offer of access that was mailed to a colleague. It is deleted when it is taken up."""

    access = models.ForeignKey(Access, models.CASCADE)  # the inviter's, with which it lapses
    email = models.CharField(max_length=254)
    digest = models.CharField(max_length=64, unique=True)
    sent_on = models.DateField()

    def __str__(self) -> str:
        return self.email


class SiteName(models.Model):
    """What a customer calls a site. A later holder of the contract does not see it."""

    customer = models.ForeignKey(Customer, models.PROTECT, db_index=False)
    contract = models.ForeignKey(Contract, models.PROTECT, related_name="names")
    name = models.CharField(max_length=40)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["customer", "contract"], name="one_site_name")]

    def __str__(self) -> str:
        return self.name


class TermsText(models.Model):
    """The retailer's own document of an edition of the terms, or its address."""

    edition = models.OneToOneField(TermsEdition, models.PROTECT, related_name="text")
    url = models.URLField(max_length=300, blank=True)
    pdf = models.BinaryField(default=b"")

    def __str__(self) -> str:
        return str(self.edition)


class Receipt(models.Model):
    """What a customer did, as they were told it. Its token keeps one form from acting twice."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="receipts")
    token = models.CharField(max_length=32, unique=True)
    title = models.CharField(max_length=200)
    rows = models.JSONField()
    received_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return self.title


class ApiToken(models.Model):
    class Scope(models.TextChoices):
        READ_APPLICATIONS = "applications:read"
        WRITE_APPLICATIONS = "applications:write"
        READ_CONTRACTS = "contracts:read"
        READ_READINGS = "readings:read"
        WRITE_READINGS = "readings:write"
        READ_INVOICES = "invoices:read"
        READ_PAYMENTS = "payments:read"
        WRITE_PAYMENTS = "payments:write"
        READ_EVENTS = "events:read"

    name = models.CharField(_("title"), max_length=100)
    digest = models.CharField(max_length=64, unique=True)
    scopes = models.JSONField(_("scopes"))
    retailer = models.ForeignKey(Retailer, models.PROTECT, verbose_name=_("retailer"))
    agent = models.ForeignKey(Agent, models.PROTECT, verbose_name=_("agent"), null=True, blank=True)
    made_at = models.DateTimeField(_("made at"), default=timezone.now)
    revoked_on = models.DateField(_("revoked on"), null=True, blank=True)

    class Meta:
        verbose_name = _("API token")
        verbose_name_plural = _("API tokens")

    def __str__(self) -> str:
        return self.name


class ApiWrite(models.Model):
    """What a write made, so that the same request again makes nothing more."""

    token = models.ForeignKey(ApiToken, models.PROTECT, db_index=False)
    key = models.CharField(max_length=200)
    digest = models.CharField(max_length=64)
    made_id = models.BigIntegerField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["token", "key"], name="one_write_per_key")]

    def __str__(self) -> str:
        return self.key


class FeedEntry(models.Model):
    """An event's place in the feed. Its own id will not do, because a lower one may be committed later."""

    event = models.OneToOneField(Event, models.PROTECT, related_name="+")

    def __str__(self) -> str:
        return str(self.event)
