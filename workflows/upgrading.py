"""What an earlier version left at odds with the facts. It is booked only if staff ask."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import F, Q, QuerySet, Sum

from audit.bulk import among
from audit.models import Event
from audit.prepared import fetch
from audit.trail import Actor, event, save_with_history
from billing.accounts import mark_for_recheck
from billing.corrections import correct_bills
from billing.items import EXTRAS, Kind
from billing.models import BillingAccount, Inheritance, Item
from billing.operations.second_person import check_second_person
from billing.position import GIVEN_UP, positions
from contracts.chunks import chunked
from contracts.grid import Voltage
from contracts.models import Contract, Ending, GridRequest, Stop, Termination
from contracts.operations.endings import keep_imported_ending
from contracts.operations.locks import lock_customers, locked_with_point
from contracts.refusals import Refusal, check_transition
from notices.models import StaffTask
from notices.staff_tasks import raise_tasks, task_for
from workflows.consequences.baseless import ending_of, name_of, stop_lacked_warning, termination_lacked_notice
from workflows.consequences.disagreements import disagreements
from workflows.consequences.endings import follow_ending
from workflows.consequences.step import follow_facts_of
from workflows.consequences.stops import cancel_stop

Effects = dict[str, list[Any]]  # the last day, or a kind of item: as it is, and as it would be


def list_inheritances(*, actor: Actor, today: date) -> int:
    """Holds each contract that an earlier version kept against its facts, once. Returns how many differ."""
    return sum(_list(ids, actor, today) for ids in chunked(fetch(_inherited_ids)))


def _inherited_ids() -> QuerySet[BillingAccount, int]:
    inherited = BillingAccount.objects.filter(is_inherited=True).order_by("contract__customer", "pk")
    return inherited.values_list("pk", flat=True)


def effects_of(inheritance: Inheritance, actor: Actor, today: date) -> Effects:
    """What booking it today would change. It is found by doing so, and undoing that."""
    with transaction.atomic():
        before = _figures(inheritance.contract_id)
        _book(Inheritance.objects.get(pk=inheritance.pk), actor, today)
        after = _figures(inheritance.contract_id)
        transaction.set_rollback(True)
    return {name: [before[name], after[name]] for name in before if before[name] != after[name]}


@transaction.atomic
def book_inheritance(*, inheritance: Inheritance, actor: Actor, today: date) -> None:
    """Brings the contract in line with its facts: its ending, its bills, its fees and its interest."""
    inheritance = _locked(inheritance)
    check_transition(inheritance.book)
    inheritance.effects = effects_of(inheritance, actor, today)
    inheritance.yen = _yen(inheritance.effects)
    if inheritance.yen:
        check_second_person(inheritance.contract, Kind.CORRECTION, inheritance.yen, actor, today)
    _book(inheritance, actor, today)
    _record(inheritance, actor, today)


@transaction.atomic
def keep_inheritance(*, inheritance: Inheritance, actor: Actor, today: date) -> None:
    """Leaves the contract as the earlier version left it. It can still be booked later."""
    inheritance = _locked(inheritance)
    check_transition(inheritance.keep)
    inheritance.keep(today)
    inheritance.save()
    _record(inheritance, actor, today)


@transaction.atomic
def _list(contract_ids: list[int], actor: Actor, today: date) -> int:
    lock_customers(Contract.objects.filter(pk__in=among(contract_ids)).values_list("customer", flat=True))
    accounts = BillingAccount.objects.filter(pk__in=among(contract_ids), is_inherited=True)
    ids = list(accounts.values_list("pk", flat=True))
    accounts.update(is_inherited=False)
    charges: dict[int, dict[str, int]] = defaultdict(dict)
    acts: dict[int, list[str]] = defaultdict(list)
    for each in disagreements(ids, today):
        if isinstance(each.due, int) and isinstance(each.recorded, int):
            charges[each.contract_id][each.name] = each.due - each.recorded
        elif each.name:
            acts[each.contract_id].append(each.name)
    for pk, name in (*_unwarned(ids), *_unlodged(ids), *_given_up_too_much(ids), *_lost_endings(ids)):
        acts[pk].append(name)
    rows = [
        Inheritance.objects.create(contract_id=pk, found_on=today, yen=0, charges=charges[pk], acts=acts[pk])
        for pk in sorted({*charges, *acts, *_rated_otherwise(ids, actor, today)})
    ]
    return sum(_describe(row, actor, today) for row in rows)


def _describe(row: Inheritance, actor: Actor, today: date) -> bool:
    """Keeps the row if anything of it is for staff to decide."""
    try:
        row.effects = effects_of(row, actor, today)
    except Refusal:  # another contract holds the supply point, which booking will say
        row.effects = {"last_day": [row.contract.last_day and str(row.contract.last_day), "?"]}
    wrong = [name for name in row.acts if name.startswith(("stop/", "termination/"))]
    if not (row.effects or row.charges or wrong):
        row.delete()
        return False
    row.yen = _yen(row.effects)
    row.save()
    _record(row, actor, today)
    # Power that is off without a ground cannot wait for a decision about money.
    stopped = row.contract.stops.filter(state=Stop.State.STOPPED, contract__state=Contract.State.SUSPENDED)
    raise_tasks(
        [
            task_for(row.contract, StaffTask.Kind.RESUME, today, stop.article)
            for stop in stopped
            if name_of(stop) in wrong
        ]
    )
    return True


def _book(inheritance: Inheritance, actor: Actor, today: date) -> None:
    inheritance.book(today)
    inheritance.save()
    contract, has_endings = Contract.objects.get(pk=inheritance.contract_id), False
    for what, _slash, which in (name.partition("/") for name in inheritance.acts):
        has_endings |= what in ("ending", "imported")
        if what == "ending":
            ending = contract.endings.get(pk=which)
            ending.stand_behind()
            save_with_history(ending, actor, today)
        elif what == "imported":
            keep_imported_ending(contract, actor, today, date.fromisoformat(which))
        elif what == "unlodged":
            cancel_stop(contract, contract.stops.get(pk=which), actor, today)
    if has_endings:
        follow_ending(contract, actor, today)
    mark_for_recheck(BillingAccount.objects.filter(pk=contract.pk), contract.claimed_from)
    follow_facts_of(contract, actor, today)


def _figures(contract_id: int) -> dict[str, Any]:
    contract = Contract.objects.get(pk=contract_id)
    sums = dict(contract.items.order_by().values_list("kind").annotate(Sum("yen")))
    yen = {kind.value: int(sums.get(kind, 0)) for kind in (Kind.BILL, *EXTRAS, *GIVEN_UP)}
    return {"last_day": contract.last_day and str(contract.last_day), **yen}


def _yen(effects: Effects) -> int:
    return sum(new - old for name, (old, new) in effects.items() if name != "last_day")


def _unwarned(ids: Sequence[int]) -> Iterator[tuple[int, str]]:
    for stop in Stop.objects.filter(contract__in=among(ids)):
        if stop_lacked_warning(stop):
            yield stop.contract_id, name_of(stop)
    for notice in Termination.objects.filter(contract__in=among(ids), state=Termination.State.EFFECTIVE):
        if (ending := ending_of(notice)) and termination_lacked_notice(notice, ending.last_day):
            yield notice.contract_id, name_of(notice)


def _unlodged(ids: Sequence[int]) -> Iterator[tuple[int, str]]:
    """Stops that still count as days without supply, though their request was never lodged."""
    requests = GridRequest.objects.filter(
        contract__in=among(ids), kind=GridRequest.Kind.STOP, state=GridRequest.State.CANCELLED, lodged_on=None
    )
    for request in requests.filter(answered_on=None):
        if stop := Stop.objects.filter(contract=request.contract_id, stopped_on=request.day).first():
            yield stop.contract_id, f"unlodged/{stop.pk}"


def _given_up_too_much(ids: Sequence[int]) -> Iterator[tuple[int, str]]:
    given_up = Item.objects.filter(contract__in=among(ids), kind__in=GIVEN_UP).values_list(
        "contract", flat=True
    )
    for position in positions(given_up):
        for credit, _yen in position.given_up_too_much:
            if credit.contract_id in ids:
                yield credit.contract_id, f"given_up/{credit.pk}"


def _lost_endings(ids: Sequence[int]) -> Iterator[tuple[int, str]]:
    """Endings that still stand, where the earlier version kept only the latest."""
    replaced = Ending.objects.filter(contract__in=among(ids)).values("contract")
    for contract in Contract.objects.filter(pk__in=replaced).prefetch_related("endings", "terminations"):
        fixed = Event.objects.filter(
            contract_id=contract.pk, code__in=("contract.last_day_fixed", "contract.ending_withdrawn")
        ).order_by("pk")[:1]
        imported = next((row.data["before"] for row in fixed if row.code == "contract.last_day_fixed"), None)
        void = {(row.ground, row.given_on) for row in contract.terminations.all() if row.state == "void"}
        standing: list[Ending] = []
        for row in contract.endings.all():
            if (row.ground, row.received_on) in void:
                continue
            # Staff's own withdrawal or agreement took the place of everything before it.
            if row.state == Ending.State.WITHDRAWN or (row.agreed and row.ground == Ending.Ground.AGREED):
                standing, imported = [], None
            standing = [each for each in standing if not _mends(row, each)] + [row]
        yield from ((contract.pk, f"ending/{row.pk}") for row in standing if row.state == row.State.REPLACED)
        if imported:
            yield contract.pk, f"imported/{imported}"


def _mends(later: Ending, earlier: Ending) -> bool:
    """A second report revised the first, and a postponement repeated the ground with a later day."""
    if later.switches_out:
        return earlier.switches_out
    return (later.ground, later.received_on) == (earlier.ground, earlier.received_on)


def _rated_otherwise(ids: Sequence[int], actor: Actor, today: date) -> set[int]:
    """Of the contracts to which a corrected rule of rating can apply, those with a bill that it changes."""
    touched = Contract.objects.filter(
        ~Q(voltage=Voltage.LOW) | Q(supply_point__reading_dates__isnull=False) | Q(reliefs__isnull=False),
        pk__in=among(ids),
    )
    accounts = BillingAccount.objects.filter(pk__in=touched.values("pk"), recheck_from=None)
    with transaction.atomic():
        marked = list(accounts.values_list("pk", flat=True))
        accounts.update(recheck_from=F("billed_from"))
        found = {item.contract_id for item in correct_bills(marked, actor, today)}
        transaction.set_rollback(True)
    return found


def _locked(inheritance: Inheritance) -> Inheritance:
    locked_with_point(inheritance.contract)
    return Inheritance.objects.get(pk=inheritance.pk)


def _record(inheritance: Inheritance, actor: Actor, today: date) -> None:
    event(
        f"inheritance.{inheritance.state}",
        inheritance,
        actor=actor,
        today=today,
        contract_id=inheritance.contract_id,
        yen=inheritance.yen,
    ).save()
