"""`python -m benchmarks [PART…]`. Exits with 1 if a target is missed."""

import sys
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from itertools import chain

from benchmarks import cycle
from benchmarks.imports import imports
from benchmarks.mail import mail
from benchmarks.million import million
from benchmarks.site import VENDORS

PARTS: dict[str, Callable[[], Iterator[bool]]] = {
    "imports": imports,
    "cycle": lambda: chain.from_iterable(map(cycle.households, VENDORS)),
    "unlike": lambda: cycle.unlike(VENDORS[-1]),
    "history": lambda: cycle.history(VENDORS[-1]),
    "high-voltage": lambda: cycle.works(VENDORS[-1]),
    "debits": lambda: cycle.debit_file(VENDORS[-1]),
    "price-change": lambda: cycle.price_change(VENDORS[-1]),
    "mail": lambda: mail(VENDORS[-1]),
    "million": million,
}

parser = ArgumentParser(description="PostgreSQL is used too if YAKKAN_TEST_POSTGRES is set.")
parser.add_argument(
    "parts", nargs="*", metavar="PART", help=f"of: {', '.join(PARTS)}; default: all but million"
)
chosen = parser.parse_args().parts or list(PARTS)[:-1]
if unknown := set(chosen) - PARTS.keys():
    parser.error(f"there is no part {unknown.pop()}")
if "million" in chosen and "postgresql" not in VENDORS:
    parser.error("million needs YAKKAN_TEST_POSTGRES")
results = [met for part in chosen for met in PARTS[part]()]
sys.exit(not all(results))
