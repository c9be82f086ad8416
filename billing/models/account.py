from django.db import models
from django.utils.translation import gettext_lazy as _

from audit.quick import QuickModel
from contracts.models import Contract


class BillingAccount(QuickModel):
    """How far a contract is billed. It is apart from the contract, whose history it would flood."""

    contract = models.OneToOneField(
        Contract, models.PROTECT, primary_key=True, verbose_name=_("contract"), related_name="account"
    )
    # The first day of supply, or the day after an earlier system's last bill.
    billed_from = models.DateField(_("billed here from"))
    billed_until = models.DateField(_("billed until"))
    # No bill can be ready before this day. Too early is harmless; none means that all is billed.
    look_on = models.DateField(null=True, db_index=True)
    # Bills of periods that end from this day on are to be rated again.
    recheck_from = models.DateField(null=True, db_index=True)
    recheck_lacks = models.JSONField(default=dict, blank=True)  # the code and details of what stops that
    # An earlier version kept it, and it has not been held against its facts yet.
    is_inherited = models.BooleanField(default=False)
    hold_code = models.CharField(_("cause"), max_length=20, blank=True)
    hold_details = models.JSONField(default=dict, blank=True)
    held_since = models.DateField(_("held since"), null=True, blank=True, db_index=True)

    class Meta:
        indexes = [
            models.Index(
                fields=["contract"], condition=models.Q(is_inherited=True), name="inherited_accounts"
            )
        ]

    def __str__(self) -> str:
        return str(self.contract)


class HeldBill(BillingAccount):
    class Meta:
        proxy = True
        verbose_name = _("held bill")
        verbose_name_plural = _("held bills")
