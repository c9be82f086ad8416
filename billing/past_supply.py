"""A contract's past as its fees need it: its kW over time, and the bills of an earlier system."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from billing.models import BillingAccount, EarlierBill
from billing.rating.leaving import Billed, Services, Size
from billing.rating.lines import Kind, Line
from contracts.calendar import Period
from contracts.loading import own_rows
from contracts.models import Contract
from contracts.pricing import PriceBook, prices_in_force, version_on


class PastSupply:
    def __init__(self, contract: Contract) -> None:
        self._contract = contract
        accounts = own_rows(BillingAccount, contract)
        self.billed_from = max(accounts[0].billed_from if accounts else date.min, contract.claimed_from)
        self._rows = [row for row in own_rows(EarlierBill, contract) if row.last_day < self.billed_from]
        self._versions = list(contract.versions.all())

    @property
    def bills(self) -> list[Billed]:
        """Those of the earlier system."""
        return [_billed(row) for row in self._rows]

    @property
    def sizes(self) -> list[Size]:
        """The contract kW over time. The earlier system's bills give the changes of an agreed one."""
        first_day, (first, *later) = self._contract.claimed_from, self._versions
        sizes = [Size(row.start_date or first_day, row.size, row.added_kw, row.reduced_kw) for row in later]
        if first.size is None or not self._rows:
            return [Size(first_day, first.size, first.added_kw, first.reduced_kw), *sizes]
        known = {row.first_day: Decimal(row.contract_kw) for row in self._rows}
        known[first_day] = Decimal(self._rows[0].contract_kw)
        if not (sizes and sizes[0].since == self.billed_from):
            known[self.billed_from] = first.size
        return [*_changes(Size(day, kw) for day, kw in sorted(known.items())), *sizes]

    @property
    def services(self) -> Services:
        """The backup and standby kW over time, of a contract that has ever had any."""
        contract, book, terms = self._contract, PriceBook(), self._contract.terms.rules
        rule = terms.settlement.temporary_use
        dated = {row.pk: book.dated(contract, row) for row in self._versions}
        days = {entry.start_date for entries in dated.values() for entry in entries}
        days |= {row.start_date for row in self._versions if row.start_date}
        found: dict[Kind, list[Size]] = {Kind.BACKUP: [], Kind.STANDBY: []}
        for day in sorted({max(day, contract.claimed_from) for day in (*days, date.min)}):
            version = version_on(self._versions, day)
            # An imported contract's first prices may be dated later than its first day.
            entries = dated[version.pk]
            prices = prices_in_force(entries, max(day, entries[0].start_date) if entries else day)
            prices = prices or terms.plans[version.plan].prices
            is_exempt = version.size is None and rule and rule.measured_changes_exempt
            for kind, sizes in found.items():
                kw = getattr(prices, f"{kind}_kw", 0)
                sizes.append(Size(day, None if is_exempt else Decimal(kw)))
        return {kind: _changes(sizes) for kind, sizes in found.items() if any(size.kw for size in sizes)}

    def covered_days(self, days: Period) -> int:
        """How many of those days the earlier system's bills cover."""
        return sum(row.period.days_shared(days) for row in self._rows)

    def lacking(self, days: Period) -> list[Period]:
        """The parts of those days that the earlier system billed, and whose figures are not recorded."""
        gaps, day, end = [], max(days.start, self._contract.claimed_from), min(days.end, self.billed_from)
        for period in [*(row.period for row in self._rows), Period(self.billed_from, date.max)]:
            if day < min(period.start, end):
                gaps.append(Period(day, min(period.start, end)))
            day = max(day, period.end)
        return gaps


def _billed(row: EarlierBill) -> Billed:
    lines = [Line(Kind(name), getattr(row, name), "", {}) for name in row.CHARGES]
    return Billed(row.period, row.kwh, row.contract_kw, lines)


def _changes(sizes: Iterable[Size]) -> list[Size]:
    kept: list[Size] = []
    for size in sizes:
        if not kept or size.kw != kept[-1].kw:
            kept.append(size)
    return kept
