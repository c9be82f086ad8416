"""The ways in which a contract gets its last day."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.accounts import check_unbilled, look_again
from contracts.calendar import ONE_DAY
from contracts.models import Contract, Ending
from contracts.operations.locks import locked, locked_point
from contracts.operations.renewal import follow_last_day, open_terms, term_on
from contracts.operations.supply import set_last_day
from contracts.refusals import Refusal
from contracts.terms import deadlines
from contracts.terms.charges import ByCalendarMonth


@transaction.atomic
def fix_last_day(*, contract: Contract, last_day: date, actor: Actor, today: date) -> None:
    """An end that both sides have agreed, with no fees. It can be mended until the final bill."""
    contract = _locked(contract)
    article = contract.terms.rules.end.article
    ending = Ending(
        ground=Ending.Ground.AGREED, received_on=today, last_day=last_day, agreed=True, article=article
    )
    _move_last_day(contract, ending, actor, today)


@transaction.atomic
def decline_renewal(*, contract: Contract, received_on: date, actor: Actor, today: date) -> date:
    contract = _noticed(contract, received_on, today)
    rule, term = contract.terms.rules.term, term_on(contract, received_on)
    if rule is None or term is None:
        raise Refusal(_("This contract has no term to renew."), article=contract.terms.rules.leaving.article)
    if received_on > (deadline := deadlines.decline_by(rule, term)):
        raise Refusal(
            _("The last day to decline was %(deadline)s. The next term can be declined from %(day)s.")
            % {"deadline": deadline, "day": term.end},
            field="received_on",
            article=rule.article,
        )
    open_terms([(contract, contract.claimed_from)], actor)
    ending = Ending(
        ground=Ending.Ground.DECLINED, received_on=received_on, last_day=term.last_day, article=rule.article
    )
    return _bring_forward(contract, ending, actor, today)


@transaction.atomic
def take_notice(
    *,
    contract: Contract,
    by_retailer: bool = False,
    received_on: date,
    last_day: date | None,
    agreed: bool = False,
    actor: Actor,
    today: date,
) -> date:
    """Either side's notice to leave. Without a last day, the earliest that the terms allow is taken."""
    contract = _noticed(contract, received_on, today)
    rules = contract.terms.rules
    allowed = deadlines.retailers_last_day if by_retailer else deadlines.customers_last_day
    ending = Ending(
        ground=Ending.Ground.RETAILER if by_retailer else Ending.Ground.CUSTOMER,
        received_on=received_on,
        last_day=allowed(
            rules, first_day=contract.claimed_from, received=received_on, wanted=last_day, agreed=agreed
        ),
        agreed=agreed,
        article=(rules.leaving.retailer if by_retailer and rules.leaving.retailer else rules.leaving).article,
    )
    return _bring_forward(contract, ending, actor, today)


@transaction.atomic
def record_switch_out(
    *, contract: Contract, received_on: date, last_day: date, actor: Actor, today: date
) -> date:
    """The grid organiser's report. It replaces any other ending, because it is what happens to the supply."""
    contract = _noticed(contract, received_on, today)
    rules = contract.terms.rules
    day = deadlines.reported_last_day(
        rules, first_day=contract.claimed_from, received=received_on, reported=last_day
    )
    ending = Ending(
        ground=Ending.Ground.SWITCH_OUT, received_on=received_on, last_day=day, article=rules.leaving.article
    )
    _move_last_day(contract, ending, actor, today)
    return day


@transaction.atomic
def withdraw_ending(*, contract: Contract, actor: Actor, today: date) -> None:
    """Possible until the last day, unless another contract is to take the supply point."""
    contract = _locked(contract)
    if contract.last_day is None or contract.last_day < today:
        raise Refusal(_("There is no last day ahead to withdraw."))
    _move_last_day(contract, None, actor, today)


def _locked(contract: Contract) -> Contract:
    locked_point(contract.supply_point)
    return locked(contract)


def _noticed(contract: Contract, received_on: date, today: date) -> Contract:
    contract = _locked(contract)
    if contract.first_day is None:
        raise Refusal(_("A last day needs a fixed first day, and cannot come before it."))
    if contract.last_day and contract.last_day < min(received_on, today):
        raise Refusal(_("This contract has ended."))
    if received_on > today:
        raise Refusal(_("This day has not come yet."), field="received_on")
    return contract


def _bring_forward(contract: Contract, ending: Ending, actor: Actor, today: date) -> date:
    if contract.last_day and contract.last_day <= ending.last_day:
        raise Refusal(
            _("The last day is already %(day)s. Withdraw that ending to stay longer.")
            % {"day": contract.last_day}
        )
    _move_last_day(contract, ending, actor, today)
    return ending.last_day


def _move_last_day(contract: Contract, ending: Ending | None, actor: Actor, today: date) -> None:
    if contract.last_day and contract.invoices.filter(last_day=contract.last_day).exists():
        raise Refusal(_("The final bill is issued, so the last day cannot be changed."))
    if ending:
        # Where even a whole final cycle is prorated, a billed period cannot become the final one.
        rule = contract.terms.rules.proration
        rerated = isinstance(rule, ByCalendarMonth) and rule.whole_cycles_too
        check_unbilled(
            [contract], ending.last_day if rerated else ending.last_day + ONE_DAY, field="last_day"
        )
    set_last_day(contract=contract, ending=ending, actor=actor, today=today)
    follow_last_day(contract, declined=bool(ending and ending.ground == Ending.Ground.DECLINED), actor=actor)
    look_again([contract])
