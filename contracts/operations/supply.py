"""The days on which supply starts and ends."""

from collections.abc import Callable, Sequence
from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.bulk import insert
from audit.models import Event
from audit.prepared import exists
from audit.trail import Actor, add_history, event, save_with_history
from contracts.models import Contract, Ending, Stop
from contracts.operations.claims import check_claim
from contracts.operations.endings import (
    drop_ending,
    keep_ending,
    keep_imported_ending,
    live_endings,
    outcome_of,
)
from contracts.operations.forwarding import follow_last_day
from contracts.refusals import Refusal
from contracts.terms.offers import legal_end_date


def check_live(contract: Contract) -> None:
    if contract.state == Contract.State.CANCELLED:
        raise Refusal(_("This contract was cancelled."))
    if contract.state == Contract.State.ENDED:
        raise Refusal(_("This contract has ended."))


def set_last_day(*, contract: Contract, ending: Ending | None, actor: Actor, today: date) -> None:
    """Adds an ending, or withdraws the one that gives the last day, and moves the last day to suit.

    Nothing else follows here. The caller holds the locks of point and contract.
    """
    change_endings(contract, ending, actor, today)
    follow_endings(contract, live_endings(contract), actor, today)


def change_endings(contract: Contract, ending: Ending | None, actor: Actor, today: date) -> None:
    """Adds the ending. Without one, withdraws the one that gives the last day."""
    if ending:
        keep_ending(contract, ending, actor, today)
        return
    keep_imported_ending(contract, actor, today)
    rows = [row for row in live_endings(contract) if not row.postpones]
    if fact := outcome_of(rows).day_from:
        drop_ending(next(row for row in rows if row.pk == fact.id), actor, today)


def follow_endings(contract: Contract, endings: Sequence[Ending], actor: Actor, today: date) -> bool:
    """Gives the contract the last day and the ground that its live endings come to.

    Returns whether either changed. It is refused if another contract holds the supply point by then.
    """
    outcome, before = outcome_of(endings), contract.last_day
    old = next((row for row in endings if row.state == Ending.State.STANDING), None)
    new = next((row for row in endings if outcome.ground and row.pk == outcome.ground.id), None)
    if (outcome.last_day, new) == (before, old):
        return False
    check_claim(contract, until=outcome.last_day or date.max)
    contract.last_day = outcome.last_day
    if contract.state == Contract.State.ENDED and (outcome.last_day or today) >= today:
        contract.reopen()
        if contract.stops.filter(state=Stop.State.STOPPED).exists():
            contract.suspend()
    save_with_history(contract, actor, today)
    for row, move in ((old, Ending.stand_behind), (new, Ending.decide)) if old != new else ():
        if row:
            move(row)
            save_with_history(row, actor, today)
    if before and before != contract.last_day:
        follow_last_day(contract, before, actor, today)
    if new is None or outcome.last_day is None:
        contract_event("contract.ending_withdrawn", contract, actor, today, "", before=before).save()
        return True
    contract_event(
        "contract.last_day_fixed",
        contract,
        actor,
        today,
        new.article,
        ground=new.ground,
        before=before,
        last_day=outcome.last_day,
        legal_end_date=legal_end_date(contract.terms.rules, outcome.last_day),
    ).save()
    return True


@transaction.atomic
def start_due_contracts(*, limit: int, actor: Actor, today: date) -> list[Contract]:
    """Starts supply under accepted contracts whose first day has come, and returns them."""
    contracts = _move(_due_to_start, Contract.start_supply, limit, actor, today)
    insert(
        contract_event(
            "contract.started", row, actor, today, row.terms.rules.start.article, first_day=row.first_day
        )
        for row in contracts
    )
    return contracts


@transaction.atomic
def end_due_contracts(*, limit: int, actor: Actor, today: date) -> list[Contract]:
    """Ends the contracts whose last day has passed, and returns them.

    The last day is a day with supply, so a contract ends on the day after it.
    """
    contracts = _move(_due_to_end, Contract.end_supply, limit, actor, today)
    insert(
        contract_event(
            "contract.ended", row, actor, today, row.terms.rules.end.article, last_day=row.last_day
        )
        for row in contracts
    )
    return contracts


def contract_event(
    code: str, contract: Contract, actor: Actor, today: date, article: str, **data: object
) -> Event:
    """An unsaved event about a contract."""
    return event(code, contract, actor=actor, today=today, contract_id=contract.pk, article=article, **data)


def _due_to_start(today: date) -> QuerySet[Contract]:
    return Contract.objects.filter(state=Contract.State.ACCEPTED, first_day__lte=today)


def _due_to_end(today: date) -> QuerySet[Contract]:
    return Contract.objects.filter(state__in=Contract.BEGUN, last_day__lt=today)


def _move(
    due: Callable[[date], QuerySet[Contract]],
    transition: Callable[[Contract], None],
    limit: int,
    actor: Actor,
    today: date,
) -> list[Contract]:
    """Makes the transition on each row, so that its guards hold, and writes all of them at once."""
    if not exists(due, today):
        return []
    contracts = list(
        due(today).select_for_update(no_key=True).prefetch_related("terms").order_by("pk")[:limit]
    )
    for contract in contracts:
        transition(contract)
    if contracts:
        Contract.objects.filter(pk__in=[row.pk for row in contracts]).update(state=contracts[0].state)
        add_history(Contract, contracts, actor, today)
    return contracts
