"""Imports against their floors, and their memory as a file grows tenfold. `python -m benchmarks.imports`"""

import io
import sys
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from random import Random

from django.apps import apps
from django.core.management import call_command
from lxml import etree

from benchmarks.harness import installation, peak_megabytes, report, seconds

CONTRACTS, XML_POINTS = 100_000, 2_000
FIRST_DAY, READ_ON = date(2025, 5, 8), date(2025, 6, 8)


def point(serial: int) -> str:
    return f"03{serial:020}"


def write_book(path: Path) -> Path:
    rows = (
        f"{point(serial)},{serial},見本,renewable-trade-lv,lighting-b,8,{FIRST_DAY},40\n"
        for serial in range(CONTRACTS)
    )
    path.write_text(
        "supply_point,customer_number,name,terms,plan,reading_day,first_day,size\n" + "".join(rows), "utf-8"
    )
    return path


def write_readings(path: Path, count: int) -> Path:
    path.write_text(
        "supply_point,read_on,kwh\n"
        + "".join(f"{point(serial)},{READ_ON},{serial % 900}\n" for serial in range(count))
    )
    return path


def write_message(path: Path, count: int) -> Path:
    random = Random(1)
    with path.open("w") as out:
        out.write("<SBD-MSG><JPMGRP><JPTRM><JP06401>202506</JP06401><JPM00010>\n")
        for serial in range(count):
            out.write(f"<JPMR00010><JP06400>{point(serial)}</JP06400><JP06405>0</JP06405><JPM00013>\n")
            for offset in range((READ_ON - FIRST_DAY).days):
                slots = "".join(
                    f"<JPMR00014><JP06219>{slot:02}</JP06219>"
                    f"<JP06424>{random.randrange(300) / 100}</JP06424></JPMR00014>"
                    for slot in range(1, 49)
                )
                out.write(
                    f"<JPMR00013><JP06423>{FIRST_DAY + timedelta(offset):%Y%m%d}</JP06423>"
                    f"<JPM00014>{slots}</JPM00014></JPMR00013>\n"
                )
            out.write("</JPM00013></JPMR00010>\n")
        out.write("</JPM00010></JPTRM></JPMGRP></SBD-MSG>")
    return path


def load(kind: str, path: Path) -> None:
    call_command("import", kind, str(path), stdout=io.StringIO(), stderr=io.StringIO())


def bare_pass(path: Path) -> None:
    """Parses each supply point, and reads none of its values."""
    for _event, element in etree.iterparse(str(path), tag="JPMR00010"):
        element.clear()


def bare_insert(point_ids: list[int]) -> None:
    """The readings alone: the import also writes a history row and an event for each."""
    model = apps.get_model("billing.reading")
    model.objects.bulk_create(
        model(
            supply_point_id=pk,
            first_day=FIRST_DAY,
            read_on=READ_ON,
            received_on=READ_ON,
            kwh=Decimal(pk % 900),
        )
        for pk in point_ids
    )


def main() -> bool:
    with installation() as folder:
        load("contracts", write_book(folder / "book.csv"))
        ids = list(apps.get_model("contracts.supplypoint").objects.values_list("pk", flat=True))
        readings, message = (
            write_readings(folder / "r.csv", CONTRACTS),
            write_message(folder / "m.xml", XML_POINTS),
        )
        ours, floor = seconds(lambda: load("readings", readings), lambda: bare_insert(ids))
        met = [report("readings / bulk_create", ours, floor, "s", 5)]
        ours, floor = seconds(lambda: load("usage-xml", message), lambda: bare_pass(message))
        met.append(report("XML / lxml", ours, floor, "s", 3))
        for kind, large, small in (
            ("readings", readings, write_readings(folder / "r10.csv", CONTRACTS // 10)),
            ("usage-xml", message, write_message(folder / "m10.xml", XML_POINTS // 10)),
        ):
            peaks = [peak_megabytes("import", kind, path, "--dry-run") for path in (large, small)]
            met.append(report(f"{kind}: memory at ten times the size", peaks[0], peaks[1], "MB", 1.25))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
