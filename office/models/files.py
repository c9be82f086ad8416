from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from contracts.fields import StateField


class ImportedFile(FSMModelMixin, models.Model):
    class State(models.TextChoices):
        CHECKING = "checking", _("Being checked")
        CHECKED = "checked", _("To confirm")
        IMPORTING = "importing", _("Being imported")
        IMPORTED = "imported", _("Imported")
        REFUSED = "refused", _("Not imported")

    BUSY = (State.CHECKING, State.IMPORTING)

    state = StateField(_("state"), choices=State.choices, default=State.CHECKING.value, protected=True)
    kind = models.CharField(_("kind"), max_length=20)
    name = models.CharField(_("file"), max_length=255)
    digest = models.CharField("SHA-256", max_length=64)
    imported_at = models.DateTimeField(_("imported at"), default=timezone.now)
    imported_by = models.CharField(_("imported by"), max_length=150)
    language = models.CharField(max_length=10, blank=True)  # of its report
    partial = models.BooleanField(_("Take the good rows even if others are bad"), default=False)
    expected = models.JSONField(_("control totals"), default=dict)
    added = models.PositiveIntegerField(_("rows added"), default=0)
    revised = models.PositiveIntegerField(_("rows revised"), default=0)
    unchanged = models.PositiveIntegerField(_("rows already in"), default=0)
    rejected = models.PositiveIntegerField(_("rows rejected"), default=0)
    report = models.JSONField(default=dict)

    class Meta:
        verbose_name = _("imported file")
        verbose_name_plural = _("imported files")

    def __str__(self) -> str:
        return self.name

    @transition(state, State.CHECKING, State.CHECKED.value)
    def pass_check(self) -> None:
        pass

    @transition(state, State.CHECKED, State.IMPORTING.value)
    def confirm(self, by: str) -> None:
        self.imported_by, self.imported_at = by, timezone.now()

    @transition(state, State.IMPORTING, State.IMPORTED.value)
    def finish(self) -> None:
        pass

    @transition(state, [State.CHECKING, State.CHECKED, State.IMPORTING], State.REFUSED.value)
    def refuse(self) -> None:
        pass


class FilePart(models.Model):
    """A compressed piece of an imported file, or of its rejected rows. Workers and backups find it here."""

    file = models.ForeignKey(ImportedFile, models.CASCADE, related_name="parts")
    of_rejected = models.BooleanField(default=False)
    packed = models.BinaryField()

    def __str__(self) -> str:
        return str(self.file)
