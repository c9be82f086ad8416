"""Published figures that bills depend on."""

import re
import unicodedata
from typing import ClassVar

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils.translation import gettext_lazy as _

from audit.history import HistoricalRecords
from billing.models.readings import SlotMonth
from contracts.calendar import YEARS
from contracts.fields import ExactField, MonthField
from contracts.grid import Area
from contracts.models import PriceSheet, Retailer, TermsEdition
from contracts.terms.values import Label, check_day_of_year

_UNIT = [MinValueValidator(0), MaxValueValidator(1000)]
_SIGNED_UNIT = [MinValueValidator(-1000), MaxValueValidator(1000)]
_PRICE = [MinValueValidator(0), MaxValueValidator(10**7)]


class Index(models.Model):
    KEY: ClassVar[tuple[str, ...]]
    VALUES: ClassVar[tuple[str, ...]] = ("unit",)

    source = models.CharField(_("source"), max_length=300, blank=True)
    history = HistoricalRecords(inherit=True)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        shown = (
            getattr(self, f"get_{name}_display", lambda name=name: getattr(self, name))() for name in self.KEY
        )
        return " ".join(str(part) for part in shown if part is not None)


class SurchargeUnit(Index):
    KEY = ("fiscal_year",)

    fiscal_year = models.PositiveSmallIntegerField(
        _("fiscal year"), unique=True, validators=[MinValueValidator(YEARS[0]), MaxValueValidator(YEARS[-1])]
    )
    unit = ExactField(_("yen per kWh"), validators=_UNIT)

    class Meta:
        verbose_name = _("renewable surcharge unit")
        verbose_name_plural = _("renewable surcharge units")


class SubsidyUnit(Index):
    KEY = ("bill_month",)
    VALUES = ("low", "high")

    bill_month = MonthField(_("bill month"), unique=True)
    low = ExactField(_("low voltage (yen per kWh)"), validators=_UNIT)
    high = ExactField(_("high voltage (yen per kWh)"), validators=_UNIT)

    class Meta:
        verbose_name = _("government subsidy unit")
        verbose_name_plural = _("government subsidy units")


class SubsidyHorizon(models.Model):
    """A bill month up to which the shipped subsidy was loaded whole. A scenario's database has none."""

    bill_month = MonthField(unique=True)

    def __str__(self) -> str:
        return str(self.bill_month)


class FuelPrices(Index):
    KEY = ("window",)
    VALUES = ("crude", "lng", "coal")

    window = MonthField(_("first month of the window"), unique=True)
    crude = ExactField(_("crude oil (yen per kl)"), validators=_PRICE)
    lng = ExactField(_("LNG (yen per t)"), validators=_PRICE)
    coal = ExactField(_("coal (yen per t)"), validators=_PRICE)

    class Meta:
        verbose_name = _("fuel prices")
        verbose_name_plural = _("fuel prices")


class IslandUnit(Index):
    KEY = ("window", "area")

    window = MonthField(_("first month of the window"))
    area = models.CharField(_("area"), max_length=10, choices=Area)
    unit = ExactField(_("yen per kWh"), validators=_SIGNED_UNIT)

    class Meta:
        verbose_name = _("remote island unit")
        verbose_name_plural = _("remote island units")
        constraints = [models.UniqueConstraint(fields=["window", "area"], name="one_island_unit")]


class ProcurementCost(Index):
    KEY = ("window", "retailer")
    VALUES = ("cost", "low", "high")

    window = MonthField(_("first month of the window"))
    retailer = models.ForeignKey(Retailer, models.PROTECT, verbose_name=_("retailer"))
    cost = ExactField(_("cost (yen per kWh)"), validators=_UNIT)
    low = ExactField(_("low end of the band"), validators=_UNIT)
    high = ExactField(_("high end of the band"), validators=_UNIT)

    class Meta:
        verbose_name = _("procurement cost")
        verbose_name_plural = _("procurement costs")
        constraints = [models.UniqueConstraint(fields=["window", "retailer"], name="one_procurement_cost")]

    def clean(self) -> None:
        if None not in (self.low, self.high) and self.low > self.high:
            raise ValidationError({"low": _("The band's low is above its high.")})


class CapacityUnit(Index):
    """Holds until the next entry."""

    KEY = ("first_bill_month", "retailer")

    first_bill_month = MonthField(_("first bill month"))
    retailer = models.ForeignKey(Retailer, models.PROTECT, verbose_name=_("retailer"))
    unit = ExactField(_("yen per kW"), validators=_PRICE)

    class Meta:
        verbose_name = _("capacity unit")
        verbose_name_plural = _("capacity units")
        constraints = [
            models.UniqueConstraint(fields=["first_bill_month", "retailer"], name="one_capacity_unit")
        ]


class PublishedUnit(Index):
    KEY = ("bill_month", "sheet")

    bill_month = MonthField(_("bill month"))
    sheet = models.ForeignKey(
        PriceSheet,
        models.PROTECT,
        verbose_name=_("price sheet"),
        limit_choices_to={"publishes_adjustment": True},
    )
    unit = ExactField(_("yen per kWh"), validators=_SIGNED_UNIT)

    class Meta:
        verbose_name = _("price sheet's adjustment unit")
        verbose_name_plural = _("price sheets' adjustment units")
        constraints = [models.UniqueConstraint(fields=["bill_month", "sheet"], name="one_published_unit")]


class SeriesValue(Index):
    """A bill month's figure of a series that terms name. One for an area goes before one for all."""

    KEY = ("bill_month", "name", "area", "retailer")

    bill_month = MonthField(_("bill month"))
    name = models.CharField(_("series"), max_length=40)
    area = models.CharField(
        _("area"), max_length=10, choices=Area, blank=True, help_text=_("Blank for all areas.")
    )
    retailer = models.ForeignKey(Retailer, models.PROTECT, verbose_name=_("retailer"))
    unit = ExactField(_("value"), validators=[MinValueValidator(-(10**7)), MaxValueValidator(10**7)])

    class Meta:
        verbose_name = _("value of a series")
        verbose_name_plural = _("values of series")
        constraints = [
            models.UniqueConstraint(
                fields=["bill_month", "name", "area", "retailer"], name="one_series_value"
            )
        ]

    def clean(self) -> None:
        if self.name and self.name not in (known := series_names()):
            message = _("No installed terms have the series “%(name)s”. They have: %(known)s.")
            raise ValidationError({"name": message % {"name": self.name, "known": ", ".join(known) or "―"}})


def series_names() -> dict[str, Label]:
    """The series that installed terms name, by id."""
    return {
        key: each.name for edition in TermsEdition.objects.all() for key, each in edition.rules.series.items()
    }


class OffDays(Index):
    """The days of the year, beside Sundays and holidays, that an area's incumbent utility counts as off.

    Holds for periods that begin in its first month or later, until the area's next entry.
    """

    KEY = ("first_month", "area")
    VALUES = ("days",)

    first_month = MonthField(_("first month"))
    area = models.CharField(_("area"), max_length=10, choices=Area)
    days = models.CharField(
        _("off days"),
        max_length=300,
        help_text=_("Beside Sundays and national holidays, such as 01-02 01-03."),
    )

    class Meta:
        verbose_name = _("incumbent utility's off days")
        verbose_name_plural = _("incumbent utilities' off days")
        constraints = [models.UniqueConstraint(fields=["first_month", "area"], name="one_list_of_off_days")]

    def clean(self) -> None:
        typed = re.findall(r"[^\s,;、]+", unicodedata.normalize("NFKC", self.days))
        try:
            self.days = " ".join(sorted(set(map(check_day_of_year, typed))))
        except ValueError as error:
            raise ValidationError({"days": str(error)}) from None


class SpotMonth(SlotMonth):
    """JEPX area prices in 0.01 yen, without tax."""

    area = models.CharField(_("area"), max_length=10, choices=Area)
    made_up = models.BooleanField(_("made up for the demo"), default=False)

    class Meta:
        verbose_name = _("JEPX spot prices")
        verbose_name_plural = _("JEPX spot prices")
        constraints = [models.UniqueConstraint(fields=["area", "month"], name="one_spot_month")]

    def __str__(self) -> str:
        return f"{self.get_area_display()} {self.month}"


class ImbalanceMonth(SlotMonth):
    """A grid area's preliminary imbalance prices in 0.01 yen, without tax."""

    area = models.CharField(_("area"), max_length=10, choices=Area)

    class Meta:
        verbose_name = _("imbalance prices")
        verbose_name_plural = _("imbalance prices")
        constraints = [models.UniqueConstraint(fields=["area", "month"], name="one_imbalance_month")]

    def __str__(self) -> str:
        return f"{self.get_area_display()} {self.month}"
