"""The whole kWh by band of days that price energy alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from billing.rating.context import Context, Tariff
from billing.rating.dating import days_of_band, kwh_in, measured_weights
from billing.rating.facts import Metered
from contracts.calendar import Period
from contracts.rounding import shares


@dataclass(frozen=True, slots=True)
class Consumption:
    """The whole kWh of days that price energy alike. A change of size alone does not split them."""

    tariff: Tariff
    by_band: dict[str, int]
    metered: tuple[Metered, ...] = ()  # where half hours tell the months apart
    summer_days: int | None = None  # where the seasons were split by days
    monthly: tuple[Fraction, ...] = ()  # the exact kWh of each calendar month, where more than days tell
    # By band, where a total was shared with other prices: that total, and by days, its own and all of them.
    shared: dict[str, list[int]] = field(default_factory=dict)

    @property
    def kwh(self) -> int:
        return sum(self.by_band.values())

    def kwh_on(self, context: Context, days: Period, bands: Sequence[str] = ()) -> int:
        """Its kWh on those days, in those bands or in all. A part is by half hours, or else by days."""
        own, totals = self.tariff.days, {band: self.by_band.get(band, 0) for band in bands} or self.by_band
        if days.start <= own.start and own.end <= days.end:
            return sum(totals.values())
        spans, kwh = own.cut_at({days.start, days.end}), 0
        for band, total in totals.items():
            metered = [kwh_in(self.metered, span, band) for span in spans]
            weights = (
                metered
                if any(metered)
                else measured_weights(context, band, spans) or days_of_band(context, band, spans)
            )
            kwh += sum(
                part for span, part in zip(spans, shares(total, weights), strict=True) if span.start in days
            )
        return kwh

    def by_month(self) -> list[tuple[Period, int]]:
        months = self.tariff.days.by_month()
        if any(self.monthly):
            return list(zip(months, shares(self.kwh, self.monthly), strict=True))
        measured = [
            int(sum(sum(part.kwh.values()) for part in self.metered if part.days.start in month) * 1000)
            for month in months
        ]
        weights = measured if any(measured) else [month.days for month in months]
        return list(zip(months, shares(self.kwh, weights), strict=True))

    def with_standby(self, kwh: int, parts: Sequence[Metered]) -> "Consumption":
        """Adds standby kWh, each to the month in which `parts` have it."""
        months = self.tariff.days.by_month()
        by_days = [Fraction(self.kwh * month.days, self.tariff.days.days) for month in months]
        regular = (
            [kwh_in(self.metered, month) for month in months] if self.metered else self.monthly or by_days
        )
        monthly = tuple(own + kwh_in(parts, month) for own, month in zip(regular, months, strict=True))
        return replace(self, by_band=self.by_band | {"standby": kwh}, monthly=monthly)
