from django.db import models
from django.utils.translation import gettext_lazy as _

from billing.models.invoice import Invoice
from contracts.models import Customer, PaymentMethod


class Statement(models.Model):
    """The cover of a month's invoices for a customer's sites (おまとめ請求). It is no invoice itself."""

    customer = models.ForeignKey(
        Customer, models.PROTECT, verbose_name=_("customer"), related_name="statements"
    )
    issued_on = models.DateField(_("issued on"))
    due_on = models.DateField(_("due on"))
    payment = models.CharField(_("payment method"), max_length=10, choices=PaymentMethod)
    yen = models.BigIntegerField(_("to pay"))

    class Meta:
        verbose_name = _("combined statement")
        verbose_name_plural = _("combined statements")

    def __str__(self) -> str:
        return self.number

    @property
    def number(self) -> str:
        return f"S-{self.pk:08}"


class StatementEntry(models.Model):
    """An invoice that goes out with a statement, and not by itself."""

    invoice = models.OneToOneField(
        Invoice, models.PROTECT, primary_key=True, verbose_name=_("invoice"), related_name="statement_entry"
    )
    closes_on = models.DateField(_("closing day"))
    statement = models.ForeignKey(Statement, models.PROTECT, null=True, related_name="entries")
    yen = models.BigIntegerField(_("to pay"), default=0)  # what was open of it as the statement was made

    class Meta:
        verbose_name = _("invoice")
        verbose_name_plural = _("invoices")
        ordering = ["pk"]
        indexes = [
            models.Index(fields=["closes_on"], condition=models.Q(statement=None), name="awaits_statement")
        ]

    def __str__(self) -> str:
        return str(self.invoice)
