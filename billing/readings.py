"""Recording readings."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, Self

from django.db import transaction
from django.utils.translation import gettext as _

from audit.bulk import among, insert
from audit.trail import Actor, add_history, create_with_history, event, save_with_history
from billing.accounts import mark_for_recheck
from billing.demand_history import take_demands
from billing.holds import CONFIRMABLE
from billing.models import BillingAccount, HalfHourMonth, Invoice, Reading
from contracts.calendar import ONE_DAY
from contracts.models import Contract, ReadingDate, SupplyPoint
from contracts.operations.locks import lock_contracts
from contracts.operations.results import Change, Result, only, result_of
from contracts.pricing import version_on
from contracts.refusals import Refusal
from contracts.schedule import Schedule, refusing_gaps
from contracts.terms.prices import OTHER_SEASON, SUMMER

_METER = ("meter_before", "meter_after")
_VALUES = (
    *("kwh", "max_kw", "power_factor", "backup_max_kw", "backup_kwh", "export_kwh", "second_kwh"),
    *_METER,
)
_FLAGS = ("agreed", "confirmed", "has_half_hours", "not_provided")
_LIMITS = {
    "kwh": 10**9,
    "max_kw": 10**7,
    "power_factor": 100,
    "backup_max_kw": 10**7,
    "backup_kwh": 10**9,
    "export_kwh": 10**9,
    "second_kwh": 10**9,
    **dict.fromkeys(_METER, 10**9),
}


@dataclass(frozen=True, kw_only=True)
class NewReading:
    supply_point: str
    read_on: date
    kwh: Decimal | None = None
    band_kwh: dict[str, Decimal] = field(default_factory=dict)
    max_kw: Decimal | None = None
    power_factor: Decimal | None = None
    backup_max_kw: Decimal | None = None
    backup_kwh: Decimal | None = None
    export_kwh: Decimal | None = None
    second_kwh: Decimal | None = None
    agreed: bool | None = None  # none: as it stands, if the kWh is the same
    confirmed: bool = False
    has_half_hours: bool = False
    not_provided: bool = False
    is_whole: bool = False  # what it leaves out is erased
    received_on: date | None = None  # today, unless it is entered later than it arrived
    meter_before: Decimal | None = None
    meter_after: Decimal | None = None

    @classmethod
    def from_flat(cls, values: dict[str, Any]) -> Self:
        """Makes a reading from a form or a row, where a band's total is named `kwh_` and the band."""
        bands = {name.removeprefix("kwh_"): kwh for name, kwh in values.items() if name.startswith("kwh_")}
        return cls(
            band_kwh=bands, **{name: value for name, value in values.items() if not name.startswith("kwh_")}
        )


def record_reading(*, reading: NewReading, actor: Actor, today: date) -> Change:
    """Records one meter reading, as `record_readings` does, and raises its refusal if it has one."""
    return only(record_readings(readings=[reading], actor=actor, today=today))


@transaction.atomic
def record_readings(
    *,
    readings: Sequence[NewReading],
    contracts: dict[str, list[Contract]] | None = None,
    actor: Actor,
    today: date,
) -> list[Result]:
    """Records meter readings, and gives a result for each.

    One that differs from the stored one revises it, and its bill is corrected. The maximum demand of a
    period that an earlier system billed mends the demand history.
    """
    batch = _Batch(
        readings, contracts or contracts_by_point({new.supply_point for new in readings}), actor, today
    )
    results = [result_of(batch.take, reading) for reading in readings]
    batch.write()
    return results


def schedules_of(points: Collection[SupplyPoint]) -> dict[int, Schedule]:
    """The schedules of many supply points by their ids, in one query."""
    announced: dict[int, list[date]] = defaultdict(list)
    dates = ReadingDate.objects.filter(supply_point__in=among(point.pk for point in points))
    for point_id, day in dates.values_list("supply_point", "read_on"):
        announced[point_id].append(day)
    return {point.pk: Schedule(point.reading_day, tuple(announced[point.pk])) for point in points}


def contracts_by_point(numbers: set[str]) -> dict[str, list[Contract]]:
    """Locks the contracts of these supply points, and loads no more than recording their use needs."""
    points = SupplyPoint.objects.filter(number__in=numbers).in_bulk()
    schedules = schedules_of(points.values())
    found: dict[str, list[Contract]] = defaultdict(list)
    contracts = Contract.objects.filter(supply_point__in=points).select_for_update(no_key=True).order_by("pk")
    for contract in contracts.only("supply_point", "terms", "voltage", "wanted_day", "first_day", "last_day"):
        point = contract.supply_point = points[contract.supply_point_id]
        point.known_schedule = schedules[point.pk]
        found[point.number].append(contract)
    return dict(found)


def reading_to_confirm(account: BillingAccount) -> Reading:
    """The reading that holds up a correction, or else the next bill."""
    if account.recheck_lacks.get("code") in CONFIRMABLE:
        revised = Reading.objects.filter(supply_point__contract=account.pk, confirmed=False)
        if found := revised.filter(read_on=account.recheck_lacks["details"]["day"]).first():
            return found
    reading = Reading.objects.filter(
        supply_point__contract=account.pk, first_day=account.billed_until + ONE_DAY, confirmed=False
    ).first()
    if reading is None or account.hold_code not in CONFIRMABLE:
        raise Refusal(_("No reading of this contract waits for a confirmation."))
    return reading


@transaction.atomic
def confirm_reading(*, account: BillingAccount, note: str = "", actor: Actor, today: date) -> None:
    """Confirms that a held reading is right as it stands, so that the next cycle bills or corrects by it."""
    lock_contracts([account.pk])
    reading = reading_to_confirm(BillingAccount.objects.get(pk=account.pk))
    reading.confirmed, reading._change_reason = True, note[:100]  # type: ignore[attr-defined]
    save_with_history(reading, actor, today)
    event(
        "reading.confirmed", reading, actor=actor, today=today, contract_id=account.pk, kwh=reading.kwh
    ).save()


class _Batch:
    def __init__(
        self, readings: Sequence[NewReading], contracts: dict[str, list[Contract]], actor: Actor, today: date
    ) -> None:
        self._actor, self._today, self._contracts = actor, today, contracts
        stored = Reading.objects.filter(
            supply_point__in=[own[0].supply_point_id for own in self._contracts.values()],
            read_on__in={new.read_on for new in readings},
        )
        self._stored = {(row.supply_point_id, row.read_on): row for row in stored}
        self._billed = set(Invoice.objects.filter(reading__in=stored).values_list("reading", "contract"))
        blank = [new.supply_point for new in readings if new.kwh is None]
        half_hours = HalfHourMonth.objects.filter(supply_point__number__in=blank)
        self._with_half_hours = set(half_hours.values_list("supply_point", flat=True))
        self._added: list[tuple[Reading, Contract]] = []
        self._revised: list[tuple[Reading, Contract]] = []
        self._new_demands: list[tuple[Reading, Contract]] = []

    def take(self, new: NewReading) -> Change:
        _check_values(new, self._today)
        contract = self._contract_of(new)
        is_blank = new.kwh is None and not (new.band_kwh or new.not_provided or new.has_half_hours)
        key = (contract.supply_point_id, new.read_on)
        stored = self._stored.get(key)
        adds_export = stored and new.export_kwh is not None
        if is_blank and not adds_export and contract.supply_point_id not in self._with_half_hours:
            raise Refusal(
                _("The use is blank, and this point has no half-hour values to take it from."), field="kwh"
            )
        row = Reading(
            supply_point_id=contract.supply_point_id,
            first_day=stored.first_day
            if stored and (stored.pk, contract.pk) in self._billed
            else _first_day_read(contract, new.read_on),
            read_on=new.read_on,
            received_on=new.received_on or self._today,
            band_kwh=_all_bands(contract, new),
            **{name: getattr(new, name) for name in _VALUES},
            **{name: bool(getattr(new, name)) for name in _FLAGS},
        )
        if stored and stored.first_day == row.first_day:
            _keep_omitted(stored, row, values=not new.is_whole)
            row.agreed &= new.agreed is not False
        if stored is None:
            self._added.append((row, contract))
        elif not (changed := _differences(stored, row)):
            return Change.UNCHANGED
        elif stored.pk and new.received_on and new.received_on < stored.received_on:
            return Change.SUPERSEDED
        elif stored.pk is None:
            raise Refusal(_("This reading is given twice, with different values."), field=changed[0])
        else:
            row.pk = stored.pk
            self._revised.append((row, contract))
        if stored is None or stored.max_kw != row.max_kw:
            self._new_demands.append((row, contract))
        self._stored[key] = row
        return Change.ADDED if stored is None else Change.REVISED

    def write(self) -> None:
        create_with_history(Reading, [row for row, _contract in self._added], self._actor)
        revised = [row for row, _contract in self._revised]
        Reading.objects.bulk_update(revised, [*_VALUES, "first_day", "received_on", "band_kwh", *_FLAGS])
        for row, contract in self._revised:
            mark_for_recheck(BillingAccount.objects.filter(pk=contract.pk), row.first_day)
        add_history(Reading, revised, self._actor, self._today)
        insert(
            event(
                code,
                row,
                actor=self._actor,
                today=self._today,
                contract_id=contract.pk,
                read_on=row.read_on,
                kwh=row.kwh,
            )
            for code, rows in (("reading.recorded", self._added), ("reading.revised", self._revised))
            for row, contract in rows
        )
        added = {(contract.pk, str(row.read_on)) for row, contract in self._added}
        for held in BillingAccount.objects.filter(
            pk__in=among(pk for pk, _day in added), hold_code="reading"
        ):
            if (held.pk, held.hold_details.get("day")) in added:
                held.hold_details["arrived"] = True
                held.save(update_fields=["hold_details"])
        take_demands(self._new_demands, self._actor, self._today)

    def _contract_of(self, new: NewReading) -> Contract:
        if new.supply_point not in self._contracts:
            raise Refusal(
                _("No contract has the supply point %(number)s.") % {"number": new.supply_point},
                field="supply_point",
            )
        last_day = new.read_on - ONE_DAY
        for contract in self._contracts[new.supply_point]:
            if contract.supplies_on(last_day):
                return contract
        raise Refusal(
            _("This reading covers use up to %(day)s, when no contract supplied this point.")
            % {"day": last_day},
            field="read_on",
        )


def _check_values(new: NewReading, today: date) -> None:
    if new.read_on > today:
        raise Refusal(_("The reading day %(day)s has not come yet.") % {"day": new.read_on}, field="read_on")
    if new.received_on and not new.read_on <= new.received_on <= today:
        raise Refusal(_("This must be between the reading day and today."), field="received_on")
    values = [(name, getattr(new, name), limit) for name, limit in _LIMITS.items()]
    values += [(f"kwh_{band}", kwh, _LIMITS["kwh"]) for band, kwh in new.band_kwh.items()]
    for name, value, limit in values:
        if value is not None and value < 0:
            raise Refusal(_("This cannot be negative: %(value)s.") % {"value": value}, field=name)
        if value is not None and value > limit:
            raise Refusal(
                _("%(value)s is more than %(limit)s.") % {"value": value, "limit": limit}, field=name
            )
    if new.backup_kwh and new.kwh is not None and new.backup_kwh > new.kwh:
        raise Refusal(
            _("%(value)s is more than %(limit)s.") % {"value": new.backup_kwh, "limit": new.kwh},
            field="backup_kwh",
        )
    # 0.97 would be rounded to 1% and nearly double the basic charge.
    if new.power_factor is not None and new.power_factor <= 1 and new.kwh != 0:
        raise Refusal(_("Give the power factor in percent, such as 97."), field="power_factor")


def _first_day_read(contract: Contract, read_on: date) -> date:
    with refusing_gaps("read_on"):
        period = contract.supply_point.schedule.period_of(
            read_on - ONE_DAY, contract.claimed_from, contract.last_day
        )
    if period.end != read_on:
        raise Refusal(
            _(
                "%(day)s is not a reading day: the period from %(start)s is read on %(expected)s. "
                "If the reading day moved or the contract ended, record that first."
            )
            % {"day": read_on, "start": period.start, "expected": period.end},
            field="read_on",
        )
    return period.start


def _all_bands(contract: Contract, new: NewReading) -> dict[str, str]:
    """Band totals as stored. The bands of a season that the period does not touch may be left out."""
    given = set(new.band_kwh)
    if not given:
        return {}
    terms = contract.terms.rules
    rule, choices = terms.time_of_use, [{SUMMER, OTHER_SEASON}]
    choices += [{band.id for band in rule.bands}] if rule else []
    if terms.calendars:
        plan = terms.plans.get(version_on(contract.all_versions, new.read_on - ONE_DAY).plan)
        choices = [set(plan.prices.bands)] if plan and plan.prices and plan.prices.calendar else choices
    bands = next((choice for choice in choices if given <= choice), None)
    if bands is None:
        raise Refusal(
            _("Band totals must be for these: %(bands)s.")
            % {"bands": " / ".join(", ".join(sorted(choice)) for choice in choices)},
            field=f"kwh_{min(given)}",
        )
    total = sum(new.band_kwh.values())
    if new.kwh is None and given != bands:
        raise Refusal(_("Give the total too, or a value for every band."), field="kwh")
    # Each band may have been rounded on its own.
    if new.kwh is not None and abs(total - new.kwh) * 2 > len(given):
        raise Refusal(_("The band totals add up to %(total)s kWh.") % {"total": total}, field="kwh")
    return {band: str(new.band_kwh.get(band, 0)) for band in sorted(bands)}


def _keep_omitted(stored: Reading, new: Reading, *, values: bool) -> None:
    """A file that lacks a column says nothing about it, so it erases nothing. A review holds for its kWh."""
    for name in _VALUES if values else ("export_kwh", *_METER):  # which no message of use holds
        is_outdated = (name == "kwh" and new.band_kwh) or (name in _METER and new.kwh != stored.kwh)
        if getattr(new, name) is None and not is_outdated:
            setattr(new, name, getattr(stored, name))
    if values and new.kwh == stored.kwh:
        new.not_provided |= stored.not_provided and new.export_kwh != stored.export_kwh
        new.band_kwh = new.band_kwh or stored.band_kwh
        for name in ("agreed", "confirmed", "has_half_hours"):
            setattr(new, name, getattr(new, name) or getattr(stored, name))


def _differences(stored: Reading, new: Reading) -> list[str]:
    def bands(reading: Reading) -> dict[str, Decimal]:
        return {band: Decimal(kwh) for band, kwh in reading.band_kwh.items()}

    changed = [name for name in _VALUES if getattr(stored, name) != getattr(new, name)]
    same_otherwise = bands(stored) == bands(new) and all(
        getattr(stored, name) == getattr(new, name) for name in ("first_day", *_FLAGS)
    )
    return changed or ([] if same_otherwise else ["kwh"])
