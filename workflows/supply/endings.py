"""The ways in which a contract gets its last day."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, delete_with_history
from billing.accounts import check_unbilled, look_again
from billing.models import Settlement
from contracts.calendar import ONE_DAY, Period
from contracts.models import Contract, Ending, GridRequest, PriceChange, Repricing
from contracts.operations.locks import locked_with_point
from contracts.operations.renewal import follow_last_day, last_day_to_decline, open_terms, set_term, term_on
from contracts.operations.supply import set_last_day
from contracts.refusals import Refusal, check_not_future
from contracts.terms import deadlines
from contracts.terms.charges import ByCalendarMonth
from contracts.terms.lifecycle import Term
from notices.deadlines import refresh_deadlines
from notices.documents import letters
from notices.models import Kind
from notices.outbox import drop_unsent, issue, particulars
from notices.periods import COOLING_OFF_ARTICLE
from workflows.supply.switching import call_off_requests, open_request


@transaction.atomic
def fix_last_day(*, contract: Contract, last_day: date, actor: Actor, today: date) -> None:
    """Sets a last day that both sides have agreed, with no fees. It can be mended until the final bill."""
    contract = locked_with_point(contract)
    article = contract.terms.rules.end.article
    ending = Ending(
        ground=Ending.Ground.AGREED, received_on=today, last_day=last_day, agreed=True, article=article
    )
    move_last_day(contract, ending, actor, today)


@transaction.atomic
def agree_term(*, contract: Contract, last_day: date, actor: Actor, today: date) -> None:
    """Records the agreed end of the contract's current term, and moves its deadlines to match."""
    set_term(contract=contract, last_day=last_day, actor=actor, today=today)
    refresh_deadlines([contract.pk], today)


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
    *, contract: Contract, received_on: date, last_day: date, actor: Actor, today: date
) -> date:
    """Records the grid organiser's report that the customer switches to another retailer.

    Its day stands, because it is what happens to the supply. Whoever opts out or is ended for a cause must
    switch too, so such an ending keeps its ground.
    """
    contract = noticed(contract, received_on, today)
    rules = contract.terms.rules
    day = deadlines.reported_last_day(
        rules, first_day=contract.claimed_from, received=received_on, reported=last_day
    )
    ending = Ending(
        ground=Ending.Ground.SWITCH_OUT, received_on=received_on, article=deadlines.switch_out_article(rules)
    )
    standing = (
        contract.endings.filter(state=Ending.State.STANDING).exclude(ground__in=Ending.BY_CUSTOMER).first()
    )
    if standing and (standing.ground != Ending.Ground.AGREED or standing.last_day == day):
        ending = Ending(ground=standing.ground, received_on=standing.received_on, article=standing.article)
    ending.last_day, ending.switches_out = day, True
    move_last_day(contract, ending, actor, today)
    return day


def check_ending_ahead(contract: Contract, today: date) -> None:
    if contract.last_day is None or contract.last_day < today:
        raise Refusal(_("There is no last day ahead to withdraw."))
    if contract.free_of_charge:
        raise Refusal(
            _("Cooling-off cannot be taken back. Take a new application."), article=COOLING_OFF_ARTICLE
        )


@transaction.atomic
def withdraw_ending(*, contract: Contract, actor: Actor, today: date) -> None:
    """Withdraws a contract's ending, so that supply goes on.

    This is possible until the last day, unless another contract is to take the supply point.
    """
    contract = locked_with_point(contract)
    check_ending_ahead(contract, today)
    move_last_day(contract, None, actor, today)


def ending_that_may_wait(contract: Contract) -> tuple[Ending, str]:
    rule, ending = contract.terms.rules.end, contract.endings.filter(state=Ending.State.STANDING).first()
    if rule.waits_article is None:
        raise Refusal(_("Under these terms the end does not wait for disconnection."), article=rule.article)
    if ending is None:
        raise Refusal(_("No ending is recorded."))
    check_final_bill_to_come(contract)
    return ending, rule.waits_article


@transaction.atomic
def postpone_ending(*, contract: Contract, last_day: date, actor: Actor, today: date) -> date:
    """Moves the last day to a later one, because disconnection was impossible. The ground stays."""
    contract = locked_with_point(contract)
    standing, article = ending_that_may_wait(contract)
    if last_day <= standing.last_day:
        raise Refusal(_("This must be after %(day)s.") % {"day": standing.last_day}, field="last_day")
    ending = Ending(
        ground=standing.ground, received_on=standing.received_on, last_day=last_day, article=article
    )
    move_last_day(contract, ending, actor, today)
    return last_day


def check_can_be_left(contract: Contract, day: date) -> None:
    if contract.state == Contract.State.CANCELLED:
        raise Refusal(_("This contract was cancelled."))
    if contract.first_day is None:
        raise Refusal(_("A last day needs a fixed first day, and cannot come before it."))
    if contract.last_day and contract.last_day < day:
        raise Refusal(_("This contract has ended."))


def check_final_bill_to_come(contract: Contract) -> None:
    if contract.last_day and contract.invoices.filter(last_day=contract.last_day).exists():
        raise Refusal(_("The final bill is issued, so the last day cannot be changed."))


def noticed(contract: Contract, received_on: date, today: date) -> Contract:
    """The locked contract, if a notice received on that day can end it."""
    contract = locked_with_point(contract)
    check_can_be_left(contract, min(received_on, today))
    check_not_future(received_on, today, "received_on")
    return contract


def check_brings_forward(contract: Contract, last_day: date) -> None:
    if contract.last_day and contract.last_day <= last_day:
        raise Refusal(
            _("The last day is already %(day)s. Withdraw that ending to stay longer.")
            % {"day": contract.last_day}
        )


def bring_forward(contract: Contract, ending: Ending, actor: Actor, today: date) -> date:
    """Gives the contract this ending and returns its last day, unless it already ends as early."""
    check_brings_forward(contract, ending.last_day)
    move_last_day(contract, ending, actor, today)
    return ending.last_day


def move_last_day(contract: Contract, ending: Ending | None, actor: Actor, today: date) -> None:
    """Sets or withdraws the last day, with all that follows.

    The caller holds the locks of point and contract.
    """
    check_final_bill_to_come(contract)
    if ending:
        # Where even a whole final cycle is prorated, a billed period cannot become the final one.
        rule = contract.terms.rules.proration
        rerated = isinstance(rule, ByCalendarMonth) and rule.whole_cycles_too
        check_unbilled(
            [contract], ending.last_day if rerated else ending.last_day + ONE_DAY, field="last_day"
        )
    before = contract.last_day
    set_last_day(contract=contract, ending=ending, actor=actor, today=today)
    declined = (Ending.Ground.DECLINED, Ending.Ground.RETAILER_DECLINED)
    follow_last_day(contract, declined=bool(ending and ending.ground in declined), actor=actor, today=today)
    look_again([contract])
    if contract.state != Contract.State.ENDED:
        for settlement in Settlement.objects.filter(contract=contract):
            delete_with_history(settlement, actor, today)
    call_off_requests(contract, (GridRequest.Kind.MOVE_OUT,), actor, today)
    drop_unsent(contract.notices.filter(kind=Kind.ENDING))
    if ending is None:
        _stay(contract)
        letter = letters.ending_withdrawn(particulars(contract, today), before or today)
    else:
        if not ending.switches_out:
            open_request(contract, GridRequest.Kind.MOVE_OUT, actor, today)
        letter = letters.ending(particulars(contract, min(today, ending.last_day)), ending)
    issue([letter], actor, today)
    refresh_deadlines([contract.pk], today)


def _stay(contract: Contract) -> None:
    """A customer who opted out and then stays has accepted the change after all."""
    for row in contract.repricings.filter(
        state=Repricing.State.OPTED_OUT, change__state__in=PriceChange.PUBLIC
    ):
        row.stay()
        row.save()
