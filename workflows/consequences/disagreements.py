"""Where the records disagree with what the facts come to. Nothing is written here."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from audit.bulk import among
from audit.prepared import fetch
from billing.differences import Difference, inherited_by
from billing.late_charges import late_differences
from billing.leaving import fee_differences, may_owe_fees
from billing.position import Position, positions
from contracts.loading import rows_of
from contracts.models import Ending, Stop, Termination
from contracts.operations.endings import outcome_of
from workflows.consequences.baseless import (
    ending_of,
    is_inherited,
    name_of,
    stop_lacked_debts,
    termination_lacked_ground,
)


@dataclass(frozen=True)
class Disagreement:
    about: Literal["ending", "stop", "termination", "fee", "interest"]
    contract_id: int
    day: date
    article: str
    name: str = ""  # of the charge or the act
    recorded: int | date | None = None
    due: int | date | None = None


def disagreements(
    contract_ids: Sequence[int], today: date, *, with_inherited: bool = False
) -> Iterator[Disagreement]:
    """Works out these contracts' endings, fees, interest and grounds again, and yields those that differ.

    What an earlier version left, and is listed for staff, counts only `with_inherited`.
    """
    found, wanted = positions(contract_ids), set(contract_ids)
    inherited = {} if with_inherited else inherited_by(contract_ids)
    yield from _endings(contract_ids)
    for act, day in _acts(contract_ids, {pk: each for each in found for pk in each.contract_ids}):
        if with_inherited or not is_inherited(act):
            about: Literal["stop", "termination"] = "stop" if isinstance(act, Stop) else "termination"
            yield Disagreement(about, act.contract_id, day, act.article, name_of(act))
    for contract in may_owe_fees(contract_ids):
        for each in fee_differences(contract, today, inherited):
            yield _of_money("fee", each, contract.last_day)
    for each in late_differences(found, inherited):
        if each.example.contract_id in wanted:
            yield _of_money("interest", each, None)


def _of_money(about: Literal["fee", "interest"], each: Difference, day: date | None) -> Disagreement:
    item, booked = each.example, each.booked_yen
    return Disagreement(
        about, item.contract_id, day or item.arose_on, item.article, each.key, booked, booked + each.yen
    )


def _endings(contract_ids: Sequence[int]) -> Iterator[Disagreement]:
    by_contract: dict[int, list[Ending]] = defaultdict(list)
    for row in fetch(
        lambda ids: Ending.objects.filter(contract__in=ids).select_related("contract"), among(contract_ids)
    ):
        by_contract[row.contract_id].append(row)
    for pk, rows in by_contract.items():
        recorded = rows[0].contract.last_day
        due = outcome_of([row for row in rows if row.state in Ending.LIVE]).last_day
        if (day := recorded or due) and recorded != due:
            yield Disagreement("ending", pk, day, rows[-1].article, recorded=recorded, due=due)


def _acts(
    contract_ids: Sequence[int], position_of: dict[int, Position]
) -> Iterator[tuple[Stop | Termination, date]]:
    """Those that lacked their ground on their day, and are not yet known as baseless."""
    for stop in rows_of(Stop, contract_ids, baseless=False):
        if stop.days and stop_lacked_debts(stop, position_of[stop.contract_id]):
            yield stop, stop.days.start
    for notice in rows_of(Termination, contract_ids, state=Termination.State.EFFECTIVE):
        ending, position = ending_of(notice), position_of[notice.contract_id]
        if ending and not ending.baseless and termination_lacked_ground(notice, ending.last_day, position):
            yield notice, ending.last_day
