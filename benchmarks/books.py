"""Made-up books, as the files that a retailer would import."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from random import Random

from benchmarks.site import Run, Site

FIRST_DAY, READ_ON, NEXT_READ_ON = date(2025, 5, 8), date(2025, 6, 8), date(2025, 7, 8)
_AREAS = ("北海道", "東北", "東京", "中部", "北陸", "関西", "中国", "四国", "九州")
_NAMES = (
    ("佐藤", "サトウ"),
    ("鈴木", "スズキ"),
    ("高橋", "タカハシ"),
    ("田中", "タナカ"),
    ("伊藤", "イトウ"),
)


def point(serial: int) -> str:
    """In Tokyo, Chubu or Kansai."""
    return f"0{'346'[serial % 3]}{serial:020}"


def write(path: Path, header: str, rows: Iterable[str]) -> Path:
    with path.open("w", encoding="utf-8") as out:
        out.write(f"{header}\n")
        out.writelines(f"{row}\n" for row in rows)
    return path


def households(path: Path, serials: range, *, paperless: bool = False) -> Path:
    """Of four sizes, and paying by debit."""
    header = (
        "supply_point,customer_number,name,name_kana,phone,address,email,terms,plan,reading_day,"
        "first_day,size,payment,bank_code,branch_code,account_type,account_number,account_name,paperless"
    )
    random = Random(serials.start)
    rows = (
        f"{point(n)},{n + 1},{_NAMES[n % 5][0]} {n},{_NAMES[n % 5][1]},090{n:08},見本町{n},c{n}@mail.example,"
        f"renewable-trade-lv,lighting-b,8,{FIRST_DAY},{random.choice((30, 40, 50, 60))},"
        f"debit,9999,001,1,{n:07},ミホン,{'yes' if paperless else 'no'}"
        for n in serials
    )
    return write(path, header, rows)


def readings(path: Path, serials: range, read_on: date = READ_ON) -> Path:
    """Spread as households' are: a median of 300 kWh, and nine in ten between 130 and 680.

    Each month repeats the first, since a leap in a site's use would hold its bill.
    """
    random = Random(f"{serials.start} {READ_ON}")
    rows = (f"{point(serial)},{read_on},{int(random.lognormvariate(5.7, 0.5))}" for serial in serials)
    return write(path, "supply_point,read_on,kwh", rows)


def unlike_readings(path: Path, serials: range) -> Path:
    """No two in an area are the same, so no remembered bill can be used."""
    return write(path, "supply_point,read_on,kwh", (f"{point(n)},{READ_ON},{n // 3 + 1}" for n in serials))


def load_figures(site: Site) -> None:
    days = [date(2024, 10, 1) + timedelta(offset) for offset in range(550)]
    header = "受渡日,時刻コード," + ",".join(f"エリアプライス{area}" for area in _AREAS)
    rows = (f"{day},{slot}" + ",18.25" * len(_AREAS) for day in days for slot in range(1, 49))
    site.run("import", "jepx", write(site.folder / "spot.csv", header, rows))
    fuel = (f"2025-{month:02},70000,90000,20000" for month in range(1, 13))
    site.run("import", "fuel", write(site.folder / "fuel.csv", "window,crude,lng,coal", fuel))


def load_readings(site: Site, path: Path) -> None:
    """And runs the cycle up to the eve of the first bills."""
    site.run("import", "readings", path)
    site.run("daily", "--date", READ_ON - timedelta(1))
    site.settle()


def bill(site: Site, count: int, day: date = READ_ON) -> Run:
    run = site.run("daily", "--date", day)
    assert f" {count} invoices" in run.output, run.output
    return run


def load_works(site: Site, count: int) -> None:
    """High voltage on time-of-use prices, with a month of half hours each."""
    site.run(
        "import", "procurement", write(site.folder / "cost.csv", "window,cost,low,high", ["2025-01,15,10,14"])
    )
    header = "supply_point,customer_number,name,terms,plan,reading_day,first_day,basic_price," + ",".join(
        f"energy_price_{band}" for band in ("peak", "day_summer", "day_other", "night")
    )
    rows = (
        f"{point(n)},{n + 1},工場 {n},furunavi-hv,custom,8,{FIRST_DAY},1700,26,23,22,16" for n in range(count)
    )
    site.run("import", "contracts", write(site.folder / "book.csv", header, rows))
    _load_half_hours(site, count, per_kwh=10)
    rows = (f"{point(n)},{READ_ON},,95" for n in range(count))
    load_readings(site, write(site.folder / "readings.csv", "supply_point,read_on,kwh,power_factor", rows))


def load_metered_homes(site: Site, count: int, plan: str, size: int) -> None:
    """Households on a plan of the starter terms, with a month of half hours each."""
    site.run(
        "import", "series", write(site.folder / "fuel.csv", "series,bill_month,unit", ["fuel,2025-06,-1.85"])
    )
    header = "supply_point,customer_number,name,terms,plan,reading_day,first_day,size"
    rows = (f"{point(n)},{n + 1},見本 {n},starter-lv,{plan},8,{FIRST_DAY},{size}" for n in range(count))
    site.run("import", "contracts", write(site.folder / "book.csv", header, rows))
    _load_half_hours(site, count, per_kwh=2000)
    rows = (f"{point(n)},{READ_ON}," for n in range(count))
    load_readings(site, write(site.folder / "readings.csv", "supply_point,read_on,kwh", rows))


def _load_half_hours(site: Site, count: int, per_kwh: int) -> None:
    """The same for each size of book. A half hour has 200 to 900 units, of which `per_kwh` are a kWh."""
    random, days = Random(1), [FIRST_DAY + timedelta(offset) for offset in range((READ_ON - FIRST_DAY).days)]
    shapes = [
        ",".join(f"{random.randrange(200, 900) / per_kwh:.2f}" for _slot in range(48)) for _shape in range(97)
    ]
    rows = (f"{point(n)},{day},{random.choice(shapes)}" for n in range(count) for day in days)
    header = "supply_point,date," + ",".join(map(str, range(1, 49)))
    site.run("import", "half-hours", write(site.folder / "half-hours.csv", header, rows))


def usage_message(path: Path, count: int) -> Path:
    """A month of half hours for each, at random but for their sum, which no two in an area share."""
    random, days = Random(1), [FIRST_DAY + timedelta(offset) for offset in range((READ_ON - FIRST_DAY).days)]
    with path.open("w") as out:
        out.write("<SBD-MSG><JPMGRP><JPTRM><JP06401>202506</JP06401><JPM00010>\n")
        for serial in range(count):
            kwh = 100 + serial // 3
            values = random.choices(range(190 * kwh // (48 * len(days))), k=48 * len(days))  # in 0.01 kWh
            each, rest = divmod(100 * kwh - sum(values), len(values))
            values = [value + each + (at < rest) for at, value in enumerate(values)]
            out.write(f"<JPMR00010><JP06400>{point(serial)}</JP06400><JP06405>0</JP06405><JPM00013>\n")
            for at, day in enumerate(days):
                slots = "".join(map(_half_hour, range(1, 49), values[48 * at : 48 * at + 48]))
                out.write(
                    f"<JPMR00013><JP06423>{day:%Y%m%d}</JP06423><JPM00014>{slots}</JPM00014></JPMR00013>\n"
                )
            out.write("</JPM00013></JPMR00010>\n")
        out.write("</JPM00010></JPTRM></JPMGRP></SBD-MSG>")
    return path


@cache
def _half_hour(slot: int, hundredths: int) -> str:
    return f"<JPMR00014><JP06219>{slot:02}</JP06219><JP06424>{max(hundredths, 0) / 100}</JP06424></JPMR00014>"


def all_collected(path: Path, request: bytes) -> Path:
    """The bank's result of a debit request. Its trailer repeats the count and the sum as collected."""
    *records, trailer, end = request.splitlines()
    path.write_bytes(b"\n".join([*records, trailer[:19] + trailer[1:19] + trailer[37:], end]))
    return path
