"""The days on which supply starts and ends."""

from collections.abc import Callable
from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.bulk import insert
from audit.models import Event
from audit.trail import Actor, add_history, event, save_with_history
from contracts.models import Contract, Ending, Stop
from contracts.operations.claims import check_claim
from contracts.refusals import Refusal
from contracts.terms.offers import legal_end_date


def check_live(contract: Contract) -> None:
    if contract.state == Contract.State.CANCELLED:
        raise Refusal(_("This contract was cancelled."))
    if contract.state == Contract.State.ENDED:
        raise Refusal(_("This contract has ended."))


def set_last_day(*, contract: Contract, ending: Ending | None, actor: Actor, today: date) -> None:
    """Gives the contract an ending and its last day, in place of any that stands.

    Without an ending, the last day is withdrawn. The caller holds the locks of point and contract.
    """
    last_day, rules = ending.last_day if ending else None, contract.terms.rules
    if contract.first_day is None or (last_day and last_day < contract.first_day):
        raise Refusal(_("A last day needs a fixed first day, and cannot come before it."), field="last_day")
    before, contract.last_day = contract.last_day, last_day
    check_claim(contract)
    if contract.state == Contract.State.ENDED and (last_day or today) >= today:
        contract.reopen()
        if contract.stops.filter(state=Stop.State.STOPPED).exists():
            contract.suspend()
    save_with_history(contract, actor, today)
    for standing in contract.endings.filter(state=Ending.State.STANDING):
        (standing.replace if ending else standing.withdraw)()
        save_with_history(standing, actor, today)
    if ending is None:
        contract_event("contract.ending_withdrawn", contract, actor, today, "", before=before).save()
        return
    ending.contract = contract
    save_with_history(ending, actor, today)
    contract_event(
        "contract.last_day_fixed",
        contract,
        actor,
        today,
        ending.article,
        ground=ending.ground,
        before=before,
        last_day=last_day,
        legal_end_date=legal_end_date(rules, ending.last_day),
    ).save()


@transaction.atomic
def start_due_contracts(*, limit: int, actor: Actor, today: date) -> list[Contract]:
    """Starts supply under accepted contracts whose first day has come, and returns them."""
    due = Contract.objects.filter(state=Contract.State.ACCEPTED, first_day__lte=today)
    contracts = _move(due, Contract.start_supply, limit, actor, today)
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
    due = Contract.objects.filter(state__in=Contract.BEGUN, last_day__lt=today)
    contracts = _move(due, Contract.end_supply, limit, actor, today)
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


def _move(
    due: QuerySet[Contract], transition: Callable[[Contract], None], limit: int, actor: Actor, today: date
) -> list[Contract]:
    """Makes the transition on each row, so that its guards hold, and writes all of them at once."""
    contracts = list(due.select_for_update(no_key=True).prefetch_related("terms").order_by("pk")[:limit])
    for contract in contracts:
        transition(contract)
    if contracts:
        Contract.objects.filter(pk__in=[row.pk for row in contracts]).update(state=contracts[0].state)
        add_history(Contract, contracts, actor, today)
    return contracts
