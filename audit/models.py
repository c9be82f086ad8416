import hashlib
import json
import secrets
from datetime import UTC
from typing import ClassVar, Self

from django.db import models
from django.db.models.expressions import Combinable
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from audit.addresses import AddressField
from audit.guards import Guard, append_only
from audit.quick import QuickModel


class AppendOnly(QuickModel):
    """A record that the database refuses to update or delete, and that the daily cycle seals."""

    class Meta:
        abstract = True

    @classmethod
    def database_guards(cls) -> list[Guard]:
        return append_only(cls._meta.db_table)

    @classmethod
    def sealed_with(cls) -> dict[str, Combinable]:
        """What its seal covers beside its own columns. A name that a seal has used must stay."""
        return {}


class Erasable(QuickModel):
    """Text that lives apart from sealed records, so that it can be erased while its salted digest stays."""

    TEXT_FIELDS: ClassVar[tuple[str, ...]]

    salt = models.CharField(max_length=32)  # blank once erased, so that the digest confirms no guess
    digest = models.CharField(max_length=64)

    class Meta:
        abstract = True

    @classmethod
    def of(cls, **text: str) -> Self:
        row = cls(salt=secrets.token_hex(16), **text)
        row.digest = row.current_digest()
        return row

    @classmethod
    def digest_of(cls, field: str) -> models.Subquery:
        """The digest of the row that an outer query's field points to."""
        return models.Subquery(cls._default_manager.filter(pk=models.OuterRef(field)).values("digest"))

    def text(self) -> dict[str, str]:
        return {field: getattr(self, field) for field in self.TEXT_FIELDS}

    def current_digest(self) -> str:
        return hashlib.sha256(json.dumps([self.salt, *self.text().values()]).encode()).hexdigest()


class Reason(Erasable):
    """Why someone acted, or what they noted, in their own words."""

    TEXT_FIELDS = ("words",)

    words = models.TextField(_("reason"))

    def __str__(self) -> str:
        return self.words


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
    reason = models.ForeignKey(
        Reason, models.PROTECT, verbose_name=_("reason"), null=True, related_name="+", db_index=False
    )
    action = models.BigIntegerField(default=0)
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

    @classmethod
    def sealed_with(cls) -> dict[str, Combinable]:
        return {"reason digest": Reason.digest_of("reason")}


class PersonalDetails(Erasable):
    """A name and address as they stood at one time. A change makes a new row."""

    TEXT_FIELDS = ("name", "name_kana", "postal_code", "address", "email", "phone")

    name = models.CharField(_("name"), max_length=200, blank=True)
    name_kana = models.CharField(_("name in kana"), max_length=200, blank=True)
    postal_code = models.CharField(_("postal code"), max_length=8, blank=True)
    address = models.CharField(_("address"), max_length=300, blank=True)
    email = AddressField(_("e-mail"), blank=True)
    phone = models.CharField(_("phone"), max_length=20, blank=True)

    class Meta:
        verbose_name = _("personal details")
        verbose_name_plural = _("personal details")

    def __str__(self) -> str:
        return self.name or self.address or ("" if self.salt else gettext("(erased)"))


class Seal(models.Model):
    """A link of the hash chain. It covers some rows of one table, each with a digest of its own."""

    number = models.BigIntegerField(_("number"), primary_key=True)
    made_at = models.DateTimeField(_("made at"), db_index=True)
    records = models.CharField(_("table"), max_length=40)
    columns = models.JSONField()  # so that a column added later does not change what was sealed
    ranges = models.JSONField()  # of ids, each as its first and last
    last_id = models.BigIntegerField()
    row_digests = models.BinaryField()
    digest = models.CharField("SHA-256", max_length=64)

    class Meta:
        verbose_name = _("seal")
        verbose_name_plural = _("seals")
        indexes = [models.Index(fields=["records", "last_id"], name="sealed_until")]

    def __str__(self) -> str:
        return f"{self.number}:{self.digest}"

    @classmethod
    def database_guards(cls) -> list[Guard]:
        return append_only(cls._meta.db_table, "number")

    def digest_after(self, previous: str) -> str:
        moment = self.made_at.astimezone(UTC).isoformat()
        heading = [previous, self.number, moment, self.records, self.columns, self.ranges, self.last_id]
        return hashlib.sha256(json.dumps(heading).encode() + bytes(self.row_digests)).hexdigest()


class MovedSeal(models.Model):
    """Marks a seal that was made on SQLite, in a database that has since moved to PostgreSQL."""

    seal = models.OneToOneField(Seal, models.PROTECT, primary_key=True)
    packed = models.BinaryField()  # the text that its rows' JSON columns had there, compressed

    def __str__(self) -> str:
        return str(self.seal)
