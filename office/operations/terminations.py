"""Ending a contract for a cause. Where the terms ask for notice, its days count from delivery."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, event, save_with_history
from billing.rating.lines import Kind as LineKind
from contracts.models import Contract, Ending, Termination
from contracts.operations.locks import locked, locked_with_point
from contracts.refusals import Refusal
from contracts.terms.deadlines import last_day_for_cause
from notices.deadlines import delivery_days, refresh_deadlines
from notices.documents import letters
from notices.models import Kind
from notices.outbox import drop_unsent, issue, particulars
from office.operations.endings import bring_forward, check_brings_forward, move_last_day, noticed


@transaction.atomic
def end_for_cause(
    *,
    contract: Contract,
    ground: str,
    last_day: date | None = None,
    demanded_on: date | None = None,
    detail: str = "",
    actor: Actor,
    today: date,
) -> Ending | Termination:
    """Ends it at once, or gives the notice that the cycle acts on when its days have run."""
    contract = noticed(contract, today, today)
    cause, day = last_day_for_cause(
        contract.terms.rules, ground, today=today, wanted=last_day, demanded=demanded_on
    )
    excesses = (LineKind.EXCESS, LineKind.BACKUP_EXCESS)
    if ground == Ending.Ground.EXCESS and not contract.invoices.filter(lines__kind__in=excesses).exists():
        raise Refusal(_("No excess has been billed."), field="ground", article=cause.article)
    if not cause.notice_days:
        ending = Ending(ground=ground, received_on=today, last_day=day, article=cause.article)
        bring_forward(contract, ending, actor, today)
        return ending
    notice = Termination(ground=ground, named_day=day, notice_days=cause.notice_days, article=cause.article)
    return give_notice(contract, notice, detail, actor, today)


def give_notice(
    contract: Contract, notice: Termination, detail: str, actor: Actor, today: date
) -> Termination:
    """The caller holds the contract's lock, and has checked the ground and the day."""
    if standing := contract.terminations.filter(state=Termination.State.GIVEN).first():
        raise Refusal(_("A notice of termination for %(day)s already stands.") % {"day": standing.named_day})
    check_brings_forward(contract, notice.named_day)
    if notice.named_day < contract.claimed_from:
        raise Refusal(_("This is before the first day."), field="last_day")
    notice.contract, notice.given_on = contract, today
    _record(notice, actor, today)
    issue([letters.termination(particulars(contract, today), notice, detail)], actor, today)
    refresh_deadlines([contract.pk], today)
    return notice


def standing_termination(contract: Contract) -> Termination:
    notice = contract.terminations.filter(state=Termination.State.GIVEN).first()
    if notice is None:
        raise Refusal(_("No notice of termination stands."))
    return notice


@transaction.atomic
def void_termination(*, contract: Contract, actor: Actor, today: date) -> None:
    """The ground has gone."""
    contract = locked(contract)
    notice = standing_termination(contract)
    notice.void()
    _record(notice, actor, today)
    drop_unsent(contract.notices.filter(kind=Kind.TERMINATION, subject_id=notice.pk))
    issue([letters.ending_withdrawn(particulars(contract, today), notice.named_day)], actor, today)
    refresh_deadlines([contract.pk], today)


def enact_due_terminations(*, actor: Actor, today: date) -> None:
    """One that was never delivered never takes effect."""
    due = Termination.objects.filter(state=Termination.State.GIVEN, named_day__lte=today)
    for notice in due.select_related("contract__supply_point"):
        _enact(notice, actor, today)


@transaction.atomic
def _enact(notice: Termination, actor: Actor, today: date) -> None:
    contract = locked_with_point(notice.contract)
    notice = contract.terminations.get(pk=notice.pk)
    delivered = delivery_days(Kind.TERMINATION, [notice.pk]).get(notice.pk)
    if notice.state != Termination.State.GIVEN:
        return
    # A replayed day may lie in a period that is billed already; a later cycle then acts on the notice.
    if contract.invoices.filter(last_day__gte=today).exists():
        return
    if contract.first_day is None or (contract.last_day and contract.last_day <= today):
        notice.void()
        _record(notice, actor, today)
        refresh_deadlines([contract.pk], today)
    elif delivered and notice.last_day_if_delivered(delivered) <= today:
        notice.take_effect()
        _record(notice, actor, today, delivered_on=delivered)
        # After downtime the end is not back-dated: until now the customer could put things right.
        ending = Ending(
            ground=notice.ground, received_on=notice.given_on, last_day=today, article=notice.article
        )
        move_last_day(contract, ending, actor, today)


def _record(notice: Termination, actor: Actor, today: date, **data: object) -> None:
    save_with_history(notice, actor)
    event(
        f"termination.{notice.state}",
        notice,
        actor=actor,
        today=today,
        contract_id=notice.contract_id,
        article=notice.article,
        ground=notice.ground,
        named_day=notice.named_day,
        **data,
    ).save()
