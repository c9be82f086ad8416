from django.contrib.auth.models import User
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from audit.models import Reason
from contracts.fields import StateField
from contracts.models import Contract


class UsedToken(models.Model):
    """Of a form that has moved money, so that sending it twice does not do so again."""

    token = models.CharField(max_length=40, primary_key=True)

    def __str__(self) -> str:
        return self.token


class Assignment(models.Model):
    """Who looks after an item of the day's work."""

    queue = models.CharField(max_length=20)
    subject_id = models.BigIntegerField()
    user = models.ForeignKey(User, models.CASCADE)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["queue", "subject_id"], name="one_assignee")]

    def __str__(self) -> str:
        return f"{self.queue} {self.subject_id}"


class StoredForm(models.Model):
    """An operation's form as it was filled in, to be carried out later in its author's name."""

    records = models.CharField(max_length=40)  # the label of the model whose page offers it
    operation = models.CharField(max_length=40, blank=True)  # blank for the one that adds a record
    data = models.JSONField()  # emptied when it is done with, as it may name people
    reason = models.ForeignKey(Reason, models.PROTECT, verbose_name=_("reason"), null=True, related_name="+")
    requested_by = models.ForeignKey(User, models.PROTECT, verbose_name=_("requested by"), related_name="+")
    requested_at = models.DateTimeField(_("requested at"), default=timezone.now)
    title = models.CharField(_("title"), max_length=200)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return gettext(self.title)


class Job(StoredForm):
    """Long work, or the same operation on many records. Any worker can take it up where it stands."""

    language = models.CharField(max_length=10)
    subject_ids = models.JSONField()  # a lone null where the operation has no subject
    position = models.PositiveIntegerField(default=0)
    refusals = models.JSONField(default=list)  # each as the subject's id and the reason
    outcome = models.JSONField(default=dict)
    finished_at = models.DateTimeField(_("finished at"), null=True, db_index=True)

    class Meta:
        verbose_name = _("background job")
        verbose_name_plural = _("background jobs")


class Approval(FSMModelMixin, StoredForm):
    class State(models.TextChoices):
        WAITING = "waiting", _("Awaiting approval")
        APPROVED = "approved", _("Approved")
        DECLINED = "declined", _("Rejected")

    state = StateField(_("state"), choices=State.choices, default=State.WAITING.value, protected=True)
    subject_id = models.BigIntegerField()
    contract = models.ForeignKey(
        Contract, models.PROTECT, verbose_name=_("contract"), related_name="approvals"
    )
    yen = models.BigIntegerField(_("yen"))
    decided_by = models.CharField(_("decided by"), max_length=150, blank=True)

    class Meta:
        verbose_name = _("request for approval")
        verbose_name_plural = _("requests for approval")
        constraints = [
            models.UniqueConstraint(
                fields=["records", "operation", "subject_id"],
                condition=models.Q(state="waiting"),
                name="one_request",
            )
        ]

    @transition(state, State.WAITING, State.APPROVED.value)
    def approve(self, by: str) -> None:
        self.decided_by, self.data = by, {}

    @transition(state, State.WAITING, State.DECLINED.value)
    def decline(self, by: str) -> None:
        self.decided_by, self.data = by, {}
