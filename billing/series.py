"""Storing half-hour series: a site's use, and JEPX prices."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.utils.translation import gettext as _

from audit.models import Event
from audit.trail import Actor, event
from billing import slots
from billing.accounts import mark_for_recheck
from billing.indices import recheck_bills
from billing.models import BillingAccount, HalfHourMonth, SpotMonth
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
    """Values in watt-hours. One for a billed day leads to a correction."""
    contracts = lock_contracts(
        Contract.objects.filter(supply_point=supply_point).values_list("pk", flat=True)
    )
    months = {Month.of(day) for day, _slot in series}
    rows = {
        row.month: row for row in HalfHourMonth.objects.filter(supply_point=supply_point, month__in=months)
    }
    merge = _Merge(
        {month: rows.get(month) or HalfHourMonth(supply_point=supply_point, month=month) for month in months}
    )
    changes = merge.apply(series)
    if days := [day for (day, _slot), change in changes.items() if change != Change.UNCHANGED]:
        mark_for_recheck(BillingAccount.objects.filter(pk__in=contracts), min(days))
    merge.save("half_hours.recorded", actor, today)
    return changes


@transaction.atomic
def record_spot_prices(
    *, area: Area, series: Series, actor: Actor, today: date, made_up: bool = False
) -> Changes:
    """Values in 0.01 yen. A half hour that is not in `series` stays as it is, which may be missing."""
    months = {Month.of(day) for day, _slot in series}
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
    merge.save("spot_prices.recorded", actor, today)
    return changes


@dataclass
class _Merge:
    rows: Mapping[Month, SlotMonth]
    _values: dict[Month, list[int]] = field(default_factory=dict)
    _added: dict[Month, int] = field(default_factory=dict)
    _replaced: dict[Month, dict[int, int]] = field(default_factory=dict)

    def apply(self, series: Series) -> Changes:
        for month, row in self.rows.items():
            self._values[month], self._added[month], self._replaced[month] = row.slot_values(), 0, {}
        changes: Changes = {}
        for (day, slot), value in series.items():
            month, position = Month.of(day), slots.position(day, slot)
            stored = self._values[month][position]
            if stored == value:
                changes[day, slot] = Change.UNCHANGED
                continue
            if stored == slots.BLANK:
                changes[day, slot] = Change.ADDED
                self._added[month] += 1
            else:
                changes[day, slot] = Change.REVISED
                self._replaced[month][position] = stored
            self._values[month][position] = value
        return changes

    def save(self, code: str, actor: Actor, today: date) -> None:
        """Packed months keep no history of their own, so the event holds each value that was replaced."""
        events = []
        for month, row in sorted(self.rows.items()):
            added, replaced = self._added[month], self._replaced[month]
            if added or replaced:
                row.packed = slots.pack(self._values[month])
                row.save()
                events.append(
                    event(code, row, actor=actor, today=today, month=month, added=added, replaced=replaced)
                )
        Event.objects.bulk_create(events)
