"""Mending the maximum demands from before the first bill here. The bills that rest on them are corrected."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from audit.models import Event
from audit.trail import Actor, save_with_history
from billing.accounts import mark_for_recheck
from billing.models import BillingAccount, Reading
from billing.segments import quoted_prices
from billing.usage import metering_loss
from contracts.calendar import ONE_DAY
from contracts.models import Contract
from contracts.operations.supply import contract_event
from contracts.pricing import PriceBook, version_on
from contracts.rounding import half_up
from contracts.schedule import Unscheduled

_REVISED = "contract.demand_revised"


def take_demands(readings: Sequence[tuple[Reading, Contract]], actor: Actor, today: date) -> None:
    """Puts the demands of readings that an earlier system billed into their contracts' demand history.

    The caller holds the locks.
    """
    with_demand = [(row, contract.pk) for row, contract in readings if row.max_kw is not None]
    if not with_demand:
        return
    accounts = BillingAccount.objects.filter(
        pk__in={pk for _row, pk in with_demand}, billed_from__gte=min(row.read_on for row, _pk in with_demand)
    )
    by_contract = (
        accounts.select_related("contract__supply_point").prefetch_related("contract__terms").in_bulk()
    )
    for row, pk in with_demand:
        if (account := by_contract.get(pk)) and row.read_on <= account.billed_from:
            _take(account, row, actor, today)


def as_revised(contract: Contract, demands: Sequence[int]) -> list[int]:
    """A book's demand history, with each value that a reading has replaced brought up to date.

    So importing the same book again undoes no revision.
    """
    revised = list(demands)
    for event in Event.objects.filter(contract_id=contract.pk, code=_REVISED).order_by("pk"):
        back = _periods_back(contract.account, date.fromisoformat(event.data["read_on"]))
        if back is not None and _at(revised, back) == event.data["before"]:
            revised = _with(revised, back, event.data["after"])
    return revised


def replace_history(contract: Contract, demands: Sequence[int], actor: Actor, today: date) -> None:
    """Saves a contract with that demand history. If it differs, all its bills are rated again."""
    account = BillingAccount.objects.filter(pk=contract.pk)
    if list(demands) != contract.demand_history and (own := account.first()):
        mark_for_recheck(account, own.billed_from)
    contract.demand_history = list(demands)
    save_with_history(contract, actor, today)


def _take(account: BillingAccount, reading: Reading, actor: Actor, today: date) -> None:
    contract, back = account.contract, _periods_back(account, reading.read_on)
    terms, rule = contract.terms.rules, contract.terms.rules.demand
    if rule is None or back is None or reading.max_kw is None:
        return
    # The meter's figure holds the standby demand too, which only rating that period could take out.
    if contract.standby_uses.filter(
        kwh=None, starts_at__date__lt=reading.read_on, ends_at__date__gte=reading.first_day
    ).exists():
        return
    version = version_on(contract.all_versions, account.billed_from)
    prices = quoted_prices(terms, version.plan, PriceBook().dated(contract, version), account.billed_from)
    loss = metering_loss(terms, prices) if prices else None
    before = _at(contract.demand_history, back)
    after = int(half_up(reading.max_kw * (100 + (loss or 0)), over=100))
    if after != before:
        replace_history(contract, _with(contract.demand_history, back, after), actor, today)
        contract_event(
            _REVISED,
            contract,
            actor,
            today,
            rule.article,
            read_on=reading.read_on,
            before=before,
            after=after,
        ).save()


def _periods_back(account: BillingAccount, read_on: date) -> int | None:
    """How many periods lie between that reading and the first bill here; none if it counts for no bill."""
    contract, day = account.contract, account.billed_from
    rule = contract.terms.rules.demand
    with suppress(Unscheduled):
        for back in range(max(rule.months - 1, len(contract.demand_history)) if rule else 0):
            if day == read_on:
                return back
            day = contract.supply_point.schedule.cycle_of(day - ONE_DAY).start
    return None


def _at(demands: Sequence[int], back: int) -> int:
    """A period that the history does not reach raises no contract kW, like a demand of 0."""
    return demands[-1 - back] if back < len(demands) else 0


def _with(demands: Sequence[int], back: int, kw: int) -> list[int]:
    changed = [*[0] * (back + 1 - len(demands)), *demands]
    changed[-1 - back] = kw
    return changed
