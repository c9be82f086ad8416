from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from audit.history import HistoricalRecords
from audit.models import PersonalDetails
from audit.quick import QuickModel
from contracts.banks import names_of
from contracts.grid import STAND_IN, Area, area_of
from contracts.identifiers import validate_supply_point_number
from contracts.models.retailer import AccountType, Retailer
from contracts.schedule import Schedule


class Customer(QuickModel):
    number = models.CharField(_("customer number"), max_length=20, unique=True)
    retailer = models.ForeignKey(Retailer, models.PROTECT, verbose_name=_("retailer"))
    details = models.ForeignKey(PersonalDetails, models.PROTECT, verbose_name=_("name"), related_name="+")
    vulnerable = models.BooleanField(_("needs care before any stop"), default=False)
    insolvent_since = models.DateField(_("insolvent since"), null=True, blank=True)
    next_address = models.ForeignKey(
        PersonalDetails,
        models.PROTECT,
        verbose_name=_("next postal address"),
        null=True,
        blank=True,
        related_name="+",
        db_index=False,
    )
    next_address_on = models.DateField(_("letters go there from"), null=True, blank=True, db_index=True)
    # None for a customer who gets each site's invoice by itself. 31 is the month's end.
    statement_day = models.PositiveSmallIntegerField(
        _("day of the combined statement"), null=True, blank=True
    )
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("customer")
        verbose_name_plural = _("customers")

    def __str__(self) -> str:
        return f"{self.number} {self.details.name}"


class SearchKey(QuickModel):
    """One way in which a customer may be looked for, folded by `contracts.finding`."""

    customer = models.ForeignKey(Customer, models.CASCADE, related_name="search_keys")
    key = models.CharField(max_length=100, db_index=True)

    def __str__(self) -> str:
        return self.key


class BankAccount(QuickModel):
    """A customer's account for direct debit. It keeps no history, so that it can be erased."""

    class Mandate(models.TextChoices):
        NEW = "new", _("New")
        CHANGED = "changed", _("Account changed")
        ACTIVE = "active", _("In use")
        SUSPENDED = "suspended", _("Refused by the bank")

    mandate = models.CharField(_("mandate"), max_length=10, choices=Mandate, default=Mandate.NEW.value)
    bank_code = models.CharField(_("bank code"), max_length=4)
    branch_code = models.CharField(_("branch code"), max_length=3)
    account_type = models.PositiveSmallIntegerField(_("account type"), choices=AccountType)
    account_number = models.CharField(_("account number"), max_length=7)
    account_name = models.CharField(_("account holder"), max_length=100)

    def __str__(self) -> str:
        names = " ".join(filter(None, names_of(self.bank_code, self.branch_code)))
        return f"{names} {self.bank_code}-{self.branch_code} ****{self.account_number[-3:]}".strip()


class Card(QuickModel):
    """A card that the provider keeps. It has no history, so that it can be erased."""

    customer_ref = models.CharField(max_length=255)
    method_ref = models.CharField(max_length=255)
    brand = models.CharField(max_length=20, blank=True)
    last4 = models.CharField(max_length=4, blank=True)
    is_refused = models.BooleanField(default=False)  # its issuer said never to try it again

    def __str__(self) -> str:
        return f"{self.brand.upper()} ****{self.last4}".strip()


class SupplyPoint(QuickModel):
    number = models.CharField(
        _("supply point number"), max_length=22, unique=True, validators=[validate_supply_point_number]
    )
    reading_day = models.PositiveSmallIntegerField(
        _("usual reading day"),
        null=True,
        blank=True,
        validators=[MinValueValidator(1), MaxValueValidator(31)],
    )
    smart_meter = models.BooleanField(_("smart meter"), default=False)
    history = HistoricalRecords()

    known_schedule: Schedule | None = None  # set by code that loads many, since prefetching is slow

    class Meta:
        verbose_name = _("supply point")
        verbose_name_plural = _("supply points")

    def __str__(self) -> str:
        return self.known_number or gettext("(number to be found)")

    @property
    def known_number(self) -> str:
        return "" if STAND_IN in self.number else self.number

    @property
    def area(self) -> Area:
        return area_of(self.number)

    @property
    def is_scheduled(self) -> bool:
        return bool(self.reading_day or self.schedule.announced)

    @property
    def schedule(self) -> Schedule:
        return self.known_schedule or Schedule(
            self.reading_day, tuple(row.read_on for row in self.reading_dates.all())
        )


class ReadingDate(models.Model):
    """A reading day that the grid company announced in place of the usual one."""

    supply_point = models.ForeignKey(
        SupplyPoint, models.PROTECT, related_name="reading_dates", db_index=False
    )
    read_on = models.DateField(_("reading day"))

    class Meta:
        verbose_name = _("announced reading day")
        verbose_name_plural = _("announced reading days")
        ordering = ["read_on"]
        constraints = [models.UniqueConstraint(fields=["supply_point", "read_on"], name="one_reading_date")]

    def __str__(self) -> str:
        return str(self.read_on)
