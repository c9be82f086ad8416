from typing import Any

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_fsm import FSMModelMixin, transition

from contracts.fields import StateField


def _has_good_rows(upload: Any) -> bool:
    return bool(upload.good_rows)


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
    retailer = models.CharField(
        _("retailer"), max_length=20, blank=True, default=""
    )  # its code, if the file lacks it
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

    @property
    def good_rows(self) -> int:
        """Those that would change something, if the bad rows of a refused file were left out."""
        return self.added + self.revised if self.rejected and not self.report.get("unreadable", True) else 0

    @transition(state, State.REFUSED, State.IMPORTING.value, conditions=[_has_good_rows])
    def take_good_rows(self, by: str) -> None:
        self.partial, self.imported_by, self.imported_at = True, by, timezone.now()

    @transition(state, [State.CHECKED, State.REFUSED], State.CHECKING.value)
    def check_again(self) -> None:
        pass

    @transition(state, State.IMPORTING, State.IMPORTED.value)
    def finish(self) -> None:
        pass

    @transition(state, [State.CHECKING, State.CHECKED, State.IMPORTING, State.REFUSED], State.REFUSED.value)
    def refuse(self) -> None:
        pass


class FilePart(models.Model):
    """A compressed piece of an imported file, or of its rejected rows. Workers and backups find it here."""

    file = models.ForeignKey(ImportedFile, models.CASCADE, related_name="parts")
    of_rejected = models.BooleanField(default=False)
    packed = models.BinaryField()

    def __str__(self) -> str:
        return str(self.file)


class Heading(models.Model):
    """What staff have said that a heading means, in one kind of file."""

    kind = models.CharField(_("kind"), max_length=20)
    key = models.CharField(max_length=200)
    text = models.CharField(_("heading"), max_length=100)
    column = models.CharField(_("column"), max_length=60, blank=True)  # blank: it does not matter
    mapped_by = models.CharField(_("mapped by"), max_length=150)

    class Meta:
        verbose_name = _("remembered heading")
        verbose_name_plural = _("remembered headings")
        constraints = [models.UniqueConstraint(fields=["kind", "key"], name="one_meaning_per_heading")]

    def __str__(self) -> str:
        return f"{self.text} → {self.column or '-'}"
