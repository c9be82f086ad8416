"""The ways in which a contract gets its last day."""

from contextlib import suppress
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.operations.doubts import check_believable
from contracts.calendar import ONE_DAY, Period
from contracts.models import Contract, Ending
from contracts.operations.endings import (
    drop_ending,
    keep_ending,
    keep_imported_ending,
    live_endings,
    outcome_of,
    record_ending,
)
from contracts.operations.locks import locked_with_point, locked_with_siblings
from contracts.operations.renewal import last_day_to_decline, open_terms, set_term, term_on
from contracts.operations.supply import change_endings
from contracts.refusals import Refusal
from contracts.terms import deadlines
from contracts.terms.lifecycle import Term
from notices.periods import COOLING_OFF_ARTICLE
from workflows.consequences.endings import follow_ending
from workflows.consequences.step import follow_facts_of


@transaction.atomic
def fix_last_day(*, contract: Contract, last_day: date, actor: Actor, today: date) -> date:
    """Records an end that both sides have agreed, with no fees, in place of any agreed before.

    Returns the last day, which is another if an earlier ending or the grid organiser's report stands.
    """
    contract = locked_with_point(contract)
    keep_imported_ending(contract, actor, today)
    for row in contract.endings.filter(
        state__in=Ending.LIVE, ground=Ending.Ground.AGREED, switches_out=False
    ):
        row.replace()
        record_ending(row, "replaced", actor, today)
    article = contract.terms.rules.end.article
    ending = Ending(
        ground=Ending.Ground.AGREED, received_on=today, last_day=last_day, agreed=True, article=article
    )
    move_last_day(contract, ending, actor, today)
    return contract.last_day or last_day


@transaction.atomic
def agree_term(*, contract: Contract, last_day: date, actor: Actor, today: date) -> None:
    """Records the agreed end of the contract's current term, and moves its deadlines to match."""
    contract = locked_with_siblings(contract)
    set_term(contract=contract, last_day=last_day, actor=actor, today=today)
    follow_facts_of(contract, actor, today)


def declinable_term(contract: Contract, received_on: date) -> tuple[Term, Period]:
    rule, term = contract.terms.rules.term, term_on(contract, received_on)
    if rule is None or term is None:
        raise Refusal(_("This contract has no term to renew."), article=contract.terms.rules.leaving.article)
    # A late reminder can move the last day to decline into the next term.
    if extended := contract.contract_terms.filter(
        last_day__lt=received_on, decline_by__gte=received_on
    ).first():
        return rule, Period(extended.first_day, received_on + ONE_DAY)
    if received_on > (deadline := last_day_to_decline(contract, rule, term)):
        raise Refusal(
            _("The last day to decline was %(deadline)s. The next term can be declined from %(day)s.")
            % {"deadline": deadline, "day": term.end},
            field="received_on",
            article=rule.article,
        )
    return rule, term


@transaction.atomic
def decline_renewal(*, contract: Contract, received_on: date, actor: Actor, today: date) -> date:
    """Records that the customer declines renewal, and returns the last day, which is the term's."""
    contract = noticed(contract, received_on, today)
    rule, term = declinable_term(contract, received_on)
    open_terms([(contract, contract.claimed_from)], actor)
    ending = Ending(
        ground=Ending.Ground.DECLINED, received_on=received_on, last_day=term.last_day, article=rule.article
    )
    return bring_forward(contract, ending, actor, today)


@transaction.atomic
def take_notice(
    *,
    contract: Contract,
    received_on: date,
    last_day: date | None,
    agreed: bool = False,
    actor: Actor,
    today: date,
) -> date:
    """Records the customer's notice to leave, and returns the last day.

    Without a last day, the earliest that the terms allow is taken.
    """
    contract = noticed(contract, received_on, today)
    rules = contract.terms.rules
    day = deadlines.customers_last_day(
        rules, first_day=contract.claimed_from, received=received_on, wanted=last_day, agreed=agreed
    )
    ending = Ending(
        ground=Ending.Ground.CUSTOMER,
        received_on=received_on,
        last_day=day,
        agreed=agreed,
        article=rules.leaving.article,
    )
    return bring_forward(contract, ending, actor, today)


@transaction.atomic
def record_switch_out(
    *, contract: Contract, received_on: date, last_day: date, revises: bool = False, actor: Actor, today: date
) -> date:
    """Records the grid organiser's report of a switch to another retailer, and returns its last day.

    That day holds against every other ending, however late it is recorded. If an earlier report names
    another day, both go to staff and neither counts, unless this one `revises` it.
    """
    contract = locked_with_point(contract)
    check_can_be_left(contract, date.min)
    check_believable(contract, received_on, today, "received_on")
    reports = list(contract.endings.filter(state__in=Ending.LIVE, switches_out=True))
    for row in reports:
        if revises or (row.last_day == last_day and row.ground == Ending.Ground.SWITCH_OUT):
            received_on = min(received_on, row.received_on)  # the day of notice stays the first report's
            row.replace()
            record_ending(row, "replaced", actor, today)
    report = Ending(
        ground=Ending.Ground.SWITCH_OUT,
        received_on=received_on,
        last_day=last_day,
        switches_out=True,
        article=deadlines.switch_out_article(contract.terms.rules),
    )
    keep_ending(contract, report, actor, today)
    # A day that another contract holds is a fact all the same, and becomes a task below.
    with suppress(Refusal), transaction.atomic():
        follow_ending(contract, actor, today)
    follow_facts_of(contract, actor, today)
    return last_day


def check_ending_ahead(contract: Contract, today: date) -> None:
    """Refuses to withdraw an ending that took effect before that day, unless it is in doubt or baseless."""
    rows = live_endings(contract)
    in_doubt = outcome_of(rows).disputed_days or any(row.baseless for row in rows)
    in_doubt = in_doubt or outcome_of(rows).last_day not in (None, contract.last_day)
    if not in_doubt and (contract.last_day is None or contract.last_day < today):
        field = "received_on" if contract.last_day else ""
        raise Refusal(_("There is no last day ahead to withdraw."), field=field)
    if contract.free_of_charge:
        raise Refusal(
            _("Cooling-off cannot be taken back. Take a new application."), article=COOLING_OFF_ARTICLE
        )


@transaction.atomic
def withdraw_ending(
    *,
    contract: Contract,
    ending: Ending | None = None,
    received_on: date | None = None,
    in_error: bool = False,
    actor: Actor,
    today: date,
) -> None:
    """Withdraws one ending, by default the one that gives the last day. The others stay.

    That must have been asked by the last day, unless the ending was entered `in_error`. No other contract
    may hold the supply point after it.
    """
    contract = locked_with_point(contract)
    if received_on:
        check_believable(contract, received_on, today, "received_on")
    check_ending_ahead(contract, date.min if in_error else received_on or today)
    rows = {row.pk: row for row in live_endings(contract)}
    if ending and ending.pk not in rows:
        raise Refusal(_("This ending no longer stands."), field="ending")
    if ending:
        drop_ending(rows[ending.pk], actor, today)
        follow_ending(contract, actor, today)
        follow_facts_of(contract, actor, today)
    elif outcome_of(list(rows.values())).disputed_days:
        raise Refusal(_("Two reports disagree. Choose the one to withdraw."), field="ending")
    else:
        move_last_day(contract, None, actor, today)


def ending_that_may_wait(contract: Contract) -> tuple[Ending, str]:
    rule, ending = contract.terms.rules.end, contract.endings.filter(state=Ending.State.STANDING).first()
    if rule.waits_article is None:
        raise Refusal(_("Under these terms the end does not wait for disconnection."), article=rule.article)
    if ending is None:
        raise Refusal(_("No ending is recorded."))
    return ending, rule.waits_article


@transaction.atomic
def postpone_ending(*, contract: Contract, last_day: date, actor: Actor, today: date) -> date:
    """Moves the last day to a later one, because disconnection was impossible. The ground stays."""
    contract = locked_with_point(contract)
    standing, article = ending_that_may_wait(contract)
    if contract.last_day and last_day <= contract.last_day:
        raise Refusal(_("This must be after %(day)s.") % {"day": contract.last_day}, field="last_day")
    ending = Ending(
        ground=standing.ground,
        received_on=standing.received_on,
        last_day=last_day,
        postpones=True,
        article=article,
    )
    move_last_day(contract, ending, actor, today)
    return contract.last_day or last_day


def check_can_be_left(contract: Contract, day: date) -> None:
    if contract.state == Contract.State.CANCELLED:
        raise Refusal(_("This contract was cancelled."))
    if contract.first_day is None:
        raise Refusal(_("A last day needs a fixed first day, and cannot come before it."))
    if contract.last_day and contract.last_day < day:
        raise Refusal(_("This contract has ended."), field="received_on")


def check_final_bill_to_come(contract: Contract) -> None:
    if contract.last_day and contract.invoices.filter(last_day=contract.last_day).exists():
        raise Refusal(_("The final bill is issued, so the last day cannot be changed."))


def noticed(contract: Contract, received_on: date, today: date) -> Contract:
    """The locked contract, if a notice received on that day can end it."""
    contract = locked_with_point(contract)
    check_can_be_left(contract, min(received_on, today))
    check_believable(contract, received_on, today, "received_on")
    return contract


def check_brings_forward(contract: Contract, last_day: date) -> None:
    if contract.last_day and contract.last_day <= last_day:
        raise Refusal(
            _("The last day is already %(day)s. Withdraw that ending to stay longer.")
            % {"day": contract.last_day}
        )


def bring_forward(contract: Contract, ending: Ending, actor: Actor, today: date) -> date:
    """Adds an ending to those that stand, and returns the last day that they come to.

    One is refused that adds nothing to an earlier one on the same ground, since its sender expects a move.
    """
    same = contract.endings.filter(
        state__in=Ending.LIVE, ground=ending.ground, received_on__lte=ending.received_on, postpones=False
    )
    if same.filter(last_day__lte=ending.last_day).exists():
        check_brings_forward(contract, ending.last_day)
    move_last_day(contract, ending, actor, today)
    return contract.last_day or ending.last_day


def move_last_day(contract: Contract, ending: Ending | None, actor: Actor, today: date) -> None:
    """Adds an ending, or withdraws the one that gives the last day, with all that follows.

    The caller holds the locks of the point and of all the customer's contracts.
    """
    change_endings(contract, ending, actor, today)
    follow_ending(contract, actor, today)
    follow_facts_of(contract, actor, today)
