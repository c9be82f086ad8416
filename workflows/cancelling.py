"""Backing out of a contract at no cost: before supply starts, or by cooling-off."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, delete_with_history, event, save_with_history
from billing.accounts import look_again
from billing.models import BillingAccount
from billing.reversals import reverse_invoices
from contracts.models import Application, Contract, Ending, GridRequest, Repricing, Termination
from contracts.operations.locks import locked_point, locked_with_point, locked_with_siblings
from contracts.operations.supply import contract_event
from contracts.refusals import Refusal, check_not_future, check_transition
from notices.deadlines import refresh_deadlines
from notices.documents import letters
from notices.models import Kind
from notices.outbox import drop_unsent, issue, particulars
from notices.periods import COOLING_OFF_ARTICLE, cooling_off_until
from workflows.consequences.requests import call_off_requests
from workflows.consequences.step import follow_facts_of
from workflows.consequences.warnings import void_warning
from workflows.supply.applications import facts_of
from workflows.supply.endings import move_last_day
from workflows.supply.switching import check_not_started


@transaction.atomic
def cancel_contract(*, contract: Contract, actor: Actor, today: date) -> None:
    """Cancels a contract and tells the customer. This is possible until the day before the first day."""
    contract = locked_with_point(contract)
    check_not_started(contract, today)
    call_off(contract, contract.terms.rules.application.article, actor, today)
    issue(
        [letters.cancellation(particulars(contract, today), today, cooled_off=False, reversals=[])],
        actor,
        today,
    )


def call_off(contract: Contract, article: str, actor: Actor, today: date) -> None:
    """Cancels a contract together with its grid requests, terms, endings and unsent notices.

    The caller holds the locks of point and contract, and has checked that supply has not begun.
    """
    contract.cancel()
    save_with_history(contract, actor, today)
    call_off_requests(contract, tuple(GridRequest.Kind), actor, today)
    for term in contract.contract_terms.all():
        delete_with_history(term, actor, today)
    for ending in contract.endings.filter(state__in=Ending.LIVE):
        ending.withdraw()
        save_with_history(ending, actor, today)
    for notice in contract.terminations.filter(state=Termination.State.GIVEN):
        void_warning(notice, actor, today, tell=False)
    for row in contract.repricings.filter(state=Repricing.State.PENDING):
        row.lapse()
        row.save()
    drop_unsent(contract.notices.all())
    look_again([contract])
    contract_event("contract.cancelled", contract, actor, today, article).save()
    refresh_deadlines([contract.pk], today)


def check_may_cool_off(application: Application) -> None:
    if not application.may_cool_off:
        raise Refusal(
            _("Cooling-off covers only door-to-door and telephone sales to households."),
            article=COOLING_OFF_ARTICLE,
        )
    check_transition(application.cool_off)
    if application.contract and application.contract.state == Contract.State.CANCELLED:
        raise Refusal(_("This contract was cancelled."))


def check_cooling_off_in_time(application: Application, dispatched_on: date) -> None:
    check_may_cool_off(application)
    if (until := cooling_off_until(application)) and dispatched_on > until:
        raise Refusal(
            _("The last day to cool off was %(day)s. An ordinary notice to leave is still possible.")
            % {"day": until},
            field="dispatched_on",
            article=COOLING_OFF_ARTICLE,
        )


@transaction.atomic
def cool_off(
    *, application: Application, dispatched_on: date, last_day: date | None = None, actor: Actor, today: date
) -> None:
    """Records that the customer withdrew by cooling-off, and undoes the contract and its invoices.

    It counts from the day on which the customer sent it. Nothing is charged, for any day. Supply that has
    begun ends today, or on `last_day` to leave time for finding another retailer.
    """
    application, contract = _locked(application)
    check_not_future(dispatched_on, today, "dispatched_on")
    if dispatched_on < application.applied_on:
        raise Refusal(
            _("The application was made on %(day)s.") % {"day": application.applied_on}, field="dispatched_on"
        )
    check_cooling_off_in_time(application, dispatched_on)
    if last_day and last_day < today:
        raise Refusal(_("This day is past."), field="last_day")
    application.cool_off(today=today)
    save_with_history(application, actor, today)
    event(
        "application.cooled_off",
        application,
        actor=actor,
        today=today,
        contract_id=application.contract_id,
        article=COOLING_OFF_ARTICLE,
        dispatched_on=dispatched_on,
    ).save()
    drop_unsent(application.notices.all())
    reversals = []
    if contract and contract.first_day and contract.first_day <= today:
        _end_free_of_charge(contract, dispatched_on, last_day or today, actor, today)
        reversals = reverse_invoices(contract=contract, article=COOLING_OFF_ARTICLE, actor=actor, today=today)
        follow_facts_of(contract, actor, today)
    elif contract:
        call_off(contract, COOLING_OFF_ARTICLE, actor, today)
    facts = particulars(contract, today) if contract else facts_of(application, today)
    issue([letters.cancellation(facts, dispatched_on, cooled_off=True, reversals=reversals)], actor, today)


@transaction.atomic
def restart_cooling_off(*, application: Application, actor: Actor, today: date) -> None:
    """Sends a new notice of the right to cool off.

    After lies or threats, the period runs again from the delivery of a new notice.
    """
    application, contract = _locked(application)
    check_may_cool_off(application)
    facts = particulars(contract, today) if contract else facts_of(application, today)
    issue([letters.cooling_off_anew(facts)], actor, today)
    refresh_deadlines([contract.pk] if contract else [], today)


def _locked(application: Application) -> tuple[Application, Contract | None]:
    locked_point(application.supply_point)
    application = Application.objects.select_for_update(no_key=True).get(pk=application.pk)
    return application, application.contract and locked_with_siblings(application.contract)


def _end_free_of_charge(
    contract: Contract, received_on: date, last_day: date, actor: Actor, today: date
) -> None:
    contract.free_of_charge = True
    save_with_history(contract, actor, today)
    drop_unsent(contract.notices.filter(kind=Kind.INVOICE))
    BillingAccount.objects.filter(contract=contract).update(hold_code="", hold_details={}, held_since=None)
    if contract.last_day is None or last_day < contract.last_day:
        ending = Ending(
            ground=Ending.Ground.COOLING_OFF,
            received_on=received_on,
            last_day=last_day,
            article=COOLING_OFF_ARTICLE,
        )
        move_last_day(contract, ending, actor, today)
    refresh_deadlines([contract.pk], today)
