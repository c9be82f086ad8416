"""Consumption tax, which prices include."""

from decimal import Decimal

from contracts.rounding import SEN, half_up
from contracts.terms.charges import Tax
from contracts.terms.prices import Prices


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

    def moved(price: Decimal | None) -> Decimal | None:
        return None if price is None else restated(price, tax, percent)

    return prices.model_copy(
        update={
            "basic": moved(prices.basic),
            "backup": moved(prices.backup),
            "basic_by_size": {size: moved(price) for size, price in prices.basic_by_size.items()},
            "energy": {band: moved(price) for band, price in prices.energy.items()},
            "tiers": tuple(tier.model_copy(update={"price": moved(tier.price)}) for tier in prices.tiers),
        }
    )
