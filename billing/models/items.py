from datetime import date

from django.db import models
from django.utils.translation import gettext_lazy as _

from audit.models import AppendOnly
from audit.quick import QuickModel
from billing.models.invoice import Invoice
from contracts.models import Contract


class Item(QuickModel):
    """A debt (positive) or a credit (negative) on a contract. The open ones add up to its balance.

    The ledger holds the money; an item says what is still open of it, and when that is due.
    """

    class Kind(models.TextChoices):
        BILL = "bill", _("Electricity bill")
        OPENING = "opening", _("Opening balance")
        CORRECTION = "correction", _("Correction")
        LATE_INTEREST = "late_interest", _("Late interest")
        LATE_FEE = "late_fee", _("Late fee")
        EARLY_TERMINATION = "early_termination", _("Early-termination fee")
        LEAVING_FEE = "leaving_fee", _("Leaving fee")  # a plan's flat one, with tax inside
        TEMPORARY_USE = "temporary_use", _("Temporary-use uplift")
        EXIT_COSTS = "exit_costs", _("Actual costs of leaving early")
        WORKS = "works", _("Works charged by the grid company")
        GRID_SETTLEMENT = "grid_settlement", _("Settlement charged by the grid company")
        HANDLING = "handling", _("Handling fee")
        DAMAGE = "damage", _("Damaged equipment")
        THEFT = "theft", _("Penalty for theft")
        CERTIFICATE = "certificate", _("Payment certificate")
        COMPENSATION = "compensation", _("Compensation for a curtailment")
        SOLAR_PURCHASE = "solar_purchase", _("Solar power bought")
        PAYMENT = "payment", _("Payment")
        DEPOSIT = "deposit", _("Deposit")
        REFUND = "refund", _("Refund")
        WRITE_OFF = "write_off", _("Write-off")
        ASSIGNED = "assigned", _("Assigned to a collector")

    contract = models.ForeignKey(Contract, models.PROTECT, verbose_name=_("contract"), related_name="items")
    kind = models.CharField(_("kind"), max_length=20, choices=Kind)
    yen = models.BigIntegerField(_("yen"))
    open_yen = models.BigIntegerField(_("still open"))
    arose_on = models.DateField(_("day"))
    article = models.CharField(_("article"), max_length=60, blank=True)
    working = models.JSONField(default=dict, blank=True)
    waiting = models.BooleanField(_("waits for an invoice"), default=False)
    invoice = models.ForeignKey(
        Invoice, models.PROTECT, verbose_name=_("invoice"), null=True, related_name="items"
    )
    # The later invoice that collects a small bill. Look for it among one contract's items.
    carried_to = models.ForeignKey(Invoice, models.PROTECT, null=True, related_name="+", db_index=False)
    about = models.ForeignKey(
        Invoice, models.PROTECT, verbose_name=_("original invoice"), null=True, related_name="consequences"
    )
    cancels = models.OneToOneField(
        "self", models.PROTECT, verbose_name=_("cancels"), null=True, related_name="cancelled_by"
    )
    # None until it is invoiced, and while a small bill is carried to the next.
    due_on = models.DateField(_("due on"), null=True)
    interest_after = models.DateField(null=True)  # the due date, as far as the terms let it move
    # Earlier pairs of those two, each behind the day on which it was changed.
    former_dates = models.JSONField(default=list, blank=True)
    rescheduled = models.BooleanField(default=False)
    is_split = models.BooleanField(default=False)  # into instalments, of which this is one
    failed_debits = models.PositiveSmallIntegerField(_("failed debits"), default=0)
    reminded = models.BooleanField(default=False)
    collected_late = models.BooleanField(default=False)  # of a payment: its day was the retailer's choice

    # Only where `billing.position` loaded it.
    invoiced_on: date | None
    billed_for: str | None
    paid_by: str | None
    paid_under: str
    unpaid_then: int

    class Meta:
        verbose_name = _("debt or credit")
        verbose_name_plural = _("debts and credits")
        ordering = ["arose_on", "pk"]
        indexes = [
            models.Index(
                fields=["due_on"], condition=models.Q(open_yen__gt=0, reminded=False), name="to_remind"
            ),
            models.Index(fields=["due_on"], condition=models.Q(open_yen__gt=0), name="open_debts"),
            models.Index(fields=["contract"], condition=models.Q(open_yen__lt=0), name="open_credits"),
            models.Index(fields=["contract"], condition=models.Q(waiting=True), name="to_invoice"),
        ]

    def __str__(self) -> str:
        source = self.about or self.invoice
        return f"{self.get_kind_display()} {source.number if source else self.arose_on}"

    def was_due_by(self, day: date) -> bool:
        """Whether it was due by a day, by the due date that held on that day."""
        former = (row[1] for row in self.former_dates if str(day) < row[0])
        due_on = next(former, str(self.due_on) if self.due_on else None)
        return due_on is not None and due_on <= str(day)

    def move_dates(self, due_on: date | None, interest_after: date | None, *, on: date) -> None:
        """Changes the dates from a day on. Money that was paid before that day still meets the old ones."""
        earlier = [row for row in self.former_dates if row[0] <= str(on)]
        later = self.former_dates[len(earlier) :]
        old = later[0][1:] if later else [day and str(day) for day in (self.due_on, self.interest_after)]
        self.former_dates = [*earlier, [str(on), *old]]
        self.due_on, self.interest_after = due_on, interest_after


class Allocation(AppendOnly):
    """Part of a credit set against a debt. A negative one undoes an earlier one."""

    debt = models.ForeignKey(Item, models.PROTECT, verbose_name=_("debt"), related_name="settled_by")
    credit = models.ForeignKey(Item, models.PROTECT, verbose_name=_("credit"), related_name="settles")
    yen = models.BigIntegerField(_("yen"))
    made_on = models.DateField(_("day"))
    paid_on = models.DateField(null=True)  # none where the credit is no money

    class Meta:
        verbose_name = _("allocation")
        verbose_name_plural = _("allocations")
        ordering = ["pk"]

    def __str__(self) -> str:
        return str(self.yen)
