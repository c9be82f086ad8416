"""`python -m benchmarks [--large] [PART…]`. Exits with 1 if a target is missed."""

import sys
import time
from argparse import ArgumentParser
from collections.abc import Callable, Iterator

from benchmarks import cycle, prepared
from benchmarks.imports import imports
from benchmarks.million import million
from benchmarks.month import month, month_with_pdfs
from benchmarks.site import VENDORS
from benchmarks.sizes import LARGE, USUAL, Sizes

PARTS: dict[str, Callable[[Sizes], Iterator[bool]]] = {
    "month": lambda sizes: month(VENDORS[-1], sizes),
    "mail": lambda sizes: month_with_pdfs(VENDORS[-1], sizes),
    "imports": imports,
    "cycle": lambda sizes: (met for vendor in VENDORS for met in cycle.households(vendor, sizes)),
    "unlike": cycle.unlike,
    "history": lambda sizes: cycle.history(VENDORS[-1], sizes),
    "high-voltage": lambda sizes: cycle.works(VENDORS[-1], sizes),
    "time-of-use": lambda sizes: cycle.time_of_use(VENDORS[-1], sizes),
    "debits": lambda sizes: cycle.debit_file(VENDORS[-1], sizes),
    "price-change": lambda sizes: cycle.price_change(VENDORS[-1], sizes),
    "million": lambda _sizes: million(),
}

parser = ArgumentParser(description="PostgreSQL is used too if YAKKAN_TEST_POSTGRES is set.")
parser.add_argument(
    "parts", nargs="*", metavar="PART", help=f"of: {', '.join(PARTS)}; default: all but million"
)
parser.add_argument("--large", action="store_true", help="up to 100,000 contracts, which takes hours")
options = parser.parse_args()
chosen = options.parts or list(PARTS)[:-1]
if unknown := set(chosen) - PARTS.keys():
    parser.error(f"there is no part {unknown.pop()}")
if "million" in chosen and "postgresql" not in VENDORS:
    parser.error("million needs YAKKAN_TEST_POSTGRES")
results: list[bool] = []
began = time.perf_counter()
with prepared.cleanup:
    for part in chosen:
        print(f"== {part} (at {time.perf_counter() - began:.0f} s)", flush=True)
        results += PARTS[part](LARGE if options.large else USUAL)
sys.exit(not all(results))
