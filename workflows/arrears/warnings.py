"""What stop warnings and notices of termination share: their ground, their review and their case."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, event, save_with_history
from billing.grounds import UNTRIED_DEBIT, ground_of
from billing.items import overdue
from billing.models import BankOrder, Debit, Dispute, Item
from billing.operations.matching import unmatched_that_may_be_theirs
from contracts.models import Arrears, Contract, Ending, GridRequest, Stop, Termination
from contracts.operations.locks import locked_with_siblings
from contracts.refusals import Refusal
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
        return any(
            ground_stands(stop, today) for stop in warned.contract.stops.filter(state=Stop.State.STOPPED)
        )
    if warned.ground != Stop.Ground.ARREARS:
        return True
    rule = rule_of(warned)
    return rule is not None and any(
        debt.pk in warned.debts for debt in ground_of(warned.contract, rule, today)
    )


def concerns(warned: Stop | Termination, today: date) -> dict[str, str]:
    """Why a second person must look first, by a key that a review records."""
    customer, found = warned.contract.customer, {}
    if customer.vulnerable:
        found["vulnerable"] = _("The customer is flagged as needing care.")
    if warned.debts:
        if Item.objects.filter(UNTRIED_DEBIT, pk__in=warned.debts, open_yen__gt=0).exists():
            found["untried"] = _("A debt is to be paid by direct debit, and no debit of it has failed.")
        for payment in unmatched_that_may_be_theirs(customer):
            found[f"payment {payment.pk}"] = _("Unmatched money may be theirs: %(payment)s.") % {
                "payment": payment
            }
        for debit in Debit.objects.filter(
            items__in=warned.debts, order__state=BankOrder.State.OUT
        ).distinct():
            found[f"debit {debit.pk}"] = _("A debit for %(day)s has no result yet.") % {
                "day": debit.order.bank_day
            }
        for dispute in Dispute.objects.filter(contract__customer=customer, state=Dispute.State.OPEN):
            found[f"dispute {dispute.pk}"] = _("Invoice %(number)s is disputed.") % {
                "number": dispute.invoice.number
            }
    return found


def check_reviewed(warned: Stop | Termination, by: str, today: date) -> None:
    covered = warned.reviewed if warned.reviewed_by not in ("", by) else ()
    if unseen := [sentence for key, sentence in concerns(warned, today).items() if key not in covered]:
        raise Refusal(
            " ".join([*unseen, _("A second person must review this first.")]), article=warned.article
        )


def standing_warnings(contract: Contract) -> list[Stop | Termination]:
    return [
        *contract.stops.filter(state=Stop.State.WARNED),
        *contract.terminations.filter(state=Termination.State.GIVEN),
    ]


def concerns_to_review(contract: Contract, today: date) -> list[str]:
    found = {
        sentence: None
        for warned in standing_warnings(contract)
        for sentence in concerns(warned, today).values()
    }
    if not found:
        raise Refusal(_("No warning needs a review."))
    return list(found)


@transaction.atomic
def review_warnings(*, contract: Contract, note: str, actor: Actor, today: date) -> None:
    """Records a second person's review of the contract's standing warnings.

    It covers the concerns of this moment. The reviewer cannot then order the stop.
    """
    contract = locked_with_siblings(contract)
    concerns_to_review(contract, today)
    if not note.strip():
        raise Refusal(_("This is blank, and it is needed."), field="note")
    for warned in standing_warnings(contract):
        if isinstance(warned, Termination) and warned.given_by == actor.name:
            raise Refusal(_("Whoever gave the notice cannot review it."))
        warned.reviewed_by, warned.reviewed, warned.review_note = (
            actor.name,
            list(concerns(warned, today)),
            note,
        )
        record_warning(warned, actor, today, code="reviewed", concerns=warned.reviewed)
    contract.tasks.filter(kind=StaffTask.Kind.REVIEW, done_on=None).update(done_on=today)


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
    for_arrears = {"ground": Stop.Ground.ARREARS}
    stopped = (
        contract.state != Contract.State.ENDED
        and contract.stops.filter(state=Stop.State.STOPPED, **for_arrears).exists()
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
    if not (stopped or warned or overdue(contract.items.all(), today).exists()):
        case.clear(today)
    elif case.state in far and not stopped and (case.state == Arrears.State.STOPPED or not warned):
        case.step_back()
    if (stopped or warned) and case.state not in far:
        case.warn()
    if stopped and case.state == Arrears.State.WARNED:
        case.stop()
    if case.state != before:
        save_with_history(case, actor, today)


def cancel_unlodged_stop(contract: Contract, actor: Actor, today: date) -> None:
    """Cancels a request to stop supply that is still to be lodged, or was refused.

    The grid company never heard of the stop, so it must not be lodged now.
    """
    for request in contract.requests.filter(
        kind=GridRequest.Kind.STOP, state__in=(GridRequest.State.TO_LODGE, GridRequest.State.REFUSED)
    ):
        request.cancel()
        save_with_history(request, actor, today)
