"""What stop warnings and notices of termination share: their ground, their record and their case."""

from datetime import date

from audit.prepared import exists
from audit.trail import Actor, event, save_with_history
from billing.grounds import ground_of
from billing.items import overdue
from billing.models import Item
from contracts.loading import own_rows
from contracts.models import Arrears, Contract, Ending, Stop, Termination
from contracts.terms.lifecycle import Overdue
from notices.deadlines import refresh_deadlines
from notices.documents import letters, money
from notices.models import Kind, StaffTask
from notices.outbox import drop_unsent, issue, particulars


def rule_of(warned: Stop | Termination) -> Overdue | None:
    """The terms' rule on which overdue debts are a ground, if the warning is about non-payment."""
    terms = warned.contract.terms.rules
    rule = (terms.stops if isinstance(warned, Stop) else terms.causes).get("arrears")
    return rule.overdue if rule and warned.ground == Stop.Ground.ARREARS else None


def ground_stands(warned: Stop | Termination, today: date) -> bool:
    """Whether the ground of a warning still exists.

    Only the debts that it named count: a newer one needs a warning of its own.
    """
    if warned.ground == Ending.Ground.UNCURED_STOP:
        stops = warned.contract.stops.filter(state=Stop.State.STOPPED, baseless=False)
        return any(ground_stands(stop, today) for stop in stops)
    if warned.ground != Stop.Ground.ARREARS:
        return True
    rule = rule_of(warned)
    return rule is not None and any(
        debt.pk in warned.debts for debt in ground_of(warned.contract, rule, today)
    )


def standing_warnings(contract: Contract) -> list[Stop | Termination]:
    return [
        *own_rows(Stop, contract, state=Stop.State.WARNED),
        *own_rows(Termination, contract, state=Termination.State.GIVEN),
    ]


def record_warning(
    warned: Stop | Termination, actor: Actor, today: date, code: str = "", **data: object
) -> None:
    """Saves a stop or a termination, with its history and the event for its state."""
    save_with_history(warned, actor, today)
    event(
        f"{warned._meta.model_name}.{code or warned.state}",
        warned,
        actor=actor,
        today=today,
        contract_id=warned.contract_id,
        article=warned.article,
        ground=warned.ground,
        named_day=warned.named_day,
        notice_days=warned.notice_days,
        deliver_by=getattr(warned, "deliver_by", None),
        stopped_on=getattr(warned, "stopped_on", None),
        **data,
    ).save()


def void_warning(warned: Stop | Termination, actor: Actor, today: date, *, tell: bool = True) -> None:
    """Voids a warning of a stop or a notice of termination, and by default tells the customer.

    The caller holds the contract's lock.
    """
    contract, is_stop = warned.contract, isinstance(warned, Stop)
    warned.void()
    record_warning(warned, actor, today)
    drop_unsent(
        contract.notices.filter(kind=Kind.STOP_WARNING if is_stop else Kind.TERMINATION, subject_id=warned.pk)
    )
    contract.tasks.filter(kind=StaffTask.Kind.REVIEW, done_on=None).update(done_on=today)
    if tell:
        facts = particulars(contract, today)
        letter = (
            money.warning_void(facts, warned)
            if isinstance(warned, Stop)
            else letters.ending_withdrawn(facts, warned.named_day)
        )
        issue([letter], actor, today)
    follow_case(contract, actor, today)
    refresh_deadlines([contract.pk], today)


def open_case(contract: Contract, actor: Actor, today: date) -> Arrears:
    """Returns the contract's open arrears case, and opens one if there is none."""
    case = contract.arrears.filter(cleared_on=None).first()
    if case is None:
        case = Arrears(contract=contract, opened_on=today)
        save_with_history(case, actor, today)
    return case


def follow_case(contract: Contract, actor: Actor, today: date) -> None:
    """Brings the contract's case in line with its warnings, its stop and its debts."""
    stopped = contract.state != Contract.State.ENDED and bool(
        own_rows(Stop, contract, state=Stop.State.STOPPED, ground=Stop.Ground.ARREARS)
    )
    warned = any(row.ground == Stop.Ground.ARREARS for row in standing_warnings(contract))
    case = (
        open_case(contract, actor, today)
        if stopped or warned
        else contract.arrears.filter(cleared_on=None).first()
    )
    if case is None:
        return
    before, far = case.state, (Arrears.State.WARNED, Arrears.State.STOPPED)
    if not (
        stopped
        or warned
        or exists(lambda pk, day: overdue(Item.objects.filter(contract=pk), day), contract.pk, today)
    ):
        case.clear(today)
    elif case.state in far and not stopped and (case.state == Arrears.State.STOPPED or not warned):
        case.step_back()
    if (stopped or warned) and case.state not in far:
        case.warn()
    if stopped and case.state == Arrears.State.WARNED:
        case.stop()
    if case.state != before:
        save_with_history(case, actor, today)
