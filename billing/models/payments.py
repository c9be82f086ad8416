from datetime import date

from django.db import models
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from audit.history import HistoricalRecords
from billing.models.items import Item
from contracts import figures
from contracts.fields import StateField
from contracts.models import BankAccount, Contract, Customer, Retailer


class Payment(FSMModelMixin, models.Model):
    """Money that came in. A negative one is a bank's cancellation of a payment that could not be found."""

    class State(models.TextChoices):
        UNMATCHED = "unmatched", _("Unmatched")
        MATCHED = "matched", _("Matched")
        REVERSED = "reversed", _("Reversed")

    class Method(models.TextChoices):
        TRANSFER = "transfer", _("Bank transfer")
        DEBIT = "debit", _("Direct debit")
        CARD = "card", _("Card")
        STORE = "store", _("Convenience store")
        CASH = "cash", _("Cash")

    class Source(models.TextChoices):
        LIST = "list", _("A list of payments")
        QUICK = "quick", _("A store's quick report")
        FINAL = "final", _("A store's confirmation")
        NOTICE = "notice", _("The bank's notice of transfers")
        STATEMENT = "statement", _("A bank statement")
        MOVEMENTS = "movements", _("The bank's file of movements")

    state = StateField(_("state"), choices=State.choices, default=State.UNMATCHED.value, protected=True)
    retailer = models.ForeignKey(Retailer, models.PROTECT, verbose_name=_("retailer"), db_index=False)
    customer = models.ForeignKey(
        Customer, models.PROTECT, verbose_name=_("customer"), null=True, related_name="payments"
    )
    method = models.CharField(_("payment method"), max_length=10, choices=Method)
    paid_on = models.DateField(_("paid on"))
    yen = models.BigIntegerField(_("yen"))
    payer = models.CharField(_("payer"), max_length=100, blank=True)
    reference = models.CharField(_("reference"), max_length=100, blank=True)
    # Of what its source said and how often it had said so before, so that nothing comes in twice.
    fingerprint = models.CharField(max_length=64, null=True, blank=True, unique=True)
    reversed_by = models.CharField(
        max_length=64, null=True, blank=True, unique=True
    )  # the fingerprint of a cancellation
    item = models.OneToOneField(Item, models.PROTECT, verbose_name=_("credit"), null=True)
    source = models.CharField(_("kind of file"), max_length=10, choices=Source, blank=True, default="")
    # Of one that waits although its file said whose it is.
    named = models.ForeignKey(
        Customer,
        models.PROTECT,
        verbose_name=_("customer that the file names"),
        null=True,
        related_name="+",
        db_index=False,
    )
    may_repeat = models.ForeignKey(
        "self",
        models.PROTECT,
        verbose_name=_("payment that it may repeat"),
        null=True,
        related_name="+",
        db_index=False,
    )

    class Meta:
        verbose_name = _("payment")
        verbose_name_plural = _("payments")
        indexes = [
            models.Index(fields=["retailer"], condition=models.Q(state="unmatched"), name="in_suspense"),
            models.Index(fields=["paid_on", "method"], name="payments_by_day"),
        ]

    def __str__(self) -> str:
        return f"{self.paid_on} {figures.yen(self.yen)} {self.payer}".strip()

    @transition(state, State.UNMATCHED, State.MATCHED.value)
    def match(self, customer: Customer, item: Item) -> None:
        self.customer, self.item = customer, item

    @transition(state, State.MATCHED, State.UNMATCHED.value)
    def unmatch(self) -> None:
        self.customer = self.item = None

    @transition(state, [State.UNMATCHED, State.MATCHED], State.REVERSED.value)
    def reverse(self) -> None:
        pass


class Sighting(models.Model):
    """Another file's word of a payment that was already in."""

    payment = models.ForeignKey(Payment, models.PROTECT, related_name="sightings")
    source = models.CharField(max_length=10, choices=Payment.Source)
    fingerprint = models.CharField(max_length=64, unique=True)

    def __str__(self) -> str:
        return str(self.payment)


class KnownPayer(models.Model):
    """A name under which staff confirmed that a customer pays."""

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="known_payers", db_index=False)
    name = models.CharField(_("payer"), max_length=100, db_index=True)  # folded

    class Meta:
        verbose_name = _("remembered payer")
        verbose_name_plural = _("remembered payers")
        constraints = [models.UniqueConstraint(fields=["customer", "name"], name="one_known_payer")]

    def __str__(self) -> str:
        return self.name


class BankOrder(FSMModelMixin, models.Model):
    """A Zengin file for the bank: debits to collect, or refunds to pay."""

    class State(models.TextChoices):
        OUT = "out", _("With the bank")
        DONE = "done", _("Carried out")
        CANCELLED = "cancelled", _("Cancelled")

    class Kind(models.TextChoices):
        DEBITS = "debits", _("Direct debit")
        REFUNDS = "refunds", _("Refund")

    state = StateField(_("state"), choices=State.choices, default=State.OUT.value, protected=True)
    kind = models.CharField(_("kind"), max_length=10, choices=Kind)
    retailer = models.ForeignKey(Retailer, models.PROTECT, verbose_name=_("retailer"))
    bank_day = models.DateField(_("bank day"))
    client_code = models.CharField(_("client code at the bank"), max_length=10)
    made_on = models.DateField(_("issued on"))
    count = models.PositiveIntegerField(_("records"))
    yen = models.BigIntegerField(_("yen"))
    packed = models.BinaryField()  # its group as it was written, a record to a line, compressed

    class Meta:
        verbose_name = _("file for the bank")
        verbose_name_plural = _("files for the bank")

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.bank_day} ({self.retailer})"

    @transition(state, State.OUT, State.DONE.value)
    def finish(self) -> None:
        pass

    @transition(state, State.OUT, State.CANCELLED.value)
    def cancel(self) -> None:
        pass


class Debit(models.Model):
    """One record of a request. It is out until it has a result."""

    class Result(models.TextChoices):
        COLLECTED = "0", _("Collected")
        SHORT = "1", _("Short of funds")
        NO_ACCOUNT = "2", _("No such account")
        STOPPED = "3", _("Stopped by the payer")
        NO_MANDATE = "4", _("No mandate")
        BY_US = "8", _("Stopped by us")
        OTHER = "9", _("Another reason")

    order = models.ForeignKey(BankOrder, models.PROTECT, related_name="debits")
    customer = models.ForeignKey(Customer, models.PROTECT, verbose_name=_("customer"))
    account = models.ForeignKey(BankAccount, models.PROTECT, verbose_name=_("bank account"), db_index=False)
    code = models.CharField(max_length=20)
    yen = models.BigIntegerField(_("yen"))
    items = models.ManyToManyField(Item, related_name="debits")
    result = models.CharField(_("result"), max_length=1, choices=Result, blank=True)

    class Meta:
        verbose_name = _("debit")
        verbose_name_plural = _("debits")
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.customer} {figures.yen(self.yen)}"


class Refund(FSMModelMixin, models.Model):
    class State(models.TextChoices):
        DUE = "due", _("To pay")
        ORDERED = "ordered", _("With the bank")
        PAID = "paid", _("Paid")
        CANCELLED = "cancelled", _("Cancelled")

    UNPAID = (State.DUE, State.ORDERED)

    state = StateField(_("state"), choices=State.choices, default=State.DUE.value, protected=True)
    contract = models.ForeignKey(Contract, models.PROTECT, verbose_name=_("contract"), related_name="refunds")
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="refunds")  # who held it then
    item = models.OneToOneField(Item, models.PROTECT, related_name="+")
    of_deposit = models.BooleanField(_("of a deposit"), default=False)
    yen = models.BigIntegerField(_("yen"))
    # None for one that goes back to a card.
    account = models.ForeignKey(
        BankAccount, models.PROTECT, verbose_name=_("bank account"), null=True, db_index=False
    )
    made_on = models.DateField(_("raised on"))
    order = models.ForeignKey(
        BankOrder, models.PROTECT, verbose_name=_("file for the bank"), null=True, related_name="refunds"
    )
    paid_on = models.DateField(_("paid on"), null=True)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("refund")
        verbose_name_plural = _("refunds")
        indexes = [models.Index(fields=["id"], condition=models.Q(state="due"), name="to_refund")]
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.contract} {figures.yen(self.yen)}"

    @transition(state, State.DUE, State.ORDERED.value)
    def send(self, order: BankOrder) -> None:
        self.order = order

    @transition(state, State.ORDERED, State.DUE.value)
    def recall(self) -> None:
        self.order = None

    @transition(state, [State.DUE, State.ORDERED], State.PAID.value)
    def pay(self, day: date) -> None:
        self.paid_on = day

    @transition(state, [State.DUE, State.ORDERED, State.PAID], State.CANCELLED.value)
    def cancel(self) -> None:
        """Cancels the refund, also when the bank sends the money back."""
