from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _


class CycleRun(models.Model):
    """One run of the daily cycle. Its progress lives here, so any process can take it up."""

    business_date = models.DateField(_("business day"))
    scheduled = models.BooleanField(_("started by the schedule"), default=False)
    requested_by = models.CharField(_("requested by"), max_length=150)
    started_at = models.DateTimeField(_("started at"), default=timezone.now)
    planned = models.BooleanField(default=False)
    finished_at = models.DateTimeField(_("finished at"), null=True)
    started = models.PositiveIntegerField(_("contracts started"), default=0)
    ended = models.PositiveIntegerField(_("contracts ended"), default=0)
    invoices = models.PositiveIntegerField(_("invoices issued"), default=0)
    yen = models.BigIntegerField(_("yen billed"), default=0)
    held = models.PositiveIntegerField(_("bills held"), default=0)
    mailed = models.PositiveIntegerField(_("mails delivered"), default=0)
    head = models.CharField(_("head of the chain of seals"), max_length=90, blank=True)

    class Meta:
        verbose_name = _("daily cycle")
        verbose_name_plural = _("daily cycles")
        constraints = [
            models.UniqueConstraint(
                fields=["business_date"], condition=models.Q(scheduled=True), name="one_a_day"
            )
        ]

    def __str__(self) -> str:
        return str(self.business_date)


class CycleChunk(models.Model):
    """The contracts of a run, between two ids, that are billed in one transaction."""

    run = models.ForeignKey(CycleRun, models.CASCADE, related_name="chunks")
    first_id = models.BigIntegerField()
    last_id = models.BigIntegerField()
    done_by = models.CharField(max_length=100, blank=True)
    invoices = models.PositiveIntegerField(default=0)
    yen = models.BigIntegerField(default=0)
    held = models.PositiveIntegerField(default=0)

    def __str__(self) -> str:
        return f"{self.first_id}–{self.last_id}"


class MonthTotal(models.Model):
    """For the first page's charts, which must not read the whole ledger."""

    month = models.DateField(primary_key=True)  # its first day
    billed = models.BigIntegerField(default=0)
    collected = models.BigIntegerField(default=0)
    overdue = models.BigIntegerField(null=True)  # at the month's latest cycle

    def __str__(self) -> str:
        return str(self.month)


class Pulse(models.Model):
    """When a worker last took one of beat's tasks, which shows that beat, Redis and a worker all work."""

    felt_at = models.DateTimeField()

    def __str__(self) -> str:
        return str(self.felt_at)
