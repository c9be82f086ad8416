"""Recording published figures."""

import tomllib
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from pathlib import Path

from django.db import transaction
from django.db.models import Q, QuerySet

from audit.trail import Actor, delete_with_history, event, save_with_history
from billing.accounts import mark_for_recheck
from billing.models import (
    BillingAccount,
    CapacityUnit,
    Invoice,
    OffDays,
    SeriesValue,
    SubsidyHorizon,
    SubsidyUnit,
    SurchargeUnit,
)
from billing.models.indices import Index
from contracts.calendar import Month
from contracts.operations.results import Change
from contracts.refusals import check_fields


@transaction.atomic
def record_index(*, entry: Index, actor: Actor, today: date, revise: bool = True) -> Change:
    """Adds the entry, or revises the one with its key. The next cycle corrects the bills that used it."""
    check_fields(entry)
    key = {name: getattr(entry, name) for name in entry.KEY}
    stored = type(entry)._default_manager.select_for_update().filter(**key).first()
    if stored and (not revise or _values(stored) == _values(entry)):
        if entry.pk and entry.source != stored.source:
            save_with_history(entry, actor, today)
        return Change.UNCHANGED
    if stored:
        entry.pk = stored.pk
    save_with_history(entry, actor, today)
    code, before = ("index.revised", _values(stored)) if stored else ("index.recorded", None)
    event(code, entry, actor=actor, today=today, key=key, values=_values(entry), before=before).save()
    # A bill that lacked any other figure was held; these have a meaning when they are absent.
    known_before = type(entry).history.filter(**key, history_type="-").exists()
    if isinstance(entry, SubsidyUnit):
        _recheck_subsidy(_first_month(entry))
    elif stored or known_before or isinstance(entry, CapacityUnit | OffDays) or _is_for_one_area(entry):
        recheck_bills(_first_month(entry))
    return Change.REVISED if stored else Change.ADDED


@transaction.atomic
def remove_index(*, entry: Index, actor: Actor, today: date) -> None:
    """Removes a figure that was entered by mistake. Bills that need it are held again."""
    key = {name: getattr(entry, name) for name in entry.KEY}
    event("index.removed", entry, actor=actor, today=today, key=key, before=_values(entry)).save()
    delete_with_history(entry, actor, today)
    if isinstance(entry, SubsidyUnit):
        _recheck_subsidy(_first_month(entry))
    if isinstance(entry, OffDays) or _is_for_one_area(entry):
        recheck_bills(_first_month(entry))


def load_published(*, actor: Actor, today: date) -> int:
    """Adds the government's figures that ship with Yakkan, and leaves alone any that staff have entered."""
    shipped = tomllib.loads(
        Path(__file__).with_name("published.toml").read_text("utf-8"), parse_float=Decimal
    )
    entries: list[Index] = [
        *(SurchargeUnit(fiscal_year=int(year), unit=unit) for year, unit in shipped["surcharge"].items()),
        *(SubsidyUnit(bill_month=Month.parse(month), **units) for month, units in shipped["subsidy"].items()),
    ]
    changes = [record_index(entry=entry, actor=actor, today=today, revise=False) for entry in entries]
    SubsidyHorizon.objects.get_or_create(bill_month=Month.parse(shipped["subsidy_complete_until"]))
    return changes.count(Change.ADDED)


def without_known_subsidy(months: Collection[Month]) -> list[Month]:
    """Those of these bill months that lie beyond the shipped subsidy and have no entry, in order."""
    horizon = SubsidyHorizon.objects.order_by("bill_month").last() if months else None
    later = {month for month in months if horizon and month > horizon.bill_month}
    entered = SubsidyUnit.objects.filter(bill_month__in=later).values_list("bill_month", flat=True)
    return sorted(later - set(entered))


def recheck_bills(month: Month) -> None:
    """Has every bill rated again that may have used a figure of that month.

    The month is a window's first, or a bill month.
    """
    since = month.plus(-1).day(1)
    mark_for_recheck(BillingAccount.objects.all(), since)
    # A short final period ends sooner still, if the reading that opened it was moved into the month before.
    _recheck(Invoice.objects.bills().filter(bill_month=month, last_day__lt=since))


def _recheck_subsidy(month: Month) -> None:
    """Marks that month's bills, and those of its neighbours that a correction may have moved into it."""
    moved = Q(bill_month__in=(month.plus(-1), month.plus(1)), reratings__isnull=False)
    _recheck(Invoice.objects.bills().filter(Q(bill_month=month) | moved))


def _recheck(bills: QuerySet[Invoice]) -> None:
    for day in bills.order_by().values_list("last_day", flat=True).distinct():
        if day:
            mark_for_recheck(
                BillingAccount.objects.filter(pk__in=bills.filter(last_day=day).values("contract")), day
            )


def _is_for_one_area(entry: Index) -> bool:
    """Whether it is a series' value that stands in for the one for all areas."""
    return isinstance(entry, SeriesValue) and bool(entry.area)


def _first_month(entry: Index) -> Month:
    key = getattr(entry, entry.KEY[0])
    return Month(key, 5) if isinstance(entry, SurchargeUnit) else Month.parse(key)


def _values(entry: Index) -> dict[str, Decimal]:
    return {name: getattr(entry, name) for name in entry.VALUES}
