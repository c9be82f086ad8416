"""Which plan, size and prices hold on each day of a period."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from billing.rating.facts import Segment
from contracts.calendar import Period
from contracts.models import ContractVersion, PriceSheet
from contracts.terms.prices import Prices
from contracts.terms.schema import Terms


class DatedPrices(NamedTuple):
    start_date: date
    prices: Prices


class Sheets:
    """Price sheets' versions, parsed once for all the contracts that share them."""

    def __init__(self) -> None:
        self._parsed: dict[int, list[DatedPrices]] = {}

    def versions(self, sheet: PriceSheet) -> list[DatedPrices]:
        if sheet.pk not in self._parsed:
            self._parsed[sheet.pk] = [DatedPrices(row.start_date, row.prices) for row in sheet.versions.all()]
        return self._parsed[sheet.pk]


def version_on(versions: Sequence[ContractVersion], day: date) -> ContractVersion:
    return [version for version in versions if (version.start_date or date.min) <= day][-1]


def segments_of(
    terms: Terms, versions: Sequence[ContractVersion], sheets: Sheets, period: Period
) -> tuple[Segment, ...]:
    splits_cycles = terms.new_prices.apply_from == "start_date"
    segments = []
    for days in period.cut_at({version.start_date for version in versions if version.start_date}):
        version = version_on(versions, days.start)
        sheet = version.price_sheet
        if sheet is None:
            segments.append(Segment(days, version.plan, version.size))
            continue
        dated = sheets.versions(sheet)
        publisher = str(sheet.pk) if sheet.publishes_adjustment else ""
        # Where prices wait for the next cycle, those of the day on which this one met the sheet hold.
        met_on = _first_use(versions, sheet, period)
        for part in days.cut_at({entry.start_date for entry in dated}) if splits_cycles else [days]:
            day = part.start if splits_cycles else met_on
            in_force = [entry.prices for entry in dated if entry.start_date <= day]
            segments.append(
                Segment(part, version.plan, version.size, in_force[-1] if in_force else None, publisher)
            )
    return tuple(segments)


def _first_use(versions: Sequence[ContractVersion], sheet: PriceSheet, period: Period) -> date:
    days = [period.start, *(version.start_date for version in versions if version.start_date)]
    return min(day for day in days if day in period and version_on(versions, day).price_sheet_id == sheet.pk)
