from django.db import models
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from audit.quick import QuickModel
from contracts.models import Contract, Customer
from notices.models.notice import Notice


class Deadline(QuickModel):
    """Worked out from a contract's records by `notices.deadlines`, and never edited."""

    class Kind(models.TextChoices):
        START = "start", _("First day of supply")
        COOLING_OFF = "cooling_off", _("Last day to cool off")
        DECLINE = "decline", _("Last day to decline renewal")
        OPT_OUT = "opt_out", _("Last day to answer a change")
        LODGE = "lodge", _("Lodge a request with the grid company")
        ANSWER = "answer", _("Get the grid company's answer")
        READING = "reading", _("Get a missing reading")
        DELIVERY = "delivery", _("Deliver a notice")
        TERMINATION = "termination", _("Termination takes effect: tell the grid company")
        STOP = "stop", _("A stop may be ordered")
        INVOICE = "invoice", _("Issue a held bill")
        DISPUTE = "dispute", _("Answer a dispute")
        DEPOSIT_REFUND = "deposit_refund", pgettext_lazy("deadline", "Refund the deposit")
        DEPOSIT_LIMIT = "deposit_limit", _("The deposit may be held no longer")

    # These pass by themselves; the others stay open until the work is done.
    CUSTOMERS = (Kind.START, Kind.COOLING_OFF, Kind.DECLINE, Kind.OPT_OUT)

    contract = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("contract"), related_name="deadlines", db_index=False
    )
    kind = models.CharField(_("deadline"), max_length=20, choices=Kind)
    subject_id = models.BigIntegerField()
    due_on = models.DateField(_("day"))
    article = models.CharField(_("article"), max_length=60)
    is_open = models.BooleanField(_("open"), default=True)
    remind_on = models.DateField(_("reminder due on"), null=True)
    reminded_on = models.DateField(_("reminded on"), null=True)
    look_on = models.DateField(null=True, db_index=True)  # when the cycle next has something to do with it

    class Meta:
        verbose_name = _("deadline")
        verbose_name_plural = _("deadlines")
        ordering = ["due_on", "pk"]
        indexes = [
            models.Index(fields=["due_on", "id"], condition=models.Q(is_open=True), name="open_deadlines")
        ]
        constraints = [
            models.UniqueConstraint(fields=["contract", "kind", "subject_id", "due_on"], name="one_deadline")
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.due_on}"


class StaffTask(models.Model):
    """Something that needs a person."""

    class Kind(models.TextChoices):
        DEADLINE = "deadline", _("A deadline is near")
        UNDELIVERED = "undelivered", _("A notice cannot be delivered: check the address and send it again")
        MAIL_REFUSED = "mail_refused", _("The mail server refuses our mail: mend the sender, quota or relay")
        UNPRINTABLE = "unprintable", _("A character prints as 〓: mend the name or address, or supply a font")
        PRICES_KEPT = "prices_kept", _("A change was not applied, for want of notice: announce it anew")
        RETURNED_LATE = "returned_late", _("A notice came back after it was acted on: review what followed")
        OBJECTION = "objection", _("The customer objects to the new terms, and keeps the old ones")
        NEGOTIATE_KW = "negotiate_kw", _("Demand reached the limit for measuring: negotiate the contract kW")
        EXCESS = "excess", _("Demand exceeded the contract kW: review it")
        DAY_MOVED = "day_moved", _("The first day could not be kept: agree the new one with the customer")
        NOT_ENDED = "not_ended", _("A notice of ours cannot take effect: see the contract")
        REVIEW = "review", _("A termination waits for a second person's review")
        RESUME = "resume", _("A stop has lost its ground: resume supply")
        PAID_LATE = "paid_late", _("A termination took effect and proves baseless: restore supply")
        PART_BASELESS = "part_baseless", _("A part was ended and that proves baseless: restore it")
        TWO_REPORTS = (
            "two_reports",
            _("The grid organiser reported different last days: withdraw the wrong one"),
        )
        DAY_TAKEN = "day_taken", _("The last day would overlap the next contract: settle which is right")
        BILLED_BEFORE = (
            "billed_before",
            _("The earlier system billed beyond the last day: settle that by hand"),
        )
        ASSIGNED_LESS = "assigned_less", _("Less was owed than was assigned: tell the collector")
        STUCK = "stuck", _("A bill cannot be corrected yet")
        LARGE_PAYMENT = "large_payment", _("A payment is far above anything owed: check it")
        MANDATE = "mandate", _("The bank refuses this mandate: get a new account from the customer")
        CHARGEBACK = "chargeback", _("A cardholder disputes a charge: answer it on the provider's site")
        CARD_REFUND = "card_refund", _("A refund to a card failed: refund the credit to a bank account")
        REFUND_UNCOVERED = "refund_uncovered", _("The money behind a refund was taken back: stop the refund")
        EARLIER_BILLS = "earlier_bills", _("A fee lacks the earlier system's bills: record them")
        DEFAULT_CLEARED = "default_cleared", _("A shared default is cleared: tell the other retailer")
        REQUEST = "request", _("The customer asked for a change of plan or size: arrange it")
        PAID = "paid", _("The customer says that they have paid: find the payment")
        MORE_TIME = "more_time", _("The customer asks for more time to pay: answer them")
        REFUND = "refund", _("An ended contract is in credit: refund it")
        SUBSIDY = (
            "subsidy",
            _("Check this bill month's subsidy: enter it, or mark this done if there is none"),
        )

    kind = models.CharField(_("task"), max_length=20, choices=Kind)
    customer = models.ForeignKey(
        Customer, models.PROTECT, verbose_name=_("customer"), null=True, db_index=False
    )
    contract = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("contract"), null=True, related_name="tasks"
    )
    deadline = models.ForeignKey(Deadline, models.PROTECT, verbose_name=_("deadline"), null=True)
    notice = models.ForeignKey(Notice, models.PROTECT, verbose_name=_("notice"), null=True)
    detail = models.CharField(_("detail"), max_length=100, blank=True)  # figures and days, in no language
    article = models.CharField(_("article"), max_length=60, blank=True)
    raised_on = models.DateField(_("raised on"))
    done_on = models.DateField(_("done on"), null=True, db_index=True)
    note = models.CharField(_("note"), max_length=300, blank=True)

    class Meta:
        verbose_name = _("task for staff")
        verbose_name_plural = _("tasks for staff")
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["detail"], condition=models.Q(kind="subsidy"), name="one_subsidy_task"
            )
        ]

    def __str__(self) -> str:
        return str(self.deadline or self.get_kind_display())
