"""Imports against their floors, and their memory as a file grows tenfold."""

from collections.abc import Iterator

from benchmarks import books
from benchmarks.ratios import report
from benchmarks.site import site

CONTRACTS, XML_POINTS = 100_000, 2_000


def imports() -> Iterator[bool]:
    with site("sqlite") as own:
        own.run("import", "contracts", books.households(own.folder / "book.csv", range(CONTRACTS)))
        files = {
            "readings": [
                books.readings(own.folder / f"{share}.csv", range(CONTRACTS // share)) for share in (1, 10)
            ],
            "usage-xml": [
                books.usage_message(own.folder / f"{share}.xml", XML_POINTS // share) for share in (1, 10)
            ],
        }
        seconds = own.call("benchmarks.work:import_seconds", *(str(pair[0]) for pair in files.values()))
        yield report("readings / bulk_create", seconds[0], seconds[1], "s", most=5)
        yield report("XML / lxml", seconds[2], seconds[3], "s", most=3)
        for kind, pair in files.items():
            large, small = (own.run("import", kind, path, "--dry-run").megabytes for path in pair)
            yield report(f"{kind}: memory at ten times the size", large, small, "MB", most=1.25)
