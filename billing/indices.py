"""Recording published figures."""

import tomllib
from datetime import date
from decimal import Decimal
from pathlib import Path

from django.db import transaction

from audit.trail import Actor, delete_with_history, event, save_with_history
from billing.models import SubsidyUnit, SurchargeUnit
from billing.models.indices import Index
from contracts.calendar import Month
from contracts.operations.results import Change
from contracts.refusals import check_fields


@transaction.atomic
def record_index(*, entry: Index, actor: Actor, today: date, revise: bool = True) -> Change:
    """Adds the entry, or revises the one with its key. Issued invoices keep the figures that they used."""
    check_fields(entry)
    key = {name: getattr(entry, name) for name in entry.KEY}
    stored = type(entry)._default_manager.select_for_update().filter(**key).first()
    if stored and (not revise or _values(stored) == _values(entry)):
        if entry.pk and entry.source != stored.source:
            save_with_history(entry, actor)
        return Change.UNCHANGED
    if stored:
        entry.pk = stored.pk
    save_with_history(entry, actor)
    code, before = ("index.revised", _values(stored)) if stored else ("index.recorded", None)
    event(code, entry, actor=actor, today=today, key=key, values=_values(entry), before=before).save()
    return Change.REVISED if stored else Change.ADDED


@transaction.atomic
def remove_index(*, entry: Index, actor: Actor, today: date) -> None:
    """For an entry made by mistake. Bills that need the figure are held again."""
    key = {name: getattr(entry, name) for name in entry.KEY}
    event("index.removed", entry, actor=actor, today=today, key=key, before=_values(entry)).save()
    delete_with_history(entry, actor)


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


def _values(entry: Index) -> dict[str, Decimal]:
    return {name: getattr(entry, name) for name in entry.VALUES}
