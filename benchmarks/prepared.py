"""Databases that several parts start from. Each is built once a run, and a part works on a copy of it."""

from contextlib import ExitStack
from functools import cache

from benchmarks import books
from benchmarks.site import Run, Site, site

cleanup = ExitStack()


@cache
def with_figures(vendor: str) -> Site:
    """A retailer and market prices, and no contract."""
    own = cleanup.enter_context(site(vendor))
    books.load_figures(own)
    return own


@cache
def with_households(vendor: str, count: int) -> Site:
    """None of them is read yet."""
    own = cleanup.enter_context(site(vendor, with_figures(vendor)))
    own.run("import", "contracts", books.households(own.folder / "book.csv", range(count)))
    return own


@cache
def before_billing(vendor: str, count: int) -> Site:
    own = cleanup.enter_context(site(vendor, with_households(vendor, count)))
    books.load_readings(own, books.readings(own.folder / "readings.csv", range(count)))
    return own


@cache
def after_billing(vendor: str, count: int) -> tuple[Site, Run]:
    """With the cycle that issued the first bills."""
    own = cleanup.enter_context(site(vendor, before_billing(vendor, count)))
    run = books.bill(own, count)
    own.settle()
    return own, run
