"""Which edition, plan and prices hold for a contract on a day."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cached_property
from typing import NamedTuple

from django.db.models import Prefetch

from contracts.models import Contract, ContractVersion, PriceChange, PriceSheet, Repricing, TermsEdition
from contracts.terms.prices import Prices
from contracts.terms.repricing import Basis


class DatedPrices(NamedTuple):
    start_date: date
    prices: Prices | None  # none: those that the terms print
    priced_on: date | None = None  # the day whose tax rate they hold, if not the start date


def pricing_prefetches(path: str = "") -> list["str | Prefetch[str]"]:
    """Prefetches for all that this module reads of a contract, which `path` leads to."""
    return [
        f"{path}terms",
        Prefetch(f"{path}versions", ContractVersion.objects.prefetch_related("price_sheet__versions")),
        Prefetch(f"{path}repricings", Repricing.objects.prefetch_related("change", "old_terms")),
    ]


def version_on(versions: Sequence[ContractVersion], day: date) -> ContractVersion:
    return [version for version in versions if (version.start_date or date.min) <= day][-1]


def edition_on(contract: Contract, day: date) -> TermsEdition:
    """The edition of the terms that governs a contract on that day.

    The contract holds its latest edition; each revision knows the one before.
    """
    later = [
        row
        for row in contract.all_repricings
        if row.state == Repricing.State.APPLIED
        and row.change.basis == Basis.REVISION
        and row.change.start_date > day
    ]
    return min(later, key=lambda row: row.change.start_date).old_terms if later else contract.terms


class PriceBook:
    """Keeps what it has parsed, so make a new one for each chunk of contracts."""

    def __init__(self) -> None:
        self._sheets: dict[int, list[DatedPrices]] = {}

    def listed(
        self,
        retailer_id: int,
        edition: Callable[[date], TermsEdition],
        plan: str,
        sheet: PriceSheet | None,
        skip: Sequence[int] = (),
    ) -> list[DatedPrices]:
        """The prices by date of whoever joins the plan or the sheet now.

        `skip` names changes to leave out.
        """
        if sheet and sheet.pk not in self._sheets:
            self._sheets[sheet.pk] = [
                DatedPrices(row.start_date, row.prices, row.priced_on) for row in sheet.versions.all()
            ]
        scope = (retailer_id, plan, sheet.pk if sheet else None)
        announced = [
            DatedPrices(change.start_date, prices)
            for change, prices in self._announced
            if (change.retailer_id, change.plan, change.sheet_id) == scope
            and (sheet or change.terms_id == edition(change.start_date).pk)
            and change.pk not in skip
        ]
        return _in_order([*(self._sheets[sheet.pk] if sheet else ()), *announced])

    def dated(
        self, contract: Contract, version: ContractVersion, *, pending: bool = False
    ) -> list[DatedPrices]:
        """A contract's prices by date, under that version of its plan.

        A change that was announced to this contract counts only as far as it was applied to it.
        """
        own = [row for row in contract.all_repricings if row.state != Repricing.State.PROPOSED]
        states = (Repricing.State.APPLIED, Repricing.State.PENDING) if pending else (Repricing.State.APPLIED,)
        applied = [
            DatedPrices(row.change.start_date, None if row.printed else row.new)
            for row in own
            if row.state in states
            and (row.plan, row.sheet_id) == (version.plan, version.price_sheet_id)
            and (row.printed or row.change.basis != Basis.REVISION)
        ]
        listed = self.listed(
            contract.customer.retailer_id,
            lambda day: edition_on(contract, day),
            version.plan,
            version.price_sheet,
            skip=[row.change_id for row in own],
        )
        return _in_order([*listed, *applied])

    @cached_property
    def _announced(self) -> list[tuple[PriceChange, Prices]]:
        changes = PriceChange.objects.filter(state__in=PriceChange.PUBLIC, list_prices__isnull=False)
        return [(change, Prices.model_validate(change.list_prices)) for change in changes.order_by("pk")]


def prices_in_force(dated: Sequence[DatedPrices], day: date) -> Prices | None:
    return next((entry.prices for entry in reversed(dated) if entry.start_date <= day), None)


def _in_order(dated: list[DatedPrices]) -> list[DatedPrices]:
    return sorted(dated, key=lambda entry: entry.start_date)
