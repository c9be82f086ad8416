"""What a scenario's scratch database holds before the first day: terms, a retailer and indices."""

from collections.abc import Iterator
from datetime import date
from io import BytesIO
from pathlib import Path

from django.utils.translation import gettext as _

from audit.trail import Actor
from billing import models
from billing.indices import record_index
from billing.models.indices import Index
from billing.operations.terms_files import install_file
from contracts.grid import Area
from contracts.models import Retailer
from contracts.operations.setup import example_retailer, install_terms
from contracts.refusals import Refusal
from office.files.disk import read_file
from office.files.half_hours import START, HalfHours
from office.files.limits import Unreadable
from office.files.tables import read_table
from office.files.terms import beside
from office.imports.report import Problem
from office.imports.usage import HALF_HOUR_KWH
from office.scenarios.schema import Indices, Scenario

_PROBLEMS_SHOWN = 20


def set_up(scenario: Scenario, folder: Path, actor: Actor, today: date) -> Retailer:
    """Installs the terms, the retailer and the published figures of a scenario, but for spot prices."""
    install_terms(actor=actor, today=today)
    for name in scenario.terms:
        install_file(
            content=read_file(folder / name), file_name=name, find=beside(folder), actor=actor, today=today
        )
    retailer = example_retailer(actor=actor, today=today)
    for entry in _entries(scenario.indices, retailer, {story.area for story in scenario.contracts}):
        try:
            record_index(entry=entry, actor=actor, today=today)
        except Refusal as refusal:
            raise Refusal(f"{entry._meta.verbose_name} {entry}: {refusal}") from None
    return retailer


def read_half_hours(path: Path) -> dict[tuple[date, int], int]:
    series: dict[tuple[date, int], int] = {}
    problems = []
    try:
        for record in HalfHours(
            read_table(BytesIO(read_file(path)), [START, HALF_HOUR_KWH]), lambda _warning: None
        ):
            if (
                not record.faults
                and "kwh" in record.values
                and series.setdefault(record.values["start"], record.values["kwh"]) != record.values["kwh"]
            ):
                record.faults.append(("kwh", _("This reading is given twice, with different values.")))
            problems += [Problem(str(path), record.row, column, why) for column, why in record.faults]
    except Unreadable as error:
        problems.append(Problem(str(path), error.row, error.column, error.reason))
    refuse_problems(problems)
    return series


def refuse_problems(problems: list[Problem]) -> None:
    if problems:
        raise Refusal("\n".join(map(str, problems[:_PROBLEMS_SHOWN])))


def _entries(indices: Indices, retailer: Retailer, areas: set[Area]) -> Iterator[Index]:
    for year, unit in indices.surcharge.items():
        yield models.SurchargeUnit(fiscal_year=year, unit=unit)
    for month, subsidy in indices.subsidy.items():
        yield models.SubsidyUnit(bill_month=month, **dict(subsidy))
    for month, fuel in indices.fuel.items():
        yield models.FuelPrices(window=month, **dict(fuel))
    for month, unit in indices.island.items():
        yield from (models.IslandUnit(window=month, area=area, unit=unit) for area in areas)
    for month, cost in indices.procurement.items():
        yield models.ProcurementCost(window=month, retailer=retailer, **dict(cost))
    for name, values in indices.series.items():
        for month, unit in values.items():
            yield models.SeriesValue(name=name, bill_month=month, retailer=retailer, unit=unit)
    for month, unit in indices.capacity.items():
        yield models.CapacityUnit(first_bill_month=month, retailer=retailer, unit=unit)
