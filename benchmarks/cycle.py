"""The whole `daily` command against its yardsticks as the book grows, and the admin on such a book."""

import csv
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta

from benchmarks import books
from benchmarks.ratios import report
from benchmarks.site import Run, Site, site
from contracts.calendar import months_after, roll
from contracts.clock import today_in_japan

SMALL, LARGE = 10_000, 100_000
_FLOOR_TARGETS = {"sqlite": 5, "postgresql": 3}


def _bill(copy: Site, count: int, day: date = books.READ_ON) -> Run:
    run = copy.run("daily", "--date", day)
    assert f" {count} invoices" in run.output, run.output
    return run


def households(vendor: str) -> Iterator[bool]:
    measured = []
    for count in (1_000, SMALL, LARGE):
        with site(vendor) as before, ExitStack() as copies:
            books.load_households(before, count)
            after, name = copies.enter_context(site(vendor, before)), f"{vendor}, {count:,}"
            run = _bill(after, count)
            if count >= SMALL:
                with site(vendor, before) as copy:
                    floor = copy.call("benchmarks.yardsticks:floor", after.address)
                with site(vendor, before) as copy:
                    seconds, bills = copy.call("benchmarks.yardsticks:usual_way", after.address, 2)
                yield report(f"{name}: cycle / floor", run.seconds, floor, "s", most=_FLOOR_TARGETS[vendor])
                least = 10 if vendor == "postgresql" else None
                yield report(
                    f"{name}: usual way / cycle", seconds * count / bills, run.seconds, "s", least=least
                )
            after.settle()
            quiet = min(
                after.run("daily", "--date", books.READ_ON + timedelta(days)).seconds for days in (1, 2)
            )
            measured.append((run, quiet, after.call("benchmarks.work:page_milliseconds")))
    (_run, least_quiet, few), (small, _quiet, _pages), (large, most_quiet, many) = measured
    yield report(f"{vendor}: time at ten times the book", large.seconds, small.seconds, "s", most=12)
    yield report(f"{vendor}: memory at ten times the book", large.megabytes, small.megabytes, "MB", most=1.5)
    yield report(f"{vendor}: a quiet day, {LARGE:,} / 1,000", most_quiet, least_quiet, "s", most=1.5)
    for page in few:
        yield report(f"{vendor}: {page}, {LARGE:,} / 1,000", many[page], few[page], "ms", most=2)


def unlike(vendor: str) -> Iterator[bool]:
    with site(vendor) as before:
        books.load_households(before, SMALL, books.unlike_readings)
        with site(vendor, before) as after:
            run, floor = _bill(after, SMALL), before.call("benchmarks.yardsticks:floor", after.address)
    yield report(f"{vendor}, {SMALL:,} bills all unlike: cycle / floor", run.seconds, floor, "s")


def history(vendor: str) -> Iterator[bool]:
    """Ten months, each billed and paid."""
    cycles, quiet_days = [], []
    with site(vendor) as own:
        books.load_households(own, SMALL)
        for day in (months_after(books.READ_ON, months) for months in range(10)):
            own.run("import", "readings", books.readings(own.folder / "readings.csv", range(SMALL), day))
            own.settle()
            cycles.append(_bill(own, SMALL, day).seconds)
            owed = csv.DictReader(own.run("export", "balances").output.splitlines())
            rows = (f"{day},{row['customer_number']},{row['balance']}" for row in owed)
            own.run(
                "import", "payments", books.write(own.folder / "paid.csv", "date,customer_number,yen", rows)
            )
            own.run("seal")
            own.settle()
            quiet_days.append(min(own.run("daily", "--date", day + timedelta(n)).seconds for n in (1, 2)))
    yield report(f"{vendor}: the tenth month's cycle / the first", cycles[-1], cycles[0], "s")
    yield report(
        f"{vendor}: a quiet day after ten months / one", quiet_days[-1], quiet_days[0], "s", most=1.5
    )


def works(vendor: str) -> Iterator[bool]:
    runs = []
    for count in (SMALL // 10, SMALL):
        with site(vendor) as own:
            books.load_works(own, count)
            runs.append(_bill(own, count))
    yield report(
        f"{vendor}: high voltage, time at {SMALL:,} / a tenth", runs[1].seconds, runs[0].seconds, "s", most=12
    )
    yield report(f"{vendor}: high voltage, memory", runs[1].megabytes, runs[0].megabytes, "MB", most=1.5)


def debit_file(vendor: str) -> Iterator[bool]:
    runs = []
    for count in (SMALL, LARGE):
        with _billed_book(vendor, count) as own:
            runs.append(own.run("export", "debits", "--date", roll(today_in_japan() + timedelta(3))))
            assert runs[-1].output.count("\n") == count + 3
    name = f"{vendor}: debit file at {LARGE:,} / a tenth"
    yield report(f"{name}, time", runs[1].seconds, runs[0].seconds, "s", most=12)
    yield report(f"{name}, memory", runs[1].megabytes, runs[0].megabytes, "MB", most=1.5)


def price_change(vendor: str) -> Iterator[bool]:
    runs = []
    for count in (SMALL, LARGE):
        with _billed_book(vendor, count) as own:
            runs.append(own.call("benchmarks.work:change_prices", "2025-06-09", "2025-09-01"))
    measures = (("draft", "s", 12), ("announcement", "s", 12), ("memory", "MB", 1.5))
    for (what, unit, most), small, large in zip(measures, *runs, strict=True):
        yield report(f"{vendor}: price change at {LARGE:,} / a tenth, {what}", large, small, unit, most=most)


@contextmanager
def _billed_book(vendor: str, count: int) -> Iterator[Site]:
    with site(vendor) as own:
        books.load_households(own, count)
        _bill(own, count)
        own.settle()
        yield own
