"""The whole `daily` command against its yardsticks as the book grows, and the admin on such a book."""

import csv
from collections.abc import Iterator
from datetime import timedelta

from benchmarks import books, prepared
from benchmarks.ratios import report
from benchmarks.site import Site, site
from benchmarks.sizes import Sizes
from contracts.calendar import months_after, roll
from contracts.clock import today_in_japan

# In a smaller book the command's start-up hides the work, which is all that a yardstick does.
_LEAST_FOR_YARDSTICKS = 10_000
_FLOOR_TARGETS = {"sqlite": 5, "postgresql": 3}


def households(vendor: str, sizes: Sizes) -> Iterator[bool]:
    most, runs, quiet, pages = sizes.households, {}, {}, {}
    for count in sorted({1_000, most // 10, most}):
        after, runs[count] = prepared.after_billing(vendor, count)
        if count >= _LEAST_FOR_YARDSTICKS:
            yield from _against_yardsticks(vendor, count)
        if count in (1_000, most):
            with site(vendor, after) as own:
                quiet[count], pages[count] = _quiet_day(own), own.call("benchmarks.work:page_milliseconds")
    small, large, name = runs[most // 10], runs[most], f"{vendor}: cycle at {most:,} / a tenth"
    yield report(f"{name}, time", large.seconds, small.seconds, "s", most=12)
    yield report(f"{name}, memory", large.megabytes, small.megabytes, "MB", most=1.5)
    yield report(f"{vendor}: a quiet day, {most:,} / 1,000", quiet[most], quiet[1_000], "s", most=1.5)
    for page, few in pages[1_000].items():
        yield report(f"{vendor}: {page}, {most:,} / 1,000", pages[most][page], few, "ms", most=2)


def _against_yardsticks(vendor: str, count: int) -> Iterator[bool]:
    before, (after, run) = prepared.before_billing(vendor, count), prepared.after_billing(vendor, count)
    with site(vendor, before) as copy:
        floor = copy.call("benchmarks.yardsticks:floor", after.address)
    with site(vendor, before) as copy:
        seconds, bills = copy.call("benchmarks.yardsticks:usual_way", after.address)
    name, least = f"{vendor}, {count:,}", 10 if vendor == "postgresql" else None
    yield report(f"{name}: cycle / floor", run.seconds, floor, "s", most=_FLOOR_TARGETS[vendor])
    yield report(f"{name}: usual way / cycle", seconds * count / bills, run.seconds, "s", least=least)


def _quiet_day(own: Site, months_on: int = 0) -> float:
    """The better of the two days after a billing day."""
    billed_on = months_after(books.READ_ON, months_on)
    return min(own.run("daily", "--date", billed_on + timedelta(days)).seconds for days in (1, 2))


def unlike(sizes: Sizes) -> Iterator[bool]:
    """On SQLite, when no two bills are the same."""
    most, runs = sizes.unlike_households, []
    for count in (most // 10, most):
        with site("sqlite", prepared.with_households("sqlite", count)) as before:
            books.load_readings(before, books.unlike_readings(before.folder / "readings.csv", range(count)))
            with site("sqlite", before) as after:
                runs.append(books.bill(after, count))
                floor = before.call("benchmarks.yardsticks:floor", after.address)
    name = f"sqlite, {most:,} bills all unlike"
    yield report(f"{name}: cycle / floor", runs[1].seconds, floor, "s", most=_FLOOR_TARGETS["sqlite"])
    yield report(f"{name}: memory / a tenth's", runs[1].megabytes, runs[0].megabytes, "MB", most=1.5)


def history(vendor: str, sizes: Sizes) -> Iterator[bool]:
    """Month after month, each billed and paid."""
    count, months, cycles, quiet_days = sizes.history_households, sizes.history_months, [], []
    with site(vendor, prepared.before_billing(vendor, count)) as own:
        for month in range(months):
            day = months_after(books.READ_ON, month)
            if month:
                own.run("import", "readings", books.readings(own.folder / "readings.csv", range(count), day))
                own.settle()
            cycles.append(books.bill(own, count, day).seconds)
            owed = csv.DictReader(own.run("export", "balances").output.splitlines())
            rows = (f"{day},{row['customer_number']},{row['balance']}" for row in owed)
            own.run(
                "import", "payments", books.write(own.folder / "paid.csv", "date,customer_number,yen", rows)
            )
            own.run("seal")
            if month in (0, months - 1):
                own.settle()
                quiet_days.append(_quiet_day(own, month))
    name = f"{vendor}, {count:,}"
    yield report(f"{name}: the cycle of month {months} / the first", cycles[-1], cycles[0], "s")
    yield report(
        f"{name}: a quiet day after {months} months / one", quiet_days[-1], quiet_days[0], "s", most=1.5
    )


def works(vendor: str, sizes: Sizes) -> Iterator[bool]:
    most, runs = sizes.high_voltage_sites, []
    for count in (most // 10, most):
        with site(vendor, prepared.with_figures(vendor)) as own:
            books.load_works(own, count)
            runs.append(books.bill(own, count))
    name = f"{vendor}: high voltage at {most:,} / a tenth"
    yield report(f"{name}, time", runs[1].seconds, runs[0].seconds, "s", most=12)
    yield report(f"{name}, memory", runs[1].megabytes, runs[0].megabytes, "MB", most=1.5)


def time_of_use(vendor: str, sizes: Sizes) -> Iterator[bool]:
    """A plan with seasons, off days and five bands against a tiered one, on the same half hours."""
    count, seconds = 3 * sizes.high_voltage_sites, []
    for plan, size in (("four-season", 10), ("ampere", 40)):
        with site(vendor) as own:
            books.load_metered_homes(own, count, plan, size)
            seconds.append(books.bill(own, count).seconds - _quiet_day(own))
    yield report(f"{vendor}, {count:,} households: time of use / tiers", seconds[0], seconds[1], "s", most=2)


def debit_file(vendor: str, sizes: Sizes) -> Iterator[bool]:
    most, runs = sizes.households, []
    for count in (most // 10, most):
        with site(vendor, prepared.after_billing(vendor, count)[0]) as own:
            runs.append(own.run("export", "debits", "--date", roll(today_in_japan() + timedelta(3))))
            assert runs[-1].output.count("\n") == count + 3
    name = f"{vendor}: debit file at {most:,} / a tenth"
    yield report(f"{name}, time", runs[1].seconds, runs[0].seconds, "s", most=12)
    yield report(f"{name}, memory", runs[1].megabytes, runs[0].megabytes, "MB", most=1.5)


def price_change(vendor: str, sizes: Sizes) -> Iterator[bool]:
    name, runs = f"{vendor}: price change at {sizes.households:,} / a tenth", []
    for count in (sizes.households // 10, sizes.households):
        with site(vendor, prepared.after_billing(vendor, count)[0]) as own:
            runs.append(own.call("benchmarks.work:change_prices", "2025-06-09", "2025-09-01"))
    measures = (("draft", "s", 12), ("announcement", "s", 12), ("memory", "MB", 1.5))
    for (what, unit, most), small, large in zip(measures, *runs, strict=True):
        yield report(f"{name}, {what}", large, small, unit, most=most)
