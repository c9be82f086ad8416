"""Recording the grid company's confirmed use. Of its versions for a period, the latest stands."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.models import Reading, RivalReport, UsageReport
from billing.rating.facts import bill_month
from billing.readings import NewReading, contracts_by_point, record_readings
from billing.series import record_half_hour_days
from billing.slots import BLANK, raw
from contracts.calendar import ONE_DAY, SLOTS_PER_DAY, Month, Period
from contracts.grid import Voltage
from contracts.models import Contract
from contracts.operations.results import Change, Result
from contracts.refusals import Refusal
from contracts.schedule import refusing_gaps


@dataclass(frozen=True, kw_only=True)
class NewReport:
    supply_point: str
    month: Month | None = None
    update: int = 0
    file_date: date | None = None
    provided: bool = True
    kwh: Decimal | None = None
    second_kwh: Decimal | None = None  # only where it differs from the first
    max_kw: Decimal | None = None
    power_factor: Decimal | None = None
    next_read_on: date | None = None
    days: dict[date, list[int]] = field(default_factory=dict)  # watt-hours
    is_chosen: bool = False  # by staff, over the one that stands


def thawed(content: dict[str, Any], *, is_chosen: bool = False) -> NewReport:
    """A report as it was kept to wait."""
    readers: dict[str, Callable[[Any], Any]] = {
        "month": Month.parse,
        **dict.fromkeys(("file_date", "next_read_on"), date.fromisoformat),
        **dict.fromkeys(("kwh", "second_kwh", "max_kw", "power_factor"), Decimal),
        "days": lambda days: {date.fromisoformat(day): values for day, values in days.items()},
    }
    values = {name: readers[name](value) if name in readers else value for name, value in content.items()}
    return NewReport(**values | {"is_chosen": is_chosen})


def _frozen(new: NewReport) -> dict[str, Any]:
    known = {name: value for name, value in vars(new).items() if value is not None}
    texts = {name: value if isinstance(value, int) else str(value) for name, value in known.items()}
    return texts | {"days": {str(day): values for day, values in new.days.items()}}


@dataclass
class _Taken:
    report: UsageReport
    readings: list[NewReading]
    days: dict[date, list[int]]
    revises: bool


@transaction.atomic
def record_reports(
    *, reports: Sequence[NewReport], warn: Callable[[str], None], actor: Actor, today: date
) -> list[Result]:
    """Records the readings and half hours in grid companies' usage reports, with a result for each."""
    results: list[Result] = []
    while len(results) < len(reports):
        # A supply point that comes again must see what its first report did.
        points: set[str] = set()
        for new in reports[len(results) :]:
            if new.supply_point in points:
                break
            points.add(new.supply_point)
        results += _Batch(reports[len(results) :][: len(points)], warn, today).record(actor)
    return results


class _Batch:
    def __init__(self, reports: Sequence[NewReport], warn: Callable[[str], None], today: date) -> None:
        self._reports, self._warn, self._today = reports, warn, today
        self._contracts = contracts_by_point({new.supply_point for new in reports})
        points = [own[0].supply_point_id for own in self._contracts.values()]
        months = {new.month or Month.of(max(new.days, default=today)) for new in reports}
        agreed = Reading.objects.filter(supply_point__in=points, agreed=True)
        self._agreed = set(agreed.values_list("supply_point", "read_on"))
        self._stored: dict[tuple[int, Month], list[UsageReport]] = defaultdict(list)
        for row in UsageReport.objects.filter(supply_point__in=points, month__in=months):
            self._stored[row.supply_point_id, row.month].append(row)

    def record(self, actor: Actor) -> list[Result]:
        outcomes: list[_Taken | Result] = []
        for new in self._reports:
            try:
                outcomes.append(self._take(new))
            except Refusal as refusal:
                outcomes.append(refusal)
        readings = [reading for each in outcomes if isinstance(each, _Taken) for reading in each.readings]
        answers = iter(
            record_readings(readings=readings, contracts=self._contracts, actor=actor, today=self._today)
        )
        results: list[Result] = []
        taken = []
        for each in outcomes:
            if not isinstance(each, _Taken):
                results.append(each)
            elif refusals := [
                one for one in [next(answers) for _new in each.readings] if isinstance(one, Refusal)
            ]:
                results.append(refusals[0])
            else:
                taken.append(each)
                results.append(Change.REVISED if each.revises else Change.ADDED)
        record_half_hour_days(
            days={each.report.supply_point_id: each.days for each in taken},
            erasing={each.report.supply_point_id for each in taken if each.revises},
            actor=actor,
            today=self._today,
        )
        UsageReport.objects.bulk_create(
            [each.report for each in taken],
            update_conflicts=True,
            unique_fields=["supply_point", "month", "read_on"],
            update_fields=["has_days", "update", "file_date", "digest"],
        )
        return results

    def _take(self, new: NewReport) -> "_Taken | Change":
        contracts = self._contracts.get(new.supply_point)
        if not contracts:
            raise Refusal(
                _("No contract has the supply point %(number)s.") % {"number": new.supply_point},
                field="supply_point",
            )
        if not (new.month or new.days):
            raise Refusal(_("This is blank, and it is needed."), field="month")
        point, month = contracts[0].supply_point, new.month or Month.of(max(new.days))
        stored = self._stored[point.pk, month]
        with refusing_gaps("days"):
            periods = _periods(contracts, new, month, stored)
            if new.next_read_on and not point.schedule.has(new.next_read_on):
                self._warn(
                    _("Some next reading days are not on their schedules. Import them as reading-days.")
                )
        values = [str(value) for value in (new.provided, new.kwh, new.max_kw, new.power_factor, *new.days)]
        values += [] if new.second_kwh is None else [str(new.second_kwh)]
        report = UsageReport(
            supply_point_id=point.pk,
            month=month,
            read_on=periods[-1].end,
            has_days=bool(new.days),
            update=new.update,
            file_date=new.file_date,
            digest=hashlib.sha256(
                b"".join([" ".join(values).encode(), *map(raw, new.days.values())])
            ).hexdigest()[:32],
        )
        rivals = [row for row in stored if row.read_on == report.read_on or not (row.has_days and new.days)]
        if rivals and (result := self._without_change(new, report, max(rivals, key=_version))):
            return result
        days = dict(new.days) if new.provided else {}
        if rivals and len(periods) == 1:
            days = {day: [BLANK] * SLOTS_PER_DAY for day in periods[0]} | days
        return _Taken(
            report, self._readings(new, point.pk, periods, revises=bool(rivals)), days, bool(rivals)
        )

    def _without_change(self, new: NewReport, report: UsageReport, standing: UsageReport) -> Change | None:
        """What becomes of a report, unless it revises the one that stands."""
        if new.is_chosen:
            report.update = max(report.update, standing.update)
            report.file_date = max(filter(None, (report.file_date, standing.file_date)), default=None)
            return None
        place = {"supply_point_id": report.supply_point_id, "read_on": report.read_on}
        if _is_later(report, standing):
            waiting = RivalReport.objects.filter(**place, decided_on=None)
            overtaken = [row.pk for row in waiting if _is_later(report, thawed(row.content))]
            waiting.filter(pk__in=overtaken).update(decided_on=self._today)
            return None
        if standing.digest == report.digest:
            return Change.UNCHANGED
        if _is_later(standing, report) and (report.file_date or report.update):
            return Change.SUPERSEDED
        rival, _is_new = RivalReport.objects.get_or_create(
            **place, digest=report.digest, defaults={"content": _frozen(new), "found_on": self._today}
        )
        return Change.SUPERSEDED if rival.decided_on else Change.WAITING

    def _readings(
        self, new: NewReport, point_id: int, periods: list[Period], *, revises: bool
    ) -> list[NewReading]:
        closed = [period for period in periods if period.end <= self._today]
        if not new.provided or (new.kwh is None and not new.days):
            # Only an earlier message's use is taken back, and never one agreed with the customer.
            kept = Reading.objects.filter(supply_point=point_id, **{"agreed": True} if revises else {})
            return [
                NewReading(
                    supply_point=new.supply_point, read_on=period.end, not_provided=True, is_whole=True
                )
                for period in closed
                if not kept.filter(read_on=period.end).exists()
            ]
        whole = NewReading(
            supply_point=new.supply_point,
            read_on=periods[-1].end,
            kwh=new.kwh,
            second_kwh=new.second_kwh,
            max_kw=new.max_kw,
            power_factor=new.power_factor,
            has_half_hours=bool(new.days),
            is_whole=revises,
        )
        if agreed := {period for period in periods if (point_id, period.end) in self._agreed}:
            self._warn(_("Some periods have a kWh agreed with the customer, which was kept."))
            closed = [period for period in closed if period not in agreed]
            if len(periods) == 1:
                return []
        if len(periods) == 1 and all(day in periods[0] for day in new.days):
            return [whole] if closed or not new.days else []
        self._warn(
            _(
                "Some days do not fit the reading schedule, so their totals were left "
                "out and their half hours taken."
            )
        )
        return [
            replace(whole, read_on=period.end, kwh=None, max_kw=None)
            for period in closed
            if all(day in new.days for day in period)
        ]


def _is_later(one: UsageReport, other: UsageReport | NewReport) -> bool:
    """By its update number or its file's date, with neither saying the opposite."""
    ours, theirs = _version(one), _version(other)
    return ours != theirs and ours[0] >= theirs[0] and ours[1] >= theirs[1]


def _version(report: UsageReport | NewReport) -> tuple[int, date]:
    return report.update, report.file_date or date.min


def _periods(
    contracts: list[Contract], new: NewReport, month: Month, stored: list[UsageReport]
) -> list[Period]:
    """Those that its days touch; without days, the one of an earlier version, or else of its bill month."""
    point, found = contracts[0].supply_point, set[Period]()
    schedule, near = point.schedule, Period(month.plus(-2).day(1), month.plus(1).day(1))
    days = sorted(new.days) or [row.read_on - ONE_DAY for row in stored] or list(near)
    for contract in contracts:
        period = None
        for day in filter(contract.supplies_on, days):
            if period is None or day not in period:
                period = schedule.period_of(day, contract.claimed_from, contract.last_day)
                if (
                    new.days
                    or stored
                    or bill_month(schedule.cycle_of(day), Voltage(contract.voltage), point.reading_day)
                    == month
                ):
                    found.add(period)
    if not found:
        raise Refusal(_("No contract supplied this point on these days."), field="days")
    if len(found) > 1 and not new.days:
        raise Refusal(
            _("The month has several periods, and no days say which is meant. Enter the reading by hand."),
            field="month",
        )
    return sorted(found)
