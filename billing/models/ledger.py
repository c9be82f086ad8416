from django.db import models
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from audit.models import AppendOnly
from billing.models.invoice import Invoice
from contracts.models import Contract


class Account(models.TextChoices):
    RECEIVABLE = "receivable", _("Accounts receivable")
    SALES = "sales", _("Electricity sales")
    SURCHARGE = "surcharge", _("Renewable surcharge collected")
    TAX = "tax", _("Consumption tax collected")
    DEPOSITS = "deposits", _("Deposits held")
    OPENING = "opening", _("Opening balances")
    BANK = "bank", _("Bank")
    PROVIDER = "provider", _("Due from payment providers")
    SUSPENSE = "suspense", _("Unmatched receipts")
    REFUNDS = "refunds", _("Refunds payable")
    INTEREST = "interest", _("Late interest earned")
    PENALTIES = "penalties", _("Penalties earned")
    OTHER = "other", _("Other charges")
    BAD_DEBT = "bad_debt", _("Bad debts")
    COLLECTOR = "collector", _("Due from collectors")
    PURCHASES = "purchases", _("Power bought from customers")
    FEES = "fees", _("Fees of providers and collectors")


class LedgerEntry(AppendOnly):
    """One side of a voucher. Debits are positive, credits negative, and a voucher adds up to zero."""

    OTHER_KINDS = {"moved": _("Moved between contracts"), "payout": _("payout")}

    voucher = models.CharField(_("voucher"), max_length=30)
    posted_on = models.DateField(pgettext_lazy("ledger", "posted on"))
    account = models.CharField(_("account"), max_length=12, choices=Account)
    yen = models.BigIntegerField(_("yen"))
    kind = models.CharField(
        _("kind"), max_length=20
    )  # an item's kind, or “moved” between a customer's contracts
    contract = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("contract"), null=True, related_name="entries"
    )
    invoice = models.ForeignKey(
        Invoice, models.PROTECT, verbose_name=_("invoice"), null=True, related_name="entries"
    )

    class Meta:
        verbose_name = _("ledger entry")
        verbose_name_plural = _("ledger entries")
        constraints = [
            models.UniqueConstraint(fields=["voucher", "account", "contract"], name="one_entry_per_account")
        ]

    def __str__(self) -> str:
        return f"{self.posted_on} {self.get_account_display()}"
