"""A scenario's spot prices, which become known day by day as they did."""

from collections import defaultdict
from datetime import date
from io import BytesIO
from pathlib import Path

from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.models import BillingAccount
from billing.series import record_spot_prices
from contracts.calendar import ONE_DAY
from contracts.grid import SPOT_AREAS, Area
from office.files.disk import read_file
from office.files.limits import Unreadable
from office.files.tables import read_table
from office.imports.indices import spot_columns
from office.imports.report import Problem
from office.scenarios.schema import Scenario
from office.scenarios.setting import refuse_problems

_Prices = dict[tuple[date, int], int]


class SpotMarket:
    """Holds back each price until the day before its delivery, when JEPX publishes it."""

    def __init__(self, scenario: Scenario, folder: Path, actor: Actor) -> None:
        self._actor = actor
        self._areas = [area for area in SPOT_AREAS if any(story.area == area for story in scenario.contracts)]
        self._waiting: dict[date, dict[Area, _Prices]] = defaultdict(lambda: defaultdict(dict))
        for name in scenario.indices.jepx:
            self._read(name, read_file(folder / name))

    def publish(self, today: date, *, is_busy: bool) -> None:
        """Records the prices that are out by today. They can wait while no event or bill could use them."""
        days = [day for day in self._waiting if day <= today + ONE_DAY]
        if days and (is_busy or today.day == 1 or BillingAccount.objects.filter(look_on__lte=today).exists()):
            published = [self._waiting.pop(day) for day in days]
            for area in self._areas:
                if series := {key: price for prices in published for key, price in prices[area].items()}:
                    record_spot_prices(area=area, series=series, actor=self._actor, today=today)

    def _read(self, name: str, content: bytes) -> None:
        problems: list[Problem] = []
        seen: dict[object, object] = {}
        try:
            for record in read_table(BytesIO(content), spot_columns()):
                row = record.values
                if not record.faults and seen.setdefault((row["date"], row["slot"]), row) != row:
                    record.faults.append(("slot", _("This reading is given twice, with different values.")))
                problems += [Problem(name, record.row, column, why) for column, why in record.faults]
                for area in () if record.faults else self._areas:
                    if area in row:
                        self._waiting[row["date"]][area][row["date"], row["slot"]] = row[area]
        except Unreadable as error:
            problems.append(Problem(name, error.row, error.column, error.reason))
        refuse_problems(problems)
