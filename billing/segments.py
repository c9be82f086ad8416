"""Which plan, size, prices and options hold on each day of a period."""

from collections.abc import Sequence
from datetime import date

from billing.rating.facts import Missing, Segment
from billing.rating.tax import restated_own_prices, restated_prices
from contracts.calendar import Month, Period
from contracts.models import Contract, ContractVersion, Repricing
from contracts.models.tariff import publisher_of
from contracts.pricing import DatedPrices, PriceBook, version_on
from contracts.terms.options import held_on, held_since
from contracts.terms.prices import Prices
from contracts.terms.schema import Terms


def segments_of(terms: Terms, contract: Contract, book: PriceBook, period: Period) -> tuple[Segment, ...]:
    for row in contract.all_repricings:
        if row.state == Repricing.State.PENDING and row.change.start_date < period.end:
            raise Missing("repricing", day=row.change.start_date)
    versions, splits_cycles = contract.all_versions, terms.new_prices.apply_from == "start_date"
    segments = []
    changes = [day for row in versions for day in (row.start_date, *map(held_since, row.options.values()))]
    for days in period.cut_at(set(filter(None, changes))):
        version = version_on(versions, days.start)
        sheet, dated = version.price_sheet, book.dated(contract, version)
        publisher = publisher_of(sheet)
        # Where prices wait for the next cycle, those of the day on which this one met them hold.
        met_on = _first_use(versions, version, period)
        for part in days.cut_at({entry.start_date for entry in dated}) if splits_cycles else [days]:
            prices, tax_of = _own_prices(terms, dated, part.start if splits_cycles else met_on)
            options = held_on(version.options, part.start)
            segments.append(Segment(part, version.plan, version.size, prices, publisher, tax_of, options))
    return tuple(segments)


def quoted_prices(terms: Terms, plan: str, dated: Sequence[DatedPrices], day: date) -> Prices | None:
    """The prices of a day as a customer is told them, at that time's tax rate."""
    printed, month = terms.plans[plan].prices, Month.of(day).plus(1)
    own, tax_of = _own_prices(terms, dated, day)
    if own:
        return restated_own_prices(own, terms.tax, tax_of, month)
    return printed and restated_prices(printed, terms.tax, terms.tax.printed_at(month))


def _own_prices(terms: Terms, dated: Sequence[DatedPrices], day: date) -> tuple[Prices | None, Month | None]:
    """The prices in force that are not printed, and the bill month whose tax rate they hold."""
    entry = next((entry for entry in reversed(dated) if entry.start_date <= day), None)
    if entry is None or entry.prices is None:
        return None, None
    return entry.prices, terms.tax.month_held(entry.priced_on or entry.start_date)


def _first_use(versions: Sequence[ContractVersion], version: ContractVersion, period: Period) -> date:
    def scope(row: ContractVersion) -> object:
        return row.price_sheet_id or row.plan

    days = [period.start, *(row.start_date for row in versions if row.start_date)]
    return min(day for day in days if day in period and scope(version_on(versions, day)) == scope(version))
