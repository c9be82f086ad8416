"""The retailer's ways to end a contract. Where the terms ask for notice, it counts from delivery."""

from dataclasses import replace
from datetime import date

from django.conf import settings
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from audit.prepared import fetch
from audit.trail import Actor
from billing.grounds import checked_ground
from billing.items import payable
from billing.models import Item
from billing.rating.lines import Kind as LineKind
from contracts.calendar import ONE_DAY, business_days_after
from contracts.models import Contract, Ending, Stop, Termination
from contracts.operations.endings import live_endings, outcome_of
from contracts.operations.locks import locked, locked_point, locked_with_siblings
from contracts.refusals import Refusal
from contracts.terms import deadlines
from contracts.terms.endings import overtakes
from contracts.terms.lifecycle import Cause
from notices.documents import letters, money
from notices.documents.paying import paying_blocks
from notices.models import Kind, StaffTask
from notices.outbox import issue, particulars
from notices.periods import proven_day
from notices.staff_tasks import raise_tasks, task_for
from workflows.arrears.warnings import check_debts_known, check_reviewed, demanded, doubt_about_debts
from workflows.consequences.step import follow_facts_of
from workflows.consequences.warnings import follow_case, ground_stands, record_warning, void_warning
from workflows.supply.endings import (
    bring_forward,
    check_brings_forward,
    declinable_term,
    move_last_day,
    noticed,
)

_FOR_DEBTS = (Ending.Ground.ARREARS, Ending.Ground.UNCURED_STOP)
_CUSTOMERS_TOO = (
    Ending.Ground.FORCE_MAJEURE,
    Ending.Ground.RETAILER_BREACH,
    Ending.Ground.RETAILER_INSOLVENCY,
)


@transaction.atomic
def end_for_cause(
    *,
    contract: Contract,
    ground: str,
    last_day: date | None = None,
    demanded_on: date | None = None,
    received_on: date | None = None,
    detail: str = "",
    actor: Actor,
    today: date,
) -> Ending | Termination:
    """Ends a contract on a ground that its terms give the retailer, such as arrears.

    It ends it at once, or gives the notice that the cycle acts on when its days have run.
    `received_on` is for a ground on which the customer ends it, and counts in place of today.
    """
    locked_point(contract.supply_point)
    received_on = received_on or today
    contract = noticed(locked_with_siblings(contract), received_on, today)
    terms, debts = contract.terms.rules, []
    if ground in _FOR_DEBTS:
        check_debts_known(contract, actor, today)
    if ground == Ending.Ground.ARREARS and (rule := terms.causes.get("arrears")):
        debts = checked_ground(contract, rule.overdue, rule.article, today)
        if rule.demand_days is not None:
            debts, demanded_on = demanded(contract, debts, rule)
    cause, day = deadlines.last_day_for_cause(
        terms, ground, today=received_on, wanted=last_day, demanded=demanded_on
    )
    if received_on < today and (ground not in _CUSTOMERS_TOO or cause.notice_days or cause.needs_delivery):
        raise Refusal(
            _("This ground needs the retailer's own notice, which cannot be back-dated."),
            field="received_on",
            article=cause.article,
        )
    deadlines.check_cause_is_open(cause, contract.claimed_from, day)
    excesses = (LineKind.EXCESS, LineKind.BACKUP_EXCESS, LineKind.STANDBY_EXCESS)
    if ground == Ending.Ground.EXCESS and not contract.invoices.filter(lines__kind__in=excesses).exists():
        raise Refusal(_("No excess has been billed."), field="ground", article=cause.article)
    if ground == Ending.Ground.UNCURED_STOP:
        stop = contract.stops.filter(state=Stop.State.STOPPED, baseless=False).first()
        if stop is None or not ground_stands(stop, today):
            raise Refusal(
                _("Supply is not stopped, or the cause is cured."), field="ground", article=cause.article
            )
        debts = list(Item.objects.filter(pk__in=stop.debts, open_yen__gt=0))
    if cause.debts_fall_due:
        _make_debts_due(contract, cause, actor, today)
    if not (cause.notice_days or cause.needs_delivery):
        ending = Ending(ground=ground, received_on=received_on, last_day=day, article=cause.article)
        bring_forward(contract, ending, actor, today)
        return ending
    notice = Termination(ground=ground, named_day=day, notice_days=cause.notice_days, article=cause.article)
    return _give(contract, notice, detail, debts, actor, today, on_paper=cause.on_paper)


def check_retailer_may_leave(contract: Contract) -> None:
    rules = contract.terms.rules
    if not (rules.leaving.retailer or (rules.term and rules.term.retailer_may_decline)):
        raise Refusal(
            _("These terms do not let the retailer leave by notice."), article=rules.leaving.article
        )


@transaction.atomic
def give_ordinary_notice(
    *,
    contract: Contract,
    declines: bool = False,
    last_day: date | None = None,
    agreed: bool = False,
    actor: Actor,
    today: date,
) -> Termination:
    """Gives the retailer's notice that it leaves the contract, or declines to renew it.

    It holds only if the notice is delivered in time. Without a last day, the earliest is named that still
    leaves time for the post.
    """
    contract = noticed(contract, today, today)
    rules, first_day = contract.terms.rules, contract.claimed_from
    if declines:
        rule, term = declinable_term(contract, today)
        if not rule.retailer_may_decline:
            raise Refusal(_("These terms do not let the retailer leave by notice."), article=rule.article)
        notice = Termination(
            ground=Ending.Ground.RETAILER_DECLINED, named_day=term.last_day, article=rule.article
        )
        notice.deliver_by, on_paper = deadlines.decline_by(rule, term), rule.on_paper
        if notice.deliver_by < today:
            raise Refusal(_("This day is past."), article=rule.article)
    else:
        received = today if last_day else business_days_after(today, settings.YAKKAN_POST_DAYS + 1)
        day = deadlines.retailers_last_day(
            rules, first_day=first_day, received=received, wanted=last_day, agreed=agreed
        )
        notice = Termination(
            ground=Ending.Ground.RETAILER,
            named_day=day,
            article=(rules.leaving.retailer or rules.leaving).article,
        )
        notice.deliver_by, on_paper = today, bool(rules.leaving.retailer and rules.leaving.retailer.on_paper)
        while notice.deliver_by < day and day == deadlines.earliest_last_day(
            rules, first_day=first_day, received=notice.deliver_by + ONE_DAY, not_before=day
        ):
            notice.deliver_by += ONE_DAY
    notice.notice_days = 0
    return _give(contract, notice, "", [], actor, today, on_paper=on_paper)


def standing_termination(contract: Contract) -> Termination:
    notice = contract.terminations.filter(state=Termination.State.GIVEN).first()
    if notice is None:
        raise Refusal(_("No notice of termination stands."))
    return notice


@transaction.atomic
def void_termination(*, contract: Contract, actor: Actor, today: date) -> None:
    """Withdraws the retailer's standing notice of termination, because its ground has gone."""
    void_warning(standing_termination(locked(contract)), actor, today)


def _due(today: date) -> QuerySet[Termination]:
    return Termination.objects.filter(
        Q(named_day__lte=today) | Q(deliver_by__isnull=False), state=Termination.State.GIVEN
    ).select_related("contract__supply_point")


def enact_due_terminations(*, actor: Actor, today: date) -> None:
    """Puts into effect the retailer's notices of termination whose time has come.

    One that was never delivered never takes effect. One that cannot goes to staff, and stops no other.
    """
    for notice in fetch(_due, today):
        try:
            _enact(notice, actor, today)
        except Refusal:
            raise_tasks(
                [task_for(notice.contract, StaffTask.Kind.NOT_ENDED, today, notice.article, notice.named_day)]
            )


@transaction.atomic
def _enact(notice: Termination, actor: Actor, today: date) -> None:
    locked_point(notice.contract.supply_point)
    contract = locked_with_siblings(notice.contract)
    follow_facts_of(contract, actor, today)
    notice = contract.terminations.get(pk=notice.pk)
    delivered = proven_day(Kind.TERMINATION, notice.pk)
    if notice.state != Termination.State.GIVEN or notice.given_on > today:
        return
    # After downtime the end is not back-dated: until now the customer could put things right.
    last_day = max(notice.named_day, today)
    ending = Ending(
        ground=notice.ground, received_on=notice.given_on, last_day=last_day, article=notice.article
    )
    if _is_overtaken(contract, notice, ending, today):
        void_warning(notice, actor, today, tell=False)
    elif notice.deliver_by and (delivered or today) > notice.deliver_by:
        void_warning(notice, actor, today)
        raise_tasks([task_for(contract, StaffTask.Kind.NOT_ENDED, today, notice.article, notice.named_day)])
    elif (
        delivered
        and (notice.deliver_by or notice.day_if_delivered(delivered) <= today)
        and not _is_in_doubt(contract, notice)
        and _is_cleared(notice, today)
    ):
        notice.take_effect()
        record_warning(notice, actor, today, delivered_on=delivered)
        move_last_day(contract, ending, actor, today)


def _is_overtaken(contract: Contract, notice: Termination, ending: Ending, today: date) -> bool:
    """Whether the contract ends on another ground first. An ordinary notice stands behind that until then."""
    if contract.last_day is None or contract.last_day > ending.last_day:
        return False
    if notice.deliver_by:
        return contract.last_day < today
    others = live_endings(contract)
    return not others or any(overtakes(row.fact, ending.fact) for row in others)


def _is_in_doubt(contract: Contract, notice: Termination) -> bool:
    """An ending for a cause waits while what is owed, or who supplies the site, is not known."""
    if notice.deliver_by:
        return False
    disputed = outcome_of(live_endings(contract)).disputed_days
    return bool(disputed) or (notice.ground in _FOR_DEBTS and bool(doubt_about_debts(contract)))


def _make_debts_due(contract: Contract, cause: Cause, actor: Actor, today: date) -> None:
    moved = list(payable(contract.items.all()).exclude(due_on__lte=today))
    for debt in moved:
        debt.move_dates(today, min(today, debt.interest_after or today), on=today)
        debt.save()
    if moved:
        issue([money.due_at_once(particulars(contract, today), moved, cause.article)], actor, today)


def _is_cleared(notice: Termination, today: date) -> bool:
    """An ending for a cause takes the power away too, so it waits for the same review as a stop."""
    try:
        if notice.deliver_by is None:
            check_reviewed(notice, notice.given_by, today)
    except Refusal:
        raise_tasks(
            [task_for(notice.contract, StaffTask.Kind.REVIEW, today, notice.article, notice.named_day)]
        )
        return False
    return True


def _give(
    contract: Contract,
    notice: Termination,
    detail: str,
    debts: list[Item],
    actor: Actor,
    today: date,
    *,
    on_paper: bool,
) -> Termination:
    if standing := contract.terminations.filter(state=Termination.State.GIVEN).first():
        raise Refusal(_("A notice of termination for %(day)s already stands.") % {"day": standing.named_day})
    check_brings_forward(contract, notice.named_day)
    if notice.named_day < contract.claimed_from:
        raise Refusal(_("This is before the first day."), field="last_day")
    notice.contract, notice.given_on, notice.given_by = contract, today, actor.name
    notice.debts = [debt.pk for debt in debts]
    record_warning(notice, actor, today)
    facts = particulars(contract, today)
    owed = [money.debts_block(debts), *paying_blocks(facts, debts)] if debts else []
    issue([replace(letters.termination(facts, notice, detail, *owed), on_paper=on_paper)], actor, today)
    follow_case(contract, actor, today)
    follow_facts_of(contract, actor, today)
    return notice
