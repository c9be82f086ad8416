"""Consumption tax, which prices include."""

from collections.abc import Iterator
from decimal import Decimal

from contracts.calendar import Month
from contracts.rounding import SEN, half_up
from contracts.terms.charges import Tax
from contracts.terms.components.base import with_figures
from contracts.terms.lines import KEEP_PRINTED_PRICES
from contracts.terms.prices import Prices
from contracts.terms.values import Location

_UNIT_PRICES = (
    "basic",
    "backup",
    "standby",
    "standby_scheduled",
    "standby_unscheduled",
    "wheeling",
    "management_fee",
    "capacity",
)


def tax_inside(yen: int, percent: int) -> int:
    return yen * percent // (100 + percent)


def restated(price: Decimal, tax: Tax, percent: int, step: Decimal = SEN) -> Decimal:
    """A printed price, moved from the tax rate that it holds to the bill's."""
    if tax.restate is None or tax.restate.printed_percent == percent:
        return price
    return half_up(price * (100 + percent), step, over=100 + tax.restate.printed_percent)


def restated_prices(prices: Prices, tax: Tax, percent: int) -> Prices:
    """Printed prices at the bill's tax rate, or the same object if nothing changes.

    Discounts and fees stay as printed.
    """
    if tax.restate is None or tax.restate.printed_percent == percent:
        return prices
    return _moved(prices, tax.restate.printed_percent, percent)


def restated_own_prices(prices: Prices, tax: Tax, held: Month | None, bill_month: Month) -> Prices:
    """Prices that hold the rate of the month `held`, at a later bill's; or the same object."""
    if held is None or bill_month <= held or tax.percent_for(held) == tax.percent_for(bill_month):
        return prices
    return _moved(prices, tax.percent_for(held), tax.percent_for(bill_month))


def _moved(prices: Prices, old_percent: int, new_percent: int) -> Prices:
    def moved(price: Decimal) -> Decimal:
        return half_up(price * (100 + new_percent), SEN, over=100 + old_percent)

    return prices.model_copy(
        update={
            **{name: moved(price) for name in _UNIT_PRICES if (price := getattr(prices, name)) is not None},
            "basic_by_size": {size: moved(price) for size, price in prices.basic_by_size.items()},
            "energy": {band: moved(price) for band, price in prices.energy.items()},
            "tiers": tuple(tier.model_copy(update={"price": moved(tier.price)}) for tier in prices.tiers),
            "components": {
                key: with_figures(part, {path: moved(price) for path, price in _with_tax(prices, key)})
                for key, part in prices.components.items()
            },
        }
    )


def _with_tax(prices: Prices, key: str) -> Iterator[tuple[Location, Decimal]]:
    """The figures of a component that follow the tax rate."""
    if prices.components[key].line_kind not in KEEP_PRINTED_PRICES:
        for (owner, *_path), figure in prices.figures().items():
            if owner == key and figure.unit == "yen":
                yield figure.path, figure.value
