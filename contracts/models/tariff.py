import hashlib
from functools import cached_property

from django.db import models
from django.utils.translation import gettext_lazy as _

from audit.history import HistoricalRecords
from contracts.models.retailer import Retailer
from contracts.terms.files import Text, parse_terms
from contracts.terms.prices import Prices
from contracts.terms.schema import Terms


class TermsEdition(models.Model):
    """An installed terms file, kept as it was written."""

    slug = models.CharField(_("id"), max_length=40)
    edition = models.DateField(_("edition"))
    source = models.TextField(_("terms file"))
    # The name and text of each file that it builds on, as they were then, the nearest first.
    bases = models.JSONField(default=list, blank=True)
    digest = models.CharField(max_length=64)

    class Meta:
        verbose_name = _("supply terms")
        verbose_name_plural = _("supply terms")
        ordering = ["slug", "edition"]
        constraints = [models.UniqueConstraint(fields=["slug", "edition"], name="one_file_per_edition")]

    def __str__(self) -> str:
        return f"{self.rules.issuer} {self.rules.title} ({self.edition})"

    @property
    def key(self) -> str:
        """As files and commands name it."""
        return f"{self.slug} ({self.edition})"

    @cached_property
    def rules(self) -> Terms:
        return parse_terms(self.source, self.slug, self.base_texts)

    @property
    def base_texts(self) -> tuple[Text, ...]:
        return tuple(Text(*base) for base in self.bases)

    def current_digest(self) -> str:
        texts = (self.source, *(base.source for base in self.base_texts))
        return hashlib.sha256("\0".join(texts).encode()).hexdigest()


class PriceSheet(models.Model):
    """Prices by date for one plan: the retailer's for many contracts, or one contract's own."""

    retailer = models.ForeignKey(Retailer, models.PROTECT, verbose_name=_("retailer"))
    code = models.CharField(_("code"), max_length=40, blank=True)  # blank for one contract's own prices
    name = models.CharField(_("title"), max_length=100, blank=True)
    terms = models.ForeignKey(TermsEdition, models.PROTECT, verbose_name=_("supply terms"))
    plan = models.CharField(_("plan"), max_length=40)
    publishes_adjustment = models.BooleanField(_("publishes an adjustment unit each month"), default=False)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("price sheet")
        verbose_name_plural = _("price sheets")
        constraints = [
            models.UniqueConstraint(
                fields=["retailer", "code"], condition=~models.Q(code=""), name="sheet_code"
            )
        ]

    def __str__(self) -> str:
        if not self.code:
            return _("Contract's own prices no. %(number)s") % {"number": self.pk}
        return f"{self.name} ({self.code})" if self.name else self.code


def publisher_of(sheet: PriceSheet | None) -> str:
    """The scope under which a sheet's own adjustment units are stored, or blank if it publishes none."""
    return str(sheet.pk) if sheet and sheet.publishes_adjustment else ""


class PriceVersion(models.Model):
    sheet = models.ForeignKey(PriceSheet, models.PROTECT, related_name="versions")
    start_date = models.DateField(_("start date"))
    data = models.JSONField(_("prices"))
    # An imported contract comes with today's prices, however long ago it began.
    priced_on = models.DateField(_("with the tax rate of"), null=True, blank=True)
    history = HistoricalRecords()

    class Meta:
        verbose_name = _("prices")
        verbose_name_plural = _("prices by date")
        ordering = ["start_date"]
        constraints = [models.UniqueConstraint(fields=["sheet", "start_date"], name="one_price_per_day")]

    def __str__(self) -> str:
        return str(self.start_date)

    @property
    def prices(self) -> Prices:
        return Prices.model_validate(self.data)


class Offering(models.Model):
    """A plan that the retailer shows and sells on its own pages."""

    retailer = models.ForeignKey(Retailer, models.PROTECT, verbose_name=_("retailer"))
    terms = models.CharField(_("supply terms"), max_length=40)  # the id, so that it follows new editions
    plan = models.CharField(_("plan"), max_length=40)
    price_sheet = models.ForeignKey(
        PriceSheet, models.PROTECT, verbose_name=_("price sheet"), null=True, blank=True
    )
    pitch = models.CharField(_("explanation for customers"), max_length=200, blank=True)

    class Meta:
        verbose_name = _("plan on offer")
        verbose_name_plural = _("plans on offer")
        ordering = ["pk"]

    def __str__(self) -> str:
        edition = TermsEdition.objects.filter(slug=self.terms).last()
        plan = edition and edition.rules.plans.get(self.plan)
        return str(plan.name) if plan else self.plan
