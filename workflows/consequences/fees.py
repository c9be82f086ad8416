"""The fees for leaving early and for lowering a size. Callers hold the contracts' locks."""

from collections.abc import Iterable, Sequence
from datetime import date

from audit.trail import Actor
from billing.differences import book, inherited_by
from billing.leaving import fee_differences, lacking_periods, may_owe_fees
from contracts.calendar import ONE_DAY
from contracts.models import Contract
from notices.models import StaffTask
from notices.staff_tasks import raise_once, task_for


def follow_fees(contract_ids: Sequence[int], actor: Actor, today: date) -> None:
    """Books what is missing or too much of each contract's fees."""
    if contracts := may_owe_fees(contract_ids):
        inherited = inherited_by(contract_ids)
        book([each for row in contracts for each in fee_differences(row, today, inherited)], actor, today)
        ask_for_earlier_bills(contracts, today)


def ask_for_earlier_bills(contracts: Iterable[Contract], today: date) -> None:
    """Raises a task for each contract whose fees lack earlier bills, and closes it once they do not."""
    for contract in contracts:
        if lacking := lacking_periods(contract):
            first, end = (
                min(gap.start for _article, gap in lacking),
                max(gap.end for _article, gap in lacking),
            )
            detail = f"{first} – {end - ONE_DAY}"
            raise_once(task_for(contract, StaffTask.Kind.EARLIER_BILLS, today, lacking[0][0], detail))
        else:
            contract.tasks.filter(kind=StaffTask.Kind.EARLIER_BILLS, done_on=None).update(done_on=today)
