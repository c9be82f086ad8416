"""What becomes of an announced change for each contract: the customer's answer, and the start day."""

from collections.abc import Callable
from datetime import date

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from audit.bulk import insert, update
from audit.models import Event
from audit.prepared import exists
from audit.trail import Actor, add_history, event, save_with_history
from billing.accounts import mark_for_recheck
from billing.models import BillingAccount
from contracts.calendar import ONE_DAY
from contracts.models import Contract, Ending, PriceChange, Repricing
from contracts.operations.locks import lock_contracts, locked_with_point, locked_with_siblings
from contracts.operations.renewal import open_terms
from contracts.pricing import PriceBook
from contracts.refusals import Refusal, check_not_future
from contracts.terms.deadlines import earliest_last_day
from contracts.terms.lifecycle import AnyDay, OptOutBefore
from contracts.terms.repricing import Basis, Right
from notices.deadlines import refresh_deadlines
from notices.documents import letters, repricing
from notices.documents.particulars import Particulars, for_documents
from notices.models import Kind, Notice, StaffTask
from notices.outbox import drop_unsent, issue, particulars
from notices.periods import delivery_days
from notices.staff_tasks import raise_tasks, task_for
from workflows.cancelling import call_off
from workflows.consequences.step import follow_facts_of
from workflows.prices.enrolment import is_affected, rebase
from workflows.prices.price_changes import record_change
from workflows.supply.endings import bring_forward, check_can_be_left, take_notice


def answerable(contract: Contract, received_on: date, rights: tuple[Right, ...]) -> Repricing:
    """The first change that an answer received on that day is in time for."""
    # An answer from before the start may be recorded after the change has lapsed, or was not applied.
    settled = Q(state__in=(Repricing.State.KEPT, Repricing.State.LAPSED), change__start_date__gt=received_on)
    rows = contract.repricings.filter(
        Q(state__in=(Repricing.State.PENDING, Repricing.State.APPLIED))
        | (settled & Q(change__state__in=PriceChange.PUBLIC) & ~Q(right=Right.OBJECT)),
        change__announced_on__lte=received_on,
    )
    announced = list(rows.select_related("change").order_by("change__start_date"))
    if not announced:
        raise Refusal(
            _("No change is announced to this contract."), article=contract.terms.rules.new_prices.article
        )
    own = [row for row in announced if row.right in rights]
    if not own:
        raise Refusal(_("The terms give no such right against this change."), article=announced[-1].article)
    in_time = next((row for row in own if received_on <= row.answer_by), None)
    if in_time or own[-1].right in (Right.LEAVE, Right.NONE):
        return in_time or own[-1]
    earliest = earliest_last_day(contract.terms.rules, first_day=contract.claimed_from, received=received_on)
    raise Refusal(
        _(
            "The last day to answer was %(by)s. An ordinary notice can end the "
            "contract on %(day)s at the earliest."
        )
        % {"by": own[-1].answer_by, "day": earliest},
        field="received_on",
        article=own[-1].article,
    )


def ways_out(contract: Contract) -> tuple[Right, ...]:
    """The rights under which this contract can be left because of a change.

    Where the customer may leave on any day, no clause is needed: opting out is an ordinary exit.
    """
    free = isinstance(contract.terms.rules.leaving, AnyDay)
    return (Right.OPT_OUT, Right.LEAVE, Right.NONE) if free else (Right.OPT_OUT, Right.LEAVE)


@transaction.atomic
def opt_out(
    *,
    contract: Contract,
    received_on: date,
    last_day: date | None = None,
    by_retailer: bool = False,
    actor: Actor,
    today: date,
) -> date | None:
    """Ends a contract because an announced change is not accepted.

    Returns the last day: by default the day before the change starts. A contract that starts later is
    cancelled.
    """
    contract = locked_with_point(contract)
    check_not_future(received_on, today, "received_on")
    row, terms = answerable(contract, received_on, ways_out(contract)), contract.terms.rules
    eve, rule = row.change.start_date - ONE_DAY, terms.new_prices.opt_out
    if by_retailer and not (
        row.right == Right.OPT_OUT and isinstance(rule, OptOutBefore) and rule.retailer_too
    ):
        raise Refusal(_("These terms do not let the retailer leave by notice."), article=row.article)
    if row.right == Right.OPT_OUT and last_day not in (None, eve):
        raise Refusal(
            _("Opting out makes %(day)s the last day.") % {"day": eve}, field="last_day", article=row.article
        )
    day = last_day or eve
    if contract.state == Contract.State.ACCEPTED and (contract.first_day or date.max) > max(day, today):
        _answer(row, Repricing.opt_out, received_on, actor, today)
        call_off(contract, row.article, actor, today)
        issue(
            [letters.cancellation(particulars(contract, today), received_on, cooled_off=False, reversals=[])],
            actor,
            today,
        )
        return None
    check_can_be_left(contract, received_on)
    if row.right != Right.OPT_OUT:
        late = received_on if terms.end.legal_end_date == "last_day" else received_on - ONE_DAY
        day = max(day, late)
    if day <= eve:
        _answer(row, Repricing.opt_out, received_on, actor, today)
    if row.right == Right.NONE:
        return take_notice(contract=contract, received_on=received_on, last_day=day, actor=actor, today=today)
    ending = Ending(ground=Ending.Ground.OPT_OUT, received_on=received_on, last_day=day, article=row.article)
    return bring_forward(contract, ending, actor, today)


@transaction.atomic
def object_to_revision(*, contract: Contract, received_on: date, actor: Actor, today: date) -> None:
    """Records the customer's objection to a revision of the terms.

    The contract keeps its edition, and staff take it up with the customer.
    """
    contract = locked_with_siblings(contract)
    check_not_future(received_on, today, "received_on")
    row = answerable(contract, received_on, (Right.OBJECT,))
    _answer(row, Repricing.object, received_on, actor, today)
    raise_tasks([task_for(contract, StaffTask.Kind.OBJECTION, today, row.article, row.change.terms)])
    follow_facts_of(contract, actor, today)


def take_back(row: Repricing, actor: Actor, today: date) -> None:
    """Undoes a change for one contract, because its notice came back after the start.

    The caller holds the contract's lock.
    """
    _restore_edition(row, actor, today)
    row.keep()
    row.save()
    rebase([row.contract_id])
    mark_for_recheck(BillingAccount.objects.filter(pk=row.contract_id), row.change.start_date)
    _event(row, actor, today).save()


def _due_repricings(today: date) -> QuerySet[Repricing]:
    return Repricing.objects.filter(settle_on__lte=today).order_by("settle_on", "pk")


@transaction.atomic
def settle_due_repricings(*, limit: int, actor: Actor, today: date) -> int:
    """Applies each change whose notice was delivered in time. Repeat until none is left."""
    if not exists(_due_repricings, today):
        return 0
    due = _due_repricings(today)
    ids = lock_contracts(list(due.values_list("contract", flat=True)[:limit]))
    if not ids:
        return 0
    rows = list(due.filter(contract__in=ids).prefetch_related("change__terms", "old_terms"))
    contracts = for_documents(Contract.objects.all()).in_bulk(ids)
    delivered, tasks, revised = delivery_days(Kind.PRICE_CHANGE, [row.pk for row in rows]), [], []
    for row in rows:
        contract = contracts[row.contract_id]
        if not is_affected(contract, row):
            row.lapse()
        elif delivered.get(row.pk, date.max) > row.deliver_by:
            row.keep()
            tasks.append(
                task_for(contract, StaffTask.Kind.PRICES_KEPT, today, row.article, row.change.start_date)
            )
        else:
            row.apply()
            if row.change.basis == Basis.REVISION:
                contract.terms = row.change.terms
                revised.append(contract)
    update(rows, ["state", "settle_on"])
    update(revised, ["terms"])
    add_history(Contract, revised, actor, today)
    open_terms([(contract, today) for contract in revised if contract.state in Contract.BEGUN], actor)
    insert(_event(row, actor, today, delivered_on=delivered.get(row.pk)) for row in rows)
    raise_tasks(tasks)
    kept, book = [row for row in rows if row.state == Repricing.State.KEPT], PriceBook()
    rebase([row.contract_id for row in rows if row.state != Repricing.State.APPLIED])
    drop_unsent(Notice.objects.filter(kind=Kind.PRICE_CHANGE, subject_id__in=[row.pk for row in kept]))
    contracts = for_documents(Contract.objects.all()).in_bulk(ids)
    applied = [
        own
        for row in rows
        if row.state == Repricing.State.APPLIED
        for own in contracts[row.contract_id].repricings.all()
        if own.pk == row.pk
    ]
    late = [row for row in kept if row.pk in delivered]
    issue(
        [
            repricing.not_applied(Particulars.of_contract(contracts[row.contract_id], book, today), row)
            for row in late
        ],
        actor,
        today,
    )
    issue(
        [
            repricing.in_effect(
                Particulars.of_contract(contracts[row.contract_id], book, row.change.start_date), row
            )
            for row in applied
        ],
        actor,
        today,
    )
    refresh_deadlines(ids, today)
    return len(ids)


def _due_changes(today: date) -> QuerySet[PriceChange]:
    return PriceChange.objects.filter(state=PriceChange.State.ANNOUNCED, start_date__lte=today)


@transaction.atomic
def start_due_changes(*, actor: Actor, today: date) -> None:
    """Marks the announced changes whose first day has come as in effect."""
    if not exists(_due_changes, today):
        return
    for change in _due_changes(today).select_for_update(no_key=True).order_by("pk"):
        change.take_effect()
        record_change(change, actor, today)


def _answer(
    row: Repricing, move: Callable[[Repricing], None], received_on: date, actor: Actor, today: date
) -> None:
    _restore_edition(row, actor, today)
    if row.state == Repricing.State.APPLIED:
        mark_for_recheck(BillingAccount.objects.filter(pk=row.contract_id), row.change.start_date)
    move(row)
    row.save()
    _event(row, actor, today, received_on=received_on).save()


def _restore_edition(row: Repricing, actor: Actor, today: date) -> None:
    contract = row.contract
    if (
        row.state == Repricing.State.APPLIED
        and row.change.basis == Basis.REVISION
        and contract.terms_id == row.change.terms_id
    ):
        contract.terms = row.old_terms
        save_with_history(contract, actor, today)


def _event(row: Repricing, actor: Actor, today: date, **data: object) -> Event:
    return event(
        f"repricing.{row.state}",
        row,
        actor=actor,
        today=today,
        contract_id=row.contract_id,
        article=row.article,
        change=row.change_id,
        deliver_by=row.deliver_by,
        **data,
    )
