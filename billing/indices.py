"""Recording published figures."""

import tomllib
from datetime import date
from decimal import Decimal
from pathlib import Path

from django.db import transaction

from audit.trail import Actor, delete_with_history, event, save_with_history
from billing.accounts import mark_for_recheck
from billing.models import BillingAccount, CapacityUnit, OffDays, SubsidyUnit, SurchargeUnit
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
    if stored or known_before or isinstance(entry, SubsidyUnit | CapacityUnit | OffDays):
        recheck_bills(_first_month(entry))
    return Change.REVISED if stored else Change.ADDED


@transaction.atomic
def remove_index(*, entry: Index, actor: Actor, today: date) -> None:
    """Removes a figure that was entered by mistake. Bills that need it are held again."""
    key = {name: getattr(entry, name) for name in entry.KEY}
    event("index.removed", entry, actor=actor, today=today, key=key, before=_values(entry)).save()
    delete_with_history(entry, actor, today)
    if isinstance(entry, SubsidyUnit):
        recheck_bills(entry.bill_month)
    if isinstance(entry, OffDays):
        recheck_bills(entry.first_month)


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
    return changes.count(Change.ADDED)


def recheck_bills(month: Month) -> None:
    """Has every bill rated again that may have used a figure of that month.

    The month is a window's first, or a bill month.
    """
    mark_for_recheck(BillingAccount.objects.all(), month.plus(-1).day(1))


def _first_month(entry: Index) -> Month:
    key = getattr(entry, entry.KEY[0])
    return Month(key, 5) if isinstance(entry, SurchargeUnit) else Month.parse(key)


def _values(entry: Index) -> dict[str, Decimal]:
    return {name: getattr(entry, name) for name in entry.VALUES}
