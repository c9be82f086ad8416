"""What comes out of rating: a bill and its lines."""

from dataclasses import dataclass
from decimal import Decimal

from contracts.calendar import Month
from contracts.terms.lines import SURCHARGE_KINDS, Kind, Line, cite, priced, shown, span

__all__ = ["SURCHARGE_KINDS", "Bill", "Kind", "Line", "cite", "priced", "shown", "span"]


@dataclass(frozen=True, slots=True)
class Bill:
    bill_month: Month
    kwh: int
    lines: tuple[Line, ...]
    amount: int
    surcharge: int  # inside the amount, after relief
    tax_percent: int
    tax: int
    max_kw: int | None
    contract_kw: int | None
    indices: dict[str, dict[str, Decimal]]
    purchases: tuple[Line, ...] = ()  # negative whole yen, outside the amount and its tax

    @property
    def subsidy_sen(self) -> int:
        return -int(sum(line.amount for line in self.lines if line.kind == Kind.SUBSIDY) * 100)

    @property
    def purchased(self) -> int:
        """The yen that the retailer pays for exported power."""
        return -int(sum(line.amount for line in self.purchases))
