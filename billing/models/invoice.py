from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Self

from django.db import models
from django.db.models.expressions import Combinable
from django.utils.translation import gettext_lazy as _

from audit.models import AppendOnly, PersonalDetails
from billing.models.readings import Reading
from contracts.calendar import ONE_DAY, Period
from contracts.fields import MonthField
from contracts.models import Contract, Customer, PaymentMethod, Retailer, TermsEdition


class Issuer(AppendOnly):
    """A retailer's name, numbers and bank account as invoices of that time print them."""

    retailer = models.ForeignKey(Retailer, models.PROTECT)
    data = models.JSONField()

    def __str__(self) -> str:
        return str(self.data["legal_name"])


class InvoiceCounter(models.Model):
    """Locked while a chunk is written. A database sequence would leave gaps after a rollback."""

    retailer = models.OneToOneField(Retailer, models.PROTECT, primary_key=True)
    last_serial = models.BigIntegerField(default=0)

    def __str__(self) -> str:
        return str(self.last_serial)


class InvoiceQuerySet(models.QuerySet["Invoice"]):
    def bills(self) -> Self:
        """The invoices that bill a period of supply, in order."""
        return self.filter(reading__isnull=False).order_by("first_day")


class Invoice(AppendOnly):
    """A period's bill with any extras; or, without a reading and its days, extras alone."""

    number = models.CharField(_("invoice number"), max_length=30, unique=True)
    retailer = models.ForeignKey(Retailer, models.PROTECT, verbose_name=_("retailer"), db_index=False)
    serial = models.BigIntegerField()
    contract = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("contract"), related_name="invoices", db_index=False
    )
    customer = models.ForeignKey(Customer, models.PROTECT, verbose_name=_("customer"))
    reading = models.ForeignKey(Reading, models.PROTECT, verbose_name=_("reading"), null=True)
    terms = models.ForeignKey(TermsEdition, models.PROTECT, verbose_name=_("supply terms"), db_index=False)
    issuer = models.ForeignKey(Issuer, models.PROTECT, db_index=False)
    recipient = models.ForeignKey(
        PersonalDetails, models.PROTECT, verbose_name=_("recipient"), related_name="+", db_index=False
    )
    site = models.ForeignKey(
        PersonalDetails, models.PROTECT, verbose_name=_("place of use"), related_name="+", db_index=False
    )
    issued_on = models.DateField(_("issued on"), db_index=True)
    due_on = models.DateField(_("due on"), null=True)  # none: it is collected with the next
    payment = models.CharField(_("payment method"), max_length=10, choices=PaymentMethod)
    bill_month = MonthField(_("bill month"))
    first_day = models.DateField(_("first day of the period"), null=True)
    last_day = models.DateField(_("last day of the period"), null=True)
    plan_name = models.JSONField()
    kwh = models.BigIntegerField(_("use (kWh)"))
    max_kw = models.IntegerField(_("maximum demand (kW)"), null=True)
    contract_kw = models.IntegerField(_("contract kW"), null=True)
    amount = models.BigIntegerField(_("amount"))
    surcharge = models.BigIntegerField(_("renewable surcharge"))
    subsidy_sen = models.BigIntegerField(default=0)
    tax_percent = models.PositiveSmallIntegerField(_("tax rate (percent)"))
    tax = models.BigIntegerField(_("tax included"))
    extras_tax = models.BigIntegerField(default=0)  # what taxable extras add to the tax, which is cut once
    total = models.BigIntegerField(_("total"))
    carried = models.BigIntegerField(_("carried from earlier bills"), default=0)
    to_pay = models.BigIntegerField(_("to pay"))  # with what was carried, and after any credit
    inputs = models.JSONField()

    objects = InvoiceQuerySet.as_manager()

    class Meta:
        verbose_name = _("invoice")
        verbose_name_plural = _("invoices")
        constraints = [
            models.UniqueConstraint(fields=["retailer", "serial"], name="one_invoice_per_serial"),
            models.UniqueConstraint(fields=["contract", "first_day"], name="one_bill_per_period"),
        ]

    def __str__(self) -> str:
        return self.number

    @classmethod
    def sealed_with(cls) -> dict[str, Combinable]:
        lines = InvoiceLine.objects.filter(invoice=models.OuterRef("pk")).order_by()
        return {
            "recipient digest": PersonalDetails.digest_of("recipient"),
            "site digest": PersonalDetails.digest_of("site"),
            "lines": models.Subquery(lines.values(count=models.Func("position", function="count"))),
        }

    @cached_property
    def all_lines(self) -> "list[InvoiceLine]":
        return list(self.lines.all())

    @property
    def payable_by(self) -> date | None:
        """Its due date, or the later one of the combined statement that it went out with."""
        entry = getattr(self, "statement_entry", None)
        return entry.statement.due_on if entry and entry.statement else self.due_on

    @property
    def as_corrected(self) -> "Invoice | Rerating":
        reratings = list(self.reratings.all())
        return reratings[-1] if reratings else self

    @property
    def rated_period(self) -> Period | None:
        """The days that it stands for now. None if the contract proved to have ended before them."""
        latest = self.as_corrected
        return self.period if latest is self else latest.period

    @property
    def period(self) -> Period | None:
        return Period(self.first_day, self.last_day + ONE_DAY) if self.first_day and self.last_day else None


class InvoiceLine(AppendOnly):
    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="lines", db_index=False)
    position = models.PositiveSmallIntegerField()
    kind = models.CharField(max_length=20)
    sen = models.BigIntegerField()
    article = models.CharField(max_length=250, blank=True)
    working = models.JSONField()

    class Meta:
        ordering = ["position"]
        constraints = [models.UniqueConstraint(fields=["invoice", "position"], name="one_line_per_position")]

    def __str__(self) -> str:
        return f"{self.kind} {self.amount}"

    @property
    def amount(self) -> Decimal:
        return Decimal(self.sen).scaleb(-2)


class Reversal(AppendOnly):
    """Takes a whole invoice back. The invoice stays as it was issued."""

    invoice = models.OneToOneField(
        Invoice, models.PROTECT, verbose_name=_("invoice"), related_name="reversal"
    )
    reversed_on = models.DateField(_("reversed on"))
    article = models.CharField(_("article"), max_length=40)

    class Meta:
        verbose_name = _("reversal")
        verbose_name_plural = _("reversals")

    def __str__(self) -> str:
        return self.voucher

    @property
    def voucher(self) -> str:
        return f"{self.invoice.number}-R"


class Rerating(AppendOnly):
    """What a billed period comes to after a revised reading or figure. The latest one stands."""

    invoice = models.ForeignKey(Invoice, models.PROTECT, verbose_name=_("invoice"), related_name="reratings")
    rated_on = models.DateField(_("day"))
    kwh = models.BigIntegerField(_("use (kWh)"))
    max_kw = models.IntegerField(_("maximum demand (kW)"), null=True)
    contract_kw = models.IntegerField(_("contract kW"), null=True)
    amount = models.BigIntegerField(_("amount"))
    surcharge = models.BigIntegerField(_("renewable surcharge"))
    subsidy_sen = models.BigIntegerField(default=0)
    tax = models.BigIntegerField(_("tax included"))
    inputs = models.JSONField()

    class Meta:
        verbose_name = _("correction")
        verbose_name_plural = _("corrections")
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.invoice} {self.rated_on}"

    @property
    def period(self) -> Period | None:
        """None for a bill of days without supply, which has no inputs."""
        days = self.inputs and self.inputs["facts"]["period"]
        return Period(date.fromisoformat(days["start"]), date.fromisoformat(days["end"])) if days else None
