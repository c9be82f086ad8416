"""What follows from a contract's endings. Callers hold the locks of all the customer's contracts."""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from datetime import date

from django.db import transaction
from django.db.models import Q

from audit.bulk import among
from audit.prepared import fetch
from audit.trail import Actor, delete_with_history, save_with_history
from billing.accounts import look_again, mark_for_recheck
from billing.models import BillingAccount, Settlement
from contracts.calendar import ONE_DAY
from contracts.models import Contract, Ending, GridRequest, PriceChange, Repricing
from contracts.operations.endings import live_endings, outcome_of
from contracts.operations.renewal import follow_last_day
from contracts.operations.supply import follow_endings
from contracts.refusals import Refusal
from contracts.terms.endings import Outcome
from notices.documents import letters
from notices.models import Kind, StaffTask
from notices.outbox import drop_unsent, issue, particulars
from notices.staff_tasks import keep_tasks, raise_tasks, task_for
from workflows.consequences.requests import call_off_requests, open_request
from workflows.consequences.settlements import hold_deposits_again

_DECLINED = (Ending.Ground.DECLINED, Ending.Ground.RETAILER_DECLINED)


def follow_all_endings(contract_ids: Sequence[int], actor: Actor, today: date) -> None:
    """Brings each contract in line with its endings. Those that contradict other facts go to staff."""
    by_contract: dict[int, list[Ending]] = defaultdict(list)
    for row in fetch(
        lambda ids: Ending.objects.filter(contract__in=ids).select_related("contract"), among(contract_ids)
    ):
        by_contract[row.contract_id].append(row)
    tasks = []
    for rows in by_contract.values():
        contract, live = rows[0].contract, [row for row in rows if row.state in Ending.LIVE]
        outcome = outcome_of(live)
        if outcome.disputed_days:
            days = " / ".join(map(str, outcome.disputed_days))
            tasks.append(task_for(contract, StaffTask.Kind.TWO_REPORTS, today, live[-1].article, days[:100]))
        decided = next((row.pk for row in live if row.state == Ending.State.STANDING), None)
        if (contract.last_day, decided) != (outcome.last_day, outcome.ground and outcome.ground.id):
            try:
                with transaction.atomic():
                    follow_ending(contract, actor, today)
            except Refusal as refusal:
                kind = StaffTask.Kind.DAY_TAKEN
                tasks.append(task_for(contract, kind, today, refusal.article, outcome.last_day or ""))
    keep_tasks(by_contract, (StaffTask.Kind.TWO_REPORTS, StaffTask.Kind.DAY_TAKEN), tasks, today)


def follow_ending(contract: Contract, actor: Actor, today: date) -> None:
    """Moves the last day to where the contract's endings put it, with its term, request and letter.

    Bills that this touches are marked to be rated again. It is refused if another contract is in the way.
    """
    before, rows = contract.last_day, live_endings(contract)
    outcome, changed = outcome_of(rows), follow_endings(contract, rows, actor, today)
    _follow_request(contract, rows, outcome, actor, today)
    if outcome.is_switching or not any(row.baseless for row in rows):  # there is no supply to restore
        contract.tasks.filter(kind=StaffTask.Kind.PAID_LATE, done_on=None).update(done_on=today)
    declined = any(row.ground in _DECLINED and row.last_day == contract.last_day for row in rows)
    follow_last_day(contract, declined=declined, actor=actor, today=today)
    if not any(row.ground == Ending.Ground.OPT_OUT for row in rows):
        _stay(contract, before)
    if contract.last_day != before:
        _follow_billing(contract, before, actor, today)
    if changed:
        _tell(contract, rows, outcome, before, actor, today)


def _follow_request(
    contract: Contract, rows: list[Ending], outcome: Outcome, actor: Actor, today: date
) -> None:
    kind = GridRequest.Kind.MOVE_OUT
    asked = contract.requests.filter(kind=kind).exclude(state__in=GridRequest.CALLED_OFF)
    if outcome.asks_to_end_supply and any(row.day == contract.last_day for row in asked):
        return
    call_off_requests(contract, (kind,), actor, today)
    # The earlier system has asked for an end that it fixed, unless that has been moved since.
    fixed_there = any(row.imported and row.last_day == contract.last_day for row in rows)
    if outcome.asks_to_end_supply and (not fixed_there or contract.requests.filter(kind=kind).exists()):
        open_request(contract, kind, actor, today)


def _follow_billing(contract: Contract, before: date | None, actor: Actor, today: date) -> None:
    account = BillingAccount.objects.filter(pk=contract.pk)
    mark_for_recheck(account, min(day for day in (before, contract.last_day) if day))
    look_again([contract])
    billed_from = account.values_list("billed_from", flat=True).first()
    if billed_from and contract.last_day and billed_from > contract.last_day + ONE_DAY:
        article = contract.terms.rules.end.article
        raise_tasks([task_for(contract, StaffTask.Kind.BILLED_BEFORE, today, article, contract.last_day)])
    # A settlement belongs to one last day, so it starts anew.
    for settlement in Settlement.objects.filter(contract=contract):
        delete_with_history(settlement, actor, today)
    hold_deposits_again(contract, actor, today)
    if contract.state == Contract.State.ENDED:
        save_with_history(Settlement(contract=contract), actor, today)


def _tell(
    contract: Contract, rows: list[Ending], outcome: Outcome, before: date | None, actor: Actor, today: date
) -> None:
    drop_unsent(contract.notices.filter(kind=Kind.ENDING))
    if outcome.ground and outcome.last_day:
        ending = copy(next(row for row in rows if row.pk == outcome.ground.id))
        ending.last_day, ending.switches_out = outcome.last_day, outcome.is_switching
        letter = letters.ending(particulars(contract, min(today, ending.last_day)), ending)
    elif outcome.disputed_days:
        letter = letters.ending_in_doubt(particulars(contract, today), outcome.disputed_days)
    else:
        letter = letters.ending_withdrawn(particulars(contract, today), before or today)
    issue([letter], actor, today)


def _stay(contract: Contract, before: date | None) -> None:
    """A customer who stays after all meets the changes that they had opted out of, or left before."""
    missed = Q(state=Repricing.State.LAPSED, change__start_date__gt=before or date.max)
    for row in contract.repricings.filter(
        Q(state=Repricing.State.OPTED_OUT) | missed,
        change__state__in=PriceChange.PUBLIC,
        change__start_date__lte=contract.last_day or date.max,
    ):
        row.stay()
        row.save()
