import hashlib
import json
import secrets
from typing import Self

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from audit.guards import Guard, append_only


class AppendOnly(models.Model):
    """A record that the database refuses to update or delete."""

    class Meta:
        abstract = True

    @classmethod
    def database_guards(cls) -> list[Guard]:
        return append_only(cls._meta.db_table)


class Channel(models.TextChoices):
    ADMIN = "admin", _("Admin")
    COMMAND = "command", _("Command")
    PORTAL = "portal", _("Customer's pages")
    API = "api", "API"
    CYCLE = "cycle", _("Daily cycle")
    SCENARIO = "scenario", _("Scenario")


class Event(AppendOnly):
    """Something that happened, as a dotted code plus data. It holds no names or addresses."""

    recorded_at = models.DateTimeField(_("recorded at"), default=timezone.now)
    business_date = models.DateField(_("business day"))
    code = models.CharField(_("code"), max_length=60)
    actor = models.CharField(_("actor"), max_length=150)
    channel = models.CharField(_("channel"), max_length=12, choices=Channel)
    subject_type = models.CharField(_("subject"), max_length=40)
    subject_id = models.BigIntegerField(_("subject id"))
    # A plain number, because this app lies below the one that defines contracts.
    contract_id = models.BigIntegerField(_("contract"), null=True, db_index=True)
    import_id = models.BigIntegerField(_("imported file"), null=True)
    article = models.CharField(_("article"), max_length=100, blank=True)
    data = models.JSONField(_("data"), default=dict)

    class Meta:
        verbose_name = _("event")
        verbose_name_plural = _("events")
        indexes = [
            models.Index(fields=["subject_type", "subject_id"], name="event_subject"),
            models.Index(
                fields=["import_id"], condition=models.Q(import_id__isnull=False), name="event_import"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.business_date} {self.code}"


class PersonalDetails(models.Model):
    """A name and address as they stood at one time.

    Immutable records point here and never copy the text, so that it can be erased while its salted
    digest stays. A change makes a new row.
    """

    TEXT_FIELDS = ("name", "name_kana", "postal_code", "address", "email", "phone")

    name = models.CharField(_("name"), max_length=200, blank=True)
    name_kana = models.CharField(_("name in kana"), max_length=200, blank=True)
    postal_code = models.CharField(_("postal code"), max_length=8, blank=True)
    address = models.CharField(_("address"), max_length=300, blank=True)
    email = models.EmailField(_("e-mail"), blank=True)
    phone = models.CharField(_("phone"), max_length=20, blank=True)
    salt = models.CharField(max_length=32)
    digest = models.CharField(max_length=64)

    class Meta:
        verbose_name = _("personal details")
        verbose_name_plural = _("personal details")

    def __str__(self) -> str:
        return self.name or self.address

    @classmethod
    def of(cls, **text: str) -> Self:
        details = cls(salt=secrets.token_hex(16), **text)
        details.digest = details.current_digest()
        return details

    def text(self) -> dict[str, str]:
        return {field: getattr(self, field) for field in self.TEXT_FIELDS}

    def current_digest(self) -> str:
        return hashlib.sha256(json.dumps([self.salt, *self.text().values()]).encode()).hexdigest()
