"""Imports against their floors, and their memory as a file grows tenfold."""

from collections.abc import Iterator

from benchmarks import books, prepared
from benchmarks.ratios import report
from benchmarks.site import site
from benchmarks.sizes import Sizes


def imports(sizes: Sizes) -> Iterator[bool]:
    count, points = sizes.households, sizes.xml_points
    with site("sqlite", prepared.with_households("sqlite", count)) as own:
        files = {
            "readings": [
                books.readings(own.folder / f"{share}.csv", range(count // share)) for share in (1, 10)
            ],
            "usage-xml": [
                books.usage_message(own.folder / f"{share}.xml", points // share) for share in (1, 10)
            ],
        }
        seconds = own.call("benchmarks.work:import_seconds", *(str(pair[0]) for pair in files.values()))
        yield report(f"{count:,} readings / bulk_create", seconds[0], seconds[1], "s", most=5)
        yield report(f"XML of {points:,} supply points / lxml", seconds[2], seconds[3], "s", most=3)
        for kind, pair in files.items():
            large, small = (own.run("import", kind, path, "--dry-run").megabytes for path in pair)
            yield report(f"{kind}: memory at ten times the size", large, small, "MB", most=1.25)
