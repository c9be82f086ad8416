"""The energy charge: one price or tiers, for all kWh, for each band, or by the contract's size."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from django.utils.translation import gettext as _
from pydantic import BeforeValidator, Field, model_validator

from contracts.figures import detailed
from contracts.rounding import shares
from contracts.terms.calendars import ALL_DAY
from contracts.terms.components.base import Component, Dependence, Figure, Working, per_unit
from contracts.terms.lines import Kind, Line, shown
from contracts.terms.supply import Setting, Supply
from contracts.terms.tiers import LimitRule, Tier, Tiers
from contracts.terms.values import Amount, Fault, Location, Slug, refuse


def _as_tiers(value: Any) -> Any:
    return value if isinstance(value, list | tuple) and value else [{"price": value}]


_PriceOrTiers = Annotated[Tiers, BeforeValidator(_as_tiers, json_schema_input_type=Amount | Tiers)]


class Energy(Component):
    """The price of the kWh that were used."""

    ONE_OF = ("price", "tiers", "by_band")
    GO_WITH_ONE = ("by_size", "limits_per")
    PRICES_ENERGY = True

    kind: Literal["energy"] = "energy"
    price: Amount | None = None
    tiers: Tiers = ()
    by_band: dict[Slug, _PriceOrTiers] = {}
    by_size: dict[Annotated[int, Field(gt=0)], _PriceOrTiers] = {}  # in place of `price` or `tiers`
    limits_per: Literal["kW", "kVA"] | None = None
    limits: LimitRule | None = None

    @model_validator(mode="after")
    def _bands_or_sizes(self) -> Self:
        if self.by_size and self.by_band:
            refuse([(("by_size",), _("Prices go by band or by size, not both."))])
        return self

    @property
    def line_kind(self) -> Kind:
        return Kind.ENERGY

    @property
    def limit_rule(self) -> LimitRule | None:
        return self.limits

    @property
    def band_ids(self) -> tuple[str, ...]:
        return tuple(self.by_band)

    def varies_with(self, each: Dependence) -> object:
        return each.size if self.by_size or self.limits_per else None

    def lines(self, supply: Supply) -> Iterator[Line]:
        if calendar := self.by_band and supply.calendar:
            for band, rule in calendar.bands.items():
                name = rule.name.model_dump() if rule.name else None
                notes = {"band": band, "name": name, **supply.band_notes(band)}
                yield from self._lines(supply, self.by_band[band], band, notes, calendar.article)
            return
        tiers = (self.by_size and self.by_size.get(int(supply.size()))) or self.tiers
        notes = {} if tiers else supply.band_notes(ALL_DAY)
        yield from self._lines(
            supply, tiers or (Tier.model_construct(price=self.price or Decimal(0)),), "", notes, None
        )

    def _lines(
        self, supply: Supply, tiers: tuple[Tier, ...], band: str, notes: Working, article: str | None
    ) -> Iterator[Line]:
        limits, covered = supply.limits, supply.covered_kwh
        is_tiered, divisor = len(tiers) > 1 or covered > 0, limits.divisor
        per = supply.size(self.limits_per) if self.limits_per else 1
        # Everything is kept multiplied by the divisor, so that prorated limits are exact.
        used, lower, below = supply.kwh([band] if band else ()) * divisor, limits.scaled(covered), covered
        for position, tier in enumerate(tiers, start=1):
            upper = (
                None if tier.up_to is None else lower + self._width(supply, (tier.up_to - below) * per, band)
            )
            if (kwh := (used if upper is None else min(used, upper)) - lower) > 0:
                yield supply.line(
                    article,
                    limits.article if is_tiered else None,
                    quantity=kwh,
                    per=divisor,
                    unit="kWh",
                    price=tier.price,
                    tier=position if len(tiers) > 1 else None,
                    above=shown(lower, divisor) if lower else None,
                    up_to=shown(upper, divisor) if upper else None,
                    limits_share=[limits.days, divisor] if is_tiered and limits.days != divisor else None,
                    **notes,
                )
            if upper is None or used <= upper:
                return
            lower, below = upper, tier.up_to or 0

    @staticmethod
    def _width(supply: Supply, kwh: Decimal | int, band: str) -> Decimal | int:
        """A tier's width on these days. Bands of different seasons share it by days, as they do a total."""
        limits, calendar = supply.limits, supply.calendar
        if not (band and calendar):
            return limits.scaled(kwh)
        days, own = calendar.days_by_season(supply.days), calendar.seasons_of(band)
        if not limits.is_rounded:
            return kwh * sum(count for season, count in days.items() if season in own)
        parts = shares(int(limits.scaled(kwh)) // limits.divisor, list(days.values()))
        return sum(part for season, part in zip(days, parts, strict=True) if season in own) * limits.divisor

    def faults(self, setting: Setting) -> Iterator[Fault]:
        for key in ("by_size", "limits_per"):
            if getattr(self, key):
                yield from setting.size_faults((key,))
        bands = setting.calendar.bands if setting.calendar else {}
        if self.by_band and not bands:
            yield ("by_band",), _("Prices by band need a calendar. Name one in the plan's `calendar`.")
        elif self.by_band and self.by_band.keys() != bands.keys():
            yield (
                ("by_band",),
                _("Give a price for each of the calendar's bands: %(bands)s.") % {"bands": ", ".join(bands)},
            )
        if setting.covered_kwh and (self.by_band or self.limits_per):
            yield (), _("Beside a charge that covers some kWh, prices cannot go by band, nor limits by size.")
        for where, tiers in [
            (("tiers",), self.tiers),
            *((("by_size", str(size)), own) for size, own in self.by_size.items()),
        ]:
            if tiers and tiers[0].up_to and tiers[0].up_to <= setting.covered_kwh:
                message = _(
                    "The tiers overlap: the first one ends inside the %(kwh)d kWh that a fixed charge covers."
                )
                yield where, message % {"kwh": setting.covered_kwh}

    def figures(self, setting: Setting) -> Iterator[Figure]:
        for size, tiers in sorted(self.by_size.items()):
            yield from self._figures(setting, ("by_size", str(size)), f"{size} {setting.size_unit}", tiers)
        others = _("other sizes") if self.by_size else ""
        if self.price is not None:
            (figure,) = self._figures(setting, (), others, (Tier(price=self.price),))
            yield figure._replace(path=("price",))
        yield from self._figures(setting, ("tiers",), others, self.tiers)
        for band in setting.calendar.bands if setting.calendar and self.by_band else self.by_band:
            name = setting.calendar.name_of(band) if setting.calendar else band
            yield from self._figures(setting, ("by_band", band), name, self.by_band[band])

    def _figures(
        self, setting: Setting, where: Location, name: str, tiers: tuple[Tier, ...]
    ) -> Iterator[Figure]:
        above, per = setting.covered_kwh, f"/{self.limits_per}" if self.limits_per else ""
        for position, tier in enumerate(tiers):
            beyond = _("above %(kwh)d kWh") % {"kwh": above} if above else ""
            span = f"{above}–{tier.up_to} kWh{per}" if tier.up_to else beyond.replace("kWh", f"kWh{per}")
            label = " ".join(filter(None, [self.title, name, span]))
            yield Figure((*where, position, "price"), detailed(label, per_unit("kWh")), tier.price)
            above = tier.up_to or above

    def sentences(self, setting: Setting) -> Iterator[str]:
        if self.limits_per:
            yield _("The tiers' limits are for each %(unit)s of the contract.") % {"unit": self.limits_per}
        if self.limits == "fixed":
            yield _("The tiers' limits are not prorated in a short period.")
