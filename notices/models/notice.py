import hashlib
import secrets
import zlib
from datetime import date, datetime
from typing import Self

from django.core.exceptions import ObjectDoesNotExist
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from audit.history import HistoricalRecords
from audit.models import PersonalDetails
from audit.quick import QuickModel
from contracts.fields import StateField
from contracts.grid import Area
from contracts.models import Application, Contract, Customer, Retailer
from notices.packing import Packer, dictionary_digest, unpack


class Kind(models.TextChoices):
    BEFORE_CONTRACT = "before_contract", _("Document before contract")
    AFTER_CONTRACT = "after_contract", _("Document after contract")
    REJECTION = "rejection", _("Application refused")
    CANCELLATION = "cancellation", _("Confirmation of withdrawal or cooling-off")
    COOLING_OFF = "cooling_off", _("New notice of the right to cool off")
    START = "start", _("Notice of the first day")
    START_REMINDER = "start_reminder", _("Reminder of the first day")
    RENEWAL = "renewal", _("Notice of a coming renewal")
    RENEWED = "renewed", _("Document after renewal")
    PRICE_CHANGE = "price_change", _("Notice of new prices or terms")
    CAPACITY_UNIT = "capacity_unit", _("Notice of a capacity unit")
    PROCUREMENT_BAND = "procurement_band", _("Notice of a procurement band")
    OPT_OUT_REMINDER = "opt_out_reminder", _("Reminder of the last day to answer")
    CHANGED = "changed", _("Document after a change")
    RETRACTION = "retraction", _("Retraction of a notice")
    TERMINATION = "termination", _("Notice of termination")
    ENDING = "ending", _("Confirmation of ending")
    PART_ENDING = "part_ending", _("Notice of ending a part")
    INVOICE = "invoice", _("Invoice")
    STATEMENT = "statement", _("Combined statement")
    CURTAILMENT = "curtailment", _("Notice of curtailment")
    PAYMENT_REMINDER = "payment_reminder", _("Reminder to pay")
    DEMAND = "demand", _("Demand for payment")
    STOP_WARNING = "stop_warning", _("Warning of a stop")
    STOPPED = "stopped", _("Notice of a stop")
    RESUMED = "resumed", _("Notice of resumption")
    DUE_DATES = "due_dates", _("Notice of new due dates")
    CARD_FAILED = "card_failed", _("Notice of a failed card payment")
    ASSIGNMENT = "assignment", _("Notice of assignment")
    DEFAULT_SHARED = "default_shared", _("Notice that a default was shared")
    CORRECTION = "correction", _("Corrected invoice")
    ANSWER = "answer", _("Answer to a dispute")
    CERTIFICATE = "certificate", _("Payment certificate")
    DEPOSIT = "deposit", _("Notice about a deposit")
    ACCESS = "access", _("Code for the first sign-in")
    ACCOUNT_CHANGED = "account_changed", _("Notice of a changed account or address")
    SETTLEMENT = "settlement", _("Statement of final settlement")


class Erased(ObjectDoesNotExist):
    pass


class Dictionary(models.Model):
    """What kept mail is compressed against; see `notices.packing`. It holds nothing personal."""

    digest = models.CharField(max_length=64, unique=True)
    content = models.BinaryField()

    def __str__(self) -> str:
        return self.digest

    def current_digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


class KeptText(QuickModel):
    """A document or a message, exactly. It lives apart so that it can be erased while its digest stays."""

    TEXT_FIELDS = ("packed",)

    packed = models.BinaryField()
    salt = models.CharField(max_length=32)
    digest = models.CharField(max_length=64)

    def __str__(self) -> str:
        return self.digest

    @classmethod
    def of(cls, content: bytes, packer: Packer | None = None) -> Self:
        text = cls(
            packed=packer.pack(content) if packer else zlib.compress(content), salt=secrets.token_hex(16)
        )
        text.digest = text.current_digest()
        return text

    @property
    def content(self) -> bytes:
        if not self.salt:
            raise Erased
        packed = bytes(self.packed)
        if digest := dictionary_digest(packed):
            return unpack(packed, bytes(Dictionary.objects.get(digest=digest).content))
        return zlib.decompress(packed)

    def current_digest(self) -> str:
        return hashlib.sha256(self.salt.encode() + bytes(self.packed)).hexdigest()


class Notice(QuickModel):
    """Written in the transaction of what it tells. Each attempt to get it to the customer is a Delivery."""

    kind = models.CharField(_("kind"), max_length=20, choices=Kind)
    customer = models.ForeignKey(Customer, models.PROTECT, verbose_name=_("customer"), related_name="notices")
    contract = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("contract"), null=True, related_name="notices"
    )
    application = models.ForeignKey(
        Application, models.PROTECT, verbose_name=_("application"), null=True, related_name="notices"
    )
    subject_id = models.BigIntegerField(null=True)  # of what it is about, such as the invoice or the stop
    text = models.ForeignKey(KeptText, models.PROTECT, null=True, db_index=False)  # an invoice has its own
    article = models.CharField(_("article"), max_length=60, blank=True)
    paper_only = models.BooleanField(_("on paper only"), default=False)
    issued_on = models.DateField(_("issued on"))
    issued_at = models.DateTimeField(_("issued at"), default=timezone.now)
    delivered_on = models.DateField(_("delivered on"), null=True)  # the first delivery that stands

    class Meta:
        verbose_name = _("notice")
        verbose_name_plural = _("notices")
        indexes = [models.Index(fields=["kind", "subject_id"], name="notice_subject")]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.issued_on}"


class PrintBatch(FSMModelMixin, models.Model):
    class State(models.TextChoices):
        PRINTED = "printed", _("To post")
        POSTED = "posted", _("Posted")

    state = StateField(_("state"), choices=State.choices, default=State.PRINTED.value, protected=True)
    made_at = models.DateTimeField(_("made at"), default=timezone.now)
    made_by = models.CharField(_("made by"), max_length=150)
    letters = models.PositiveIntegerField(_("letters"))
    pdf = models.ForeignKey(KeptText, models.PROTECT, db_index=False)
    posted_on = models.DateField(_("posted on"), null=True)

    class Meta:
        verbose_name = _("print batch")
        verbose_name_plural = _("print batches")

    def __str__(self) -> str:
        return _("Print batch %(number)s") % {"number": self.pk}

    @transition(state, State.PRINTED, State.POSTED.value)
    def post(self, day: date) -> None:
        self.posted_on = day


class Delivery(FSMModelMixin, QuickModel):
    class State(models.TextChoices):
        QUEUED = "queued", _("Waiting")
        PRINTED = "printed", _("Printed")
        FILED = "filed", _("Written to a file, not sent")
        SENT = "sent", _("Sent")
        DELIVERED = "delivered", _("Delivered")
        BOUNCED = "bounced", _("Bounced or returned")
        DROPPED = "dropped", _("No longer needed")

    class Channel(models.TextChoices):
        EMAIL = "email", _("E-mail")
        INBOX = "inbox", _("Inbox")
        POST = "post", _("Post")
        HAND = "hand", _("By hand")

    notice = models.ForeignKey(Notice, models.PROTECT, verbose_name=_("notice"), related_name="deliveries")
    state = StateField(_("state"), choices=State.choices, default=State.QUEUED.value, protected=True)
    channel = models.CharField(_("channel"), max_length=5, choices=Channel)
    # Taken as it goes out, so that an address mended in the meantime is used.
    recipient = models.ForeignKey(
        PersonalDetails, models.PROTECT, null=True, related_name="+", db_index=False
    )
    message = models.ForeignKey(KeptText, models.PROTECT, null=True, db_index=False)
    batch = models.ForeignKey(
        PrintBatch, models.PROTECT, verbose_name=_("print batch"), null=True, related_name="deliveries"
    )
    attempts = models.PositiveIntegerField(_("failed attempts"), default=0)
    retry_at = models.DateTimeField(null=True)
    leased_until = models.DateTimeField(null=True)  # while one process is sending it
    problem = models.CharField(_("problem"), max_length=300, blank=True)
    sent_at = models.DateTimeField(_("sent at"), null=True)
    presumed_on = models.DateField(_("counts as delivered on"), null=True)
    delivered_at = models.DateTimeField(_("delivered at"), null=True)
    bounced_at = models.DateTimeField(_("bounced at"), null=True)

    class Meta:
        verbose_name = _("delivery")
        verbose_name_plural = _("deliveries")
        ordering = ["pk"]
        indexes = [
            models.Index(fields=["channel", "id"], condition=models.Q(state="queued"), name="to_send"),
            models.Index(fields=["presumed_on"], condition=models.Q(state="sent"), name="in_the_post"),
        ]

    def __str__(self) -> str:
        return f"{self.get_channel_display()}: {self.get_state_display()}"

    @transition(state, State.QUEUED, State.PRINTED.value)
    def print(self, batch: PrintBatch, recipient: PersonalDetails) -> None:
        self.batch, self.recipient = batch, recipient

    @transition(state, State.QUEUED, State.FILED.value)
    def file(self) -> None:
        pass

    @transition(state, [State.QUEUED, State.PRINTED], State.SENT.value)
    def send(self, at: datetime) -> None:
        self.sent_at, self.problem = at, ""

    @transition(state, [State.SENT, State.DELIVERED], State.DELIVERED.value)
    def deliver(self, at: datetime) -> None:
        """Marks it delivered, or does so again when a tracked day takes the place of a presumed one."""
        self.delivered_at = at

    @transition(state, [State.SENT, State.DELIVERED], State.BOUNCED.value)
    def bounce(self, at: datetime, problem: str) -> None:
        self.bounced_at, self.problem = at, problem[:300]

    @transition(state, State.QUEUED, State.DROPPED.value)
    def drop(self) -> None:
        pass


class Wording(models.Model):
    """A retailer's own words for one kind of notice, in place of the shipped ones."""

    retailer = models.ForeignKey(Retailer, models.PROTECT, verbose_name=_("retailer"), db_index=False)
    kind = models.CharField(_("kind"), max_length=20, choices=Kind)
    title = models.CharField(_("title"), max_length=100)
    body = models.TextField(_("text"))
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("wording")
        verbose_name_plural = _("wordings")
        constraints = [models.UniqueConstraint(fields=["retailer", "kind"], name="one_wording")]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} ({self.retailer})"


class Curtailment(models.Model):
    """A grid company's order to limit or interrupt use."""

    area = models.CharField(_("area"), max_length=10, choices=Area)
    starts_at = models.DateTimeField(_("starts at"))
    ends_at = models.DateTimeField(_("ends at"), null=True, blank=True)
    reason = models.TextField(_("explanation for customers"), max_length=2000)
    contracts = models.PositiveIntegerField(_("contracts told"), default=0)

    class Meta:
        verbose_name = _("curtailment")
        verbose_name_plural = _("curtailments")

    def __str__(self) -> str:
        return f"{self.get_area_display()} {timezone.localtime(self.starts_at):%Y-%m-%d %H:%M}"


class ReturnedMail(models.Model):
    """A message that came back. Its text is kept only while it waits for staff."""

    class Outcome(models.TextChoices):
        FAILED = "failed", _("Bounced or returned")
        DELAYED = "delayed", _("Still being tried")
        UNCLEAR = "unclear", _("Not understood")
        READ = "read", _("Dealt with by staff")

    digest = models.CharField(max_length=64, unique=True)
    read_on = models.DateField(_("received on"))
    outcome = models.CharField(_("result"), max_length=10, choices=Outcome, db_index=True)
    delivery = models.ForeignKey(Delivery, models.PROTECT, null=True, db_index=False)
    excerpt = models.TextField(_("text"), blank=True)

    class Meta:
        verbose_name = _("returned mail")
        verbose_name_plural = _("returned mail")

    def __str__(self) -> str:
        return f"{self.read_on} {self.get_outcome_display()}"
