"""Storing half-hour series: a site's use, and JEPX prices."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from decimal import Decimal
from itertools import groupby

from django.db import transaction
from django.db.models import Max
from django.utils.translation import gettext as _

from audit.bulk import insert
from audit.trail import Actor, event
from billing import slots
from billing.accounts import mark_for_recheck
from billing.indices import recheck_bills
from billing.models import BillingAccount, HalfHourMonth, ImbalanceMonth, SpotMonth
from billing.models.readings import SlotMonth
from contracts.calendar import Month
from contracts.grid import Area
from contracts.models import Contract, SupplyPoint
from contracts.operations.locks import lock_contracts
from contracts.operations.results import Change

# (day, slot from 0) -> value in the stored unit
Series = Mapping[tuple[date, int], int]
Changes = dict[tuple[date, int], Change]


def watt_hours(kwh: Decimal) -> int:
    return _stored(kwh, 3, _("Half-hour values may have three decimals at most."))


def spot_sen(price: Decimal) -> int:
    return _stored(price, 2, _("Spot prices have two decimals at most."))


def _stored(value: Decimal, places: int, too_fine: str) -> int:
    scaled = value.scaleb(places)
    if value < 0:
        raise ValueError(_("This cannot be negative: %(value)s.") % {"value": value})
    if scaled > slots.LARGEST:
        raise ValueError(
            _("%(value)s is more than %(limit)s.") % {"value": value, "limit": slots.LARGEST // 10**places}
        )
    if scaled != int(scaled):
        raise ValueError(too_fine)
    return int(scaled)


@transaction.atomic
def record_half_hours(*, supply_point: SupplyPoint, series: Series, actor: Actor, today: date) -> Changes:
    """Records a supply point's half-hourly use, in watt-hours.

    A value for a billed day leads to a correction.
    """
    contracts = lock_contracts(
        Contract.objects.filter(supply_point=supply_point).values_list("pk", flat=True)
    )
    months = _months_of(series)
    rows = {
        row.month: row for row in HalfHourMonth.objects.filter(supply_point=supply_point, month__in=months)
    }
    merge = _Merge(
        {month: rows.get(month) or HalfHourMonth(supply_point=supply_point, month=month) for month in months}
    )
    changes = merge.apply(series)
    if days := [day for (day, _slot), change in changes.items() if change != Change.UNCHANGED]:
        mark_for_recheck(BillingAccount.objects.filter(pk__in=contracts), min(days))
    _save(HalfHourMonth, [merge], "half_hours.recorded", actor, today)
    return changes


@transaction.atomic
def record_half_hour_days(
    *, days: Mapping[int, Mapping[date, list[int]]], erasing: Collection[int] = (), actor: Actor, today: date
) -> dict[tuple[int, date], Change]:
    """Records whole days of half-hourly use, by supply point.

    A blank erases a stored value only at the points in `erasing`.
    """
    lock_contracts(Contract.objects.filter(supply_point__in=days).values_list("pk", flat=True))
    months = {day: Month.of(day) for day in {day for own in days.values() for day in own}}
    stored = HalfHourMonth.objects.filter(supply_point__in=days, month__in=set(months.values()))
    rows = {(row.supply_point_id, row.month): row for row in stored}
    billed = dict(
        BillingAccount.objects.filter(contract__supply_point__in=days)
        .values_list("contract__supply_point")
        .annotate(Max("billed_until"))
    )
    changes: dict[tuple[int, date], Change] = {}
    merges = []
    for point, own in days.items():
        touched = {months[day] for day in own}
        merges.append(
            merge := _Merge(
                {
                    month: rows.get((point, month)) or HalfHourMonth(supply_point_id=point, month=month)
                    for month in touched
                }
            )
        )
        changes |= {
            (point, day): merge.put_day(months[day], day, values, erase=point in erasing)
            for day, values in own.items()
        }
        first = min((day for day in own if changes[point, day] != Change.UNCHANGED), default=date.max)
        if first <= billed.get(point, date.min):
            mark_for_recheck(BillingAccount.objects.filter(contract__supply_point=point), first)
    _save(HalfHourMonth, merges, "half_hours.recorded", actor, today)
    return changes


@transaction.atomic
def record_spot_prices(
    *, area: Area, series: Series, actor: Actor, today: date, made_up: bool = False
) -> Changes:
    """Records an area's half-hourly spot prices, in 0.01 yen.

    A half hour that is not in `series` stays as it is, which may be missing.
    """
    months = _months_of(series)
    rows = {
        row.month: row for row in SpotMonth.objects.select_for_update().filter(area=area, month__in=months)
    }
    rows = {month: rows.get(month) or SpotMonth(area=area, month=month) for month in months}
    for row in rows.values():
        row.made_up |= made_up
    merge = _Merge(rows)
    changes = merge.apply(series)
    if days := [day for (day, _slot), change in changes.items() if change == Change.REVISED]:
        recheck_bills(Month.of(min(days)))
    added = {Month.of(day) for day in {day for (day, _slot), how in changes.items() if how == Change.ADDED}}
    if stood_in := ImbalanceMonth.objects.filter(area=area, month__in=added).order_by("month").first():
        recheck_bills(stood_in.month)
    _save(SpotMonth, [merge], "spot_prices.recorded", actor, today, "made_up")
    return changes


@transaction.atomic
def record_imbalance_prices(*, area: Area, series: Series, actor: Actor, today: date) -> Changes:
    """Records an area's half-hourly imbalance prices, in 0.01 yen."""
    months = _months_of(series)
    stored = ImbalanceMonth.objects.select_for_update().filter(area=area, month__in=months)
    merge = _Merge(
        {month: ImbalanceMonth(area=area, month=month) for month in months}
        | {row.month: row for row in stored}
    )
    changes = merge.apply(series)
    if days := [day for (day, _slot), change in changes.items() if change == Change.REVISED]:
        recheck_bills(Month.of(min(days)))
    _save(ImbalanceMonth, [merge], "imbalance_prices.recorded", actor, today)
    return changes


def _months_of(series: Series) -> set[Month]:
    return {Month.of(day) for day in {day for day, _slot in series}}


class _Merge:
    def __init__(self, rows: Mapping[Month, SlotMonth]) -> None:
        self._rows, self._added = rows, dict.fromkeys(rows, 0)
        self._values = {month: row.slot_values() for month, row in rows.items()}
        self._replaced: dict[Month, dict[int, int]] = {month: {} for month in rows}

    def apply(self, series: Series) -> Changes:
        changes: Changes = {}
        for day, own in groupby(series.items(), key=lambda item: item[0][0]):
            values = {slot: value for (_day, slot), value in own}
            changes |= zip(
                ((day, slot) for slot in values),
                self._put(Month.of(day), slots.position(day), values),
                strict=True,
            )
        return changes

    def put_day(self, month: Month, day: date, values: list[int], *, erase: bool) -> Change:
        start = slots.position(day)
        if (stored := slots.of_day(self._values[month], day)) == values:
            return Change.UNCHANGED
        if stored.count(slots.BLANK) == len(stored):
            self._values[month][start : start + len(values)] = values
            self._added[month] += len(values) - values.count(slots.BLANK)
            return Change.ADDED
        found = self._put(
            month, start, {slot: value for slot, value in enumerate(values) if erase or value != slots.BLANK}
        )
        return next(
            (change for change in (Change.REVISED, Change.ADDED) if change in found), Change.UNCHANGED
        )

    def changed(self) -> Iterator[tuple[SlotMonth, int, dict[int, int]]]:
        """Each row that changed, packed anew, with how many values it gained and those that it lost."""
        for month, row in sorted(self._rows.items()):
            if self._added[month] or self._replaced[month]:
                row.packed = slots.pack(self._values[month])
                yield row, self._added[month], self._replaced[month]

    def _put(self, month: Month, start: int, by_slot: Mapping[int, int]) -> list[Change]:
        """Puts in values of the day that begins at `start`, and says what each changed."""
        values, replaced, changes = self._values[month], self._replaced[month], []
        for slot, value in by_slot.items():
            stored, values[start + slot] = values[start + slot], value
            if stored == value:
                changes.append(Change.UNCHANGED)
            elif stored == slots.BLANK:
                changes.append(Change.ADDED)
            else:
                replaced[start + slot] = stored
                changes.append(Change.REVISED)
        self._added[month] += changes.count(Change.ADDED)
        return changes


def _save(
    model: type[SlotMonth], merges: list[_Merge], code: str, actor: Actor, today: date, *more: str
) -> None:
    """Packed months keep no history of their own, so the event holds each value that was replaced."""
    changed = [each for merge in merges for each in merge.changed()]
    rows = [row for row, _added, _replaced in changed]
    model._default_manager.bulk_update([row for row in rows if row.pk], ["packed", *more], batch_size=100)
    model._default_manager.bulk_create([row for row in rows if not row.pk])
    insert(
        event(code, row, actor=actor, today=today, month=row.month, added=added, replaced=replaced)
        for row, added, replaced in changed
    )
