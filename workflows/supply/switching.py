"""Requests to the grid company, its answers, and the first day that follows from them."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, delete_with_history, event, save_with_history
from contracts.calendar import ONE_DAY
from contracts.models import Application, Contract, GridRequest, Termination
from contracts.operations.claims import check_claim
from contracts.operations.locks import locked_with_point
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal, check_not_future, check_transition
from contracts.schedule import refusing_gaps
from contracts.terms import starts
from notices.documents import letters
from notices.models import Kind, StaffTask
from notices.outbox import drop_unsent, issue, particulars
from notices.staff_tasks import raise_tasks, task_for
from workflows.consequences.requests import (
    call_off_requests,
    first_size,
    is_too_far_back,
    open_request,
    planned_first_day,
    site_of,
)
from workflows.consequences.step import follow_facts_of
from workflows.consequences.stops import check_can_lodge, follow_lodging


@transaction.atomic
def lodge_request(
    *, request: GridRequest, lodged_on: date, meter_work: bool | None = None, actor: Actor, today: date
) -> date:
    """Records that a request was lodged with the grid company, and returns the day asked for.

    A switch that is lodged late moves to the next reading day, or is refused.
    """
    contract, request = _locked(request)
    follow_facts_of(contract, actor, today)
    contract, request = _locked(request)
    check_can_lodge(request, lodged_on, today)
    if request.state == GridRequest.State.CANCELLED:
        request.restore()
    _check_day(contract, lodged_on, today, "lodged_on")
    if request.kind == GridRequest.Kind.SWITCH:
        request.meter_work = request.meter_work if meter_work is None else meter_work
        rule, site = contract.terms.rules.start, site_of(contract, first_size(contract), request.meter_work)
        with refusing_gaps("lodged_on"):
            request.day = starts.earliest_first_day(rule, site, wanted=contract.wanted_day, lodged=lodged_on)
        if starts.is_agreed_day(rule, site) and request.day != contract.wanted_day:
            raise Refusal(
                _("%(wanted)s cannot be kept. Agree a new first day: %(day)s at the earliest.")
                % {"wanted": contract.wanted_day, "day": request.day},
                field="lodged_on",
                article=rule.new_day_article or rule.article,
            )
    request.by_hand = is_too_far_back(request, lodged_on)
    request.lodge(lodged_on)
    follow_lodging(contract, request, actor, today)
    _record(request, actor, today, day=request.day)
    return request.day


@transaction.atomic
def confirm_request(
    *, request: GridRequest, confirmed_on: date, first_day: date | None = None, actor: Actor, today: date
) -> date:
    """Records that the grid company confirmed a request, which fixes the first day unless it is fixed.

    `first_day` is the one that the grid company names, if it does.
    """
    contract, request = _locked(request)
    check_transition(request.confirm)
    _check_day(contract, confirmed_on, today, "confirmed_on")
    if request.kind == GridRequest.Kind.SWITCH:
        request.day = _day_of_switch(contract, request, confirmed_on, first_day, today)
    elif first_day not in (None, request.day):
        raise Refusal(
            _("The request is for %(day)s. Change the contract's day first.") % {"day": request.day},
            field="first_day",
        )
    request.confirm(confirmed_on)
    if contract.first_day is None:
        contract.first_day = request.day
        check_claim(contract)
        save_with_history(contract, actor, today)
        issue([letters.start(particulars(contract, today))], actor, today)
    _record(request, actor, today, confirmed_on=confirmed_on, day=request.day)
    return request.day


def confirm_switch(*, contract: Contract, confirmed_on: date, actor: Actor, today: date) -> date:
    """Records the confirmation of the contract's open switch, and returns the first day."""
    return confirm_request(request=open_switch(contract), confirmed_on=confirmed_on, actor=actor, today=today)


def open_switch(contract: Contract) -> GridRequest:
    switches = contract.requests.filter(kind=GridRequest.Kind.SWITCH).exclude(
        state__in=GridRequest.CALLED_OFF
    )
    request = switches.exclude(state=GridRequest.State.CONFIRMED).last()
    if request is None:
        raise Refusal(_("No switch is waiting for an answer."))
    check_transition(request.confirm)
    return request


@transaction.atomic
def refuse_request(*, request: GridRequest, refused_on: date, reason: str, actor: Actor, today: date) -> None:
    """Records that the grid company refused a request.

    Staff then lodge it again, agree a new day, or cancel the contract.
    """
    contract, request = _locked(request)
    check_transition(request.refuse)
    _check_day(contract, refused_on, today, "refused_on")
    request.refuse(refused_on, reason[:300])
    request.lodge_by = today
    if (
        request.kind == GridRequest.Kind.MOVE_IN
        and contract.state == Contract.State.ACCEPTED
        and not contract.last_day
    ):
        _unfix_first_day(contract, actor, today)
        save_with_history(contract, actor, today)
    _record(request, actor, today, refused_on=refused_on)


def check_to_cancel(request: GridRequest) -> None:
    if request.state != GridRequest.State.TO_CANCEL:
        raise Refusal(_("A request is cancelled by changing or cancelling its contract."))


@transaction.atomic
def record_cancellation(*, request: GridRequest, actor: Actor, today: date) -> None:
    """Records that a request which was called off is now cancelled at the grid company too."""
    _contract, request = _locked(request)
    check_to_cancel(request)
    request.cancel()
    _record(request, actor, today)


def check_not_started(contract: Contract, today: date) -> None:
    if contract.state == Contract.State.CANCELLED:
        raise Refusal(_("This contract was cancelled."))
    if contract.first_day and (contract.state != Contract.State.ACCEPTED or contract.first_day <= today):
        raise Refusal(_("Supply began on %(day)s.") % {"day": contract.first_day})


def check_day_can_move(contract: Contract, today: date) -> Application:
    check_not_started(contract, today)
    if contract.last_day:
        raise Refusal(
            _("The last day is already %(day)s. Withdraw that ending to stay longer.")
            % {"day": contract.last_day}
        )
    if contract.terminations.filter(state=Termination.State.GIVEN).exists():
        raise Refusal(_("A notice of termination or a warning stands. Settle that first."))
    application: Application | None = getattr(contract, "application", None)
    if application is None:
        raise Refusal(_("An imported contract keeps the first day of its book."))
    return application


@transaction.atomic
def agree_first_day(*, contract: Contract, day: date, actor: Actor, today: date) -> None:
    """Moves the first day to one that was agreed with the customer.

    A new request takes the place of the old one.
    """
    contract = locked_with_point(contract)
    kind, rule = check_day_can_move(contract, today).kind, contract.terms.rules.start
    article, before = rule.new_day_article or rule.article, contract.claimed_from
    contract.wanted_day = day
    if (earliest := planned_first_day(contract, kind, first_size(contract), today)) != day:
        raise Refusal(
            _("The earliest first day from then is %(day)s.") % {"day": earliest},
            field="day",
            article=article,
        )
    _unfix_first_day(contract, actor, today)
    contract.first_day = day if kind == GridRequest.Kind.MOVE_IN else None
    check_claim(contract)
    save_with_history(contract, actor, today)
    call_off_requests(contract, GridRequest.STARTS, actor, today)
    open_request(contract, kind, actor, today)
    contract.tasks.filter(kind=StaffTask.Kind.DAY_MOVED, done_on=None).update(done_on=today)
    contract_event(
        "contract.first_day_agreed", contract, actor, today, article, before=before, day=day
    ).save()
    issue([letters.start(particulars(contract, today))], actor, today)
    follow_facts_of(contract, actor, today)


def _unfix_first_day(contract: Contract, actor: Actor, today: date) -> None:
    contract.first_day = None
    for term in contract.contract_terms.all():
        delete_with_history(term, actor, today)
    drop_unsent(contract.notices.filter(kind__in=(Kind.START, Kind.START_REMINDER)))


def _day_of_switch(
    contract: Contract, request: GridRequest, confirmed_on: date, named: date | None, today: date
) -> date:
    """The confirmation shows that the grid company's work is done, so no lead time is added to it."""
    rule, site = contract.terms.rules.start, site_of(contract, first_size(contract))
    asked = named or (request.day if request.lodged_on else contract.wanted_day)
    with refusing_gaps("confirmed_on"):
        day = starts.first_day_from(rule, site, max(asked, contract.wanted_day, confirmed_on + ONE_DAY))
    if named not in (None, day):
        raise Refusal(
            _("The earliest first day from then is %(day)s.") % {"day": day},
            field="first_day",
            article=rule.article,
        )
    if starts.is_agreed_day(rule, site) and day != contract.wanted_day:
        detail, article = f"{contract.wanted_day} → {day}", rule.new_day_article or rule.article
        raise_tasks([task_for(contract, StaffTask.Kind.DAY_MOVED, today, article, detail)])
    return day


def _check_day(contract: Contract, day: date, today: date, field: str) -> None:
    check_not_future(day, today, field)
    if contract.concluded_on and day < contract.concluded_on:
        raise Refusal(
            _("The contract was concluded on %(day)s.") % {"day": contract.concluded_on}, field=field
        )


def _locked(request: GridRequest) -> tuple[Contract, GridRequest]:
    contract = locked_with_point(request.contract)
    return contract, contract.requests.get(pk=request.pk)


def _record(request: GridRequest, actor: Actor, today: date, **data: object) -> None:
    contract = request.contract
    save_with_history(request, actor, today)
    event(
        f"request.{request.state}",
        request,
        actor=actor,
        today=today,
        contract_id=contract.pk,
        article=request.article_under(contract),
        kind=request.kind,
        **data,
    ).save()
    follow_facts_of(contract, actor, today)
