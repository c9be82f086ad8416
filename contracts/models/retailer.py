import re

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db import models
from django.utils.translation import gettext_lazy as _

from audit.history import HistoricalRecords
from contracts.identifiers import digits, validate_invoice_registration


def validate_colour(value: str) -> None:
    """Refuses a colour on which white text lacks the contrast of 4.5 that WCAG asks for."""
    if re.fullmatch(r"#[0-9a-fA-F]{6}", value):
        red, green, blue = (((byte / 255 + 0.055) / 1.055) ** 2.4 for byte in bytes.fromhex(value[1:]))
        if 1.05 / (0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05) >= 4.5:
            return
    raise ValidationError(_("Give a colour like #17537a that is dark enough for white text."))


def validate_outage_contacts(value: str) -> None:
    for line in value.splitlines():
        if line.strip() and not re.search(r"\d{2}", line):
            raise ValidationError(
                _("Each line needs a telephone number, and “%(line)s” has none."), params={"line": line}
            )


class AccountType(models.IntegerChoices):
    ORDINARY = 1, _("Ordinary account")
    CURRENT = 2, _("Current account")


class Company(models.Model):
    legal_name = models.CharField(_("company name"), max_length=100)
    invoice_registration = models.CharField(
        _("invoice registration number"),
        max_length=14,
        validators=[validate_invoice_registration],
        help_text=_("An invoice registration number is T and 13 digits."),
    )
    representative = models.CharField(
        _("representative"),
        max_length=100,
        blank=True,
        help_text=_("Needed for door-to-door and telephone sales."),
    )
    postal_code = models.CharField(_("postal code"), max_length=8)
    address = models.CharField(_("address"), max_length=200)
    phone = models.CharField(_("phone"), max_length=20)
    email = models.EmailField(_("e-mail"), blank=True)
    hours = models.CharField(_("opening hours"), max_length=100, blank=True)

    class Meta:
        abstract = True


class Agent(Company):
    """A retailer's own agent contracts in its own name (取次) and issues the invoices; others only sell."""

    history = HistoricalRecords()

    class Meta:
        verbose_name = _("agent")
        verbose_name_plural = _("agents")

    def __str__(self) -> str:
        return self.legal_name


class Retailer(Company):
    """A brand of a licensed retailer, with its own run of invoice numbers."""

    code = models.CharField(
        _("code"),
        max_length=12,
        unique=True,
        validators=[
            RegexValidator(r"^[A-Z][A-Z0-9]*\Z", _("Use capital letters and digits, a letter first."))
        ],
        help_text=_("Begins each invoice number, and cannot be changed later."),
    )
    name = models.CharField(_("brand name"), max_length=60)
    colour = models.CharField(
        _("brand colour"), max_length=7, default="#17537a", validators=[validate_colour]
    )
    licence_number = models.CharField(
        _("retailer registration number"),
        max_length=5,
        validators=[RegexValidator(r"^A[0-9]{4}\Z", _("This is A and four digits."))],
    )
    agent = models.ForeignKey(Agent, models.PROTECT, verbose_name=_("agent"), null=True, blank=True)
    power_source = models.TextField(
        _("claim about the power source"),
        blank=True,
        max_length=1000,
        help_text=_("Any claim made in selling, with its basis. The documents before contract print it."),
    )
    outage_contacts = models.TextField(
        _("whom to ring in an outage"),
        blank=True,
        default="",
        max_length=1000,
        validators=[validate_outage_contacts],
        help_text=_(
            "One a line, after its area, such as “東京：○○パワーグリッド 0120-000-000”. "
            "Invoices of an area without a line give your own number."
        ),
    )
    privacy_statement = models.TextField(_("privacy statement"), blank=True, default="", max_length=50_000)
    privacy_url = models.URLField(
        _("address of the privacy statement"), blank=True, default="", max_length=300
    )

    bank_code = models.CharField(_("bank code"), max_length=4, validators=[digits(4)])
    bank_name = models.CharField(_("bank name"), max_length=40)
    branch_code = models.CharField(_("branch code"), max_length=3, validators=[digits(3)])
    branch_name = models.CharField(_("branch name"), max_length=40)
    account_type = models.PositiveSmallIntegerField(_("account type"), choices=AccountType, default=1)
    account_number = models.CharField(_("account number"), max_length=7, validators=[digits(7)])
    account_name = models.CharField(_("account holder"), max_length=40)
    bank_client_code = models.CharField(
        _("client code at the bank"), max_length=10, blank=True, validators=[digits(10)]
    )
    slip_company_code = models.CharField(
        _("company code for store slips"),
        max_length=6,
        blank=True,
        default="",
        validators=[digits(6)],
        help_text=_("The six digits after 91, from the collecting agent. Without them no slips are offered."),
    )
    slip_client_code = models.CharField(
        _("client code at the collecting agent"), max_length=5, blank=True, default="", validators=[digits(5)]
    )
    slip_limit = models.PositiveIntegerField(
        _("most yen on a slip"), default=300_000, validators=[MaxValueValidator(999_999)]
    )
    carries_small_bills = models.BooleanField(
        _("collects a small bill with the next"), default=False, help_text=_("Where the terms allow it.")
    )
    carries_first_period = models.BooleanField(
        _("collects a short first period with the next"),
        default=False,
        help_text=_("Where the terms allow it."),
    )
    account_names = models.JSONField(
        default=dict, blank=True
    )  # by ledger account: its own, and a sub-account
    attaches_invoices = models.BooleanField(
        _("attaches the PDF to every mailed invoice"),
        default=False,
        help_text=_("Otherwise only at high voltage, with a store slip, and for those who ask."),
    )
    posts_warnings = models.BooleanField(
        _("posts warnings and terminations that it also mails"),
        default=True,
        help_text=_(
            "Otherwise such a notice counts only once the customer opens it, or staff record a proof."
        ),
    )
    approval_above = models.PositiveIntegerField(
        _("yen above which a second person must approve"),
        default=50_000,
        help_text=_("For write-offs, refunds and charges by hand. A day's on one contract count together."),
    )
    year_ends_in = models.PositiveSmallIntegerField(
        _("last month of the tax year"),
        default=3,
        validators=[MinValueValidator(1), MaxValueValidator(12)],
        help_text=_("Records are kept for seven years from two months after it."),
    )
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("retailer")
        verbose_name_plural = _("retailers")

    def __str__(self) -> str:
        return self.name

    def sharing_its_account(self) -> "models.QuerySet[Retailer]":
        """This retailer, and any brand that customers pay through the same account."""
        return Retailer.objects.filter(
            bank_code=self.bank_code, branch_code=self.branch_code, account_number=self.account_number
        )
