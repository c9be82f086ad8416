"""Keeping a contract's endings, and what they come to. Callers hold the locks of point and contract."""

from collections.abc import Sequence
from datetime import date

from django.utils.translation import gettext as _

from audit.trail import Actor, event, save_with_history
from contracts.loading import own_rows
from contracts.models import Contract, Ending
from contracts.refusals import Refusal
from contracts.terms.endings import Outcome, conclude


def live_endings(contract: Contract) -> list[Ending]:
    return own_rows(Ending, contract, state__in=Ending.LIVE)


def outcome_of(endings: Sequence[Ending]) -> Outcome:
    return conclude(ending.fact for ending in endings)


def keep_ending(contract: Contract, ending: Ending, actor: Actor, today: date) -> None:
    """Records one more ending beside the others. Nothing follows from it yet."""
    if contract.first_day is None or ending.last_day < contract.first_day:
        raise Refusal(_("A last day needs a fixed first day, and cannot come before it."), field="last_day")
    keep_imported_ending(contract, actor, today)
    ending.contract = contract
    ending.stand_behind()
    record_ending(ending, "recorded", actor, today)


def keep_imported_ending(contract: Contract, actor: Actor, today: date, day: date | None = None) -> None:
    """Gives the last day that a contract was imported with a record of its own, as an agreed end."""
    if day is None and (contract.last_day is None or contract.endings.exists()):
        return
    last_day = day or contract.last_day or today
    ending = Ending(
        contract=contract,
        ground=Ending.Ground.AGREED,
        received_on=min(today, last_day),
        last_day=last_day,
        agreed=True,
        imported=True,
        article=contract.terms.rules.end.article,
    )
    if day:
        ending.stand_behind()
    save_with_history(ending, actor, today)


def drop_ending(ending: Ending, actor: Actor, today: date) -> None:
    """Withdraws one ending and leaves the others. A wait for disconnection goes with the last of them."""
    ending.withdraw()
    record_ending(ending, "withdrawn", actor, today)
    rest = live_endings(ending.contract)
    if rest and all(row.postpones for row in rest):
        drop_ending(rest[0], actor, today)


def record_ending(ending: Ending, code: str, actor: Actor, today: date) -> None:
    save_with_history(ending, actor, today)
    event(
        f"ending.{code}",
        ending,
        actor=actor,
        today=today,
        contract_id=ending.contract_id,
        article=ending.article,
        ground=ending.ground,
        received_on=ending.received_on,
        last_day=ending.last_day,
    ).save()
