"""Stopping supply and resuming it. Only a person orders a stop, and all is checked again at that moment."""

from datetime import date, timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.trail import Actor, save_with_history
from billing.grounds import chased, checked_ground
from billing.items import open_total, overdue, with_older_debts
from billing.models import Item
from contracts.figures import yen as yen_text
from contracts.models import Contract, GridRequest, Stop
from contracts.operations.locks import locked, locked_with_siblings
from contracts.refusals import Refusal
from contracts.terms.money import StopCause
from notices.documents import money
from notices.models import Kind, StaffTask
from notices.outbox import issue, particulars
from notices.periods import proven_day
from workflows.arrears.warnings import check_debts_known, check_reviewed
from workflows.consequences.requests import open_request
from workflows.consequences.step import follow_facts_of
from workflows.consequences.stops import cancel_unlodged_stop, check_supplier_known, mark_baseless
from workflows.consequences.warnings import follow_case, ground_stands, record_warning, void_warning


def check_supplying(contract: Contract, today: date) -> None:
    if contract.state != Contract.State.SUPPLYING or not contract.supplies_on(today):
        raise Refusal(_("This contract is not supplying."))


def check_can_warn(contract: Contract, today: date) -> None:
    if not contract.terms.rules.stops:
        raise Refusal(
            _("These terms allow no stop on this ground."),
            field="ground",
            article=contract.terms.rules.end.article,
        )
    check_supplying(contract, today)
    if standing := contract.stops.filter(state=Stop.State.WARNED).first():
        raise Refusal(_("A warning for %(day)s already stands.") % {"day": standing.named_day})


@transaction.atomic
def warn_of_stop(
    *,
    contract: Contract,
    ground: str = Stop.Ground.ARREARS,
    stop_on: date | None = None,
    detail: str = "",
    actor: Actor,
    today: date,
) -> Stop:
    """Warns the customer that supply will be stopped.

    The ground must exist already. Without a day, the warning names the earliest that it can.
    """
    contract = _locked_and_current(contract, actor, today)
    check_can_warn(contract, today)
    cause = _cause(contract, ground)
    debts = (
        checked_ground(contract, cause.overdue, cause.article, today) if ground == Stop.Ground.ARREARS else []
    )
    days = cause.warning_days or 0
    if stop_on and stop_on < today + timedelta(days=days):
        raise Refusal(
            _("The warning is too short. The earliest day that it can name is %(day)s.")
            % {"day": today + timedelta(days=days)},
            field="stop_on",
            article=cause.article,
        )
    stop = _new_stop(contract, ground, cause, stop_on or today + timedelta(days=days), actor, today)
    stop.debts = [debt.pk for debt in debts]
    record_warning(stop, actor, today)
    issue([money.stop_warning(particulars(contract, today), stop, debts, detail)], actor, today)
    follow_case(contract, actor, today)
    follow_facts_of(contract, actor, today)
    return stop


def standing_warning(contract: Contract) -> Stop:
    stop = contract.stops.filter(state=Stop.State.WARNED).first()
    if stop is None:
        raise Refusal(_("No warning stands."))
    return stop


def orderable_stop(contract: Contract, today: date) -> Stop:
    """Returns the warned stop if it can be ordered today, and refuses otherwise.

    It checks all that an order needs but the review, which depends on who orders.
    """
    stop = standing_warning(contract)
    check_supplying(contract, today)
    if not ground_stands(stop, today):
        raise Refusal(_("The debts that the warning named are no longer a ground."), article=stop.article)
    delivered = proven_day(Kind.STOP_WARNING, stop.pk)
    if delivered is None:
        raise Refusal(
            _("The warning has not been delivered. Its %(days)d days count from delivery.")
            % {"days": stop.notice_days},
            article=stop.article,
        )
    if today < (earliest := stop.day_if_delivered(delivered)):
        raise Refusal(
            _("The earliest day for this stop is %(day)s.") % {"day": earliest}, article=stop.article
        )
    return stop


@transaction.atomic
def order_stop(*, contract: Contract, actor: Actor, today: date) -> None:
    """Stops supply, once the warning is delivered, its days have run and any concerns are reviewed."""
    contract = _locked_and_current(contract, actor, today)
    stop = orderable_stop(contract, today)
    check_reviewed(stop, actor.name, today)
    _carry_out(contract, stop, "", actor, today)


@transaction.atomic
def stop_at_once(*, contract: Contract, ground: str, detail: str, actor: Actor, today: date) -> None:
    """Stops supply today, on a ground that needs no warning. Danger cannot wait for a review either."""
    contract = locked_with_siblings(contract)
    check_supplying(contract, today)
    cause = _cause(contract, ground)
    if cause.warning_days is not None:
        raise Refusal(_("This ground needs a warning first."), field="ground", article=cause.article)
    if not detail.strip():
        raise Refusal(_("This is blank, and it is needed."), field="detail")
    _carry_out(contract, _new_stop(contract, ground, cause, today, actor, today), detail, actor, today)


@transaction.atomic
def withdraw_warning(*, contract: Contract, actor: Actor, today: date) -> None:
    """Withdraws the standing warning of a stop, and tells the customer."""
    void_warning(standing_warning(locked(contract)), actor, today)


def standing_stop(contract: Contract) -> Stop:
    stop = contract.stops.filter(state=Stop.State.STOPPED).first()
    if stop is None or contract.state != Contract.State.SUSPENDED:
        raise Refusal(_("Supply is not stopped."))
    return stop


def debts_to_cure(stop: Stop, today: date) -> QuerySet[Item]:
    rule = stop.contract.terms.rules.resumption
    unpaid = overdue(Item.objects.filter(pk__in=stop.debts), today)
    return unpaid | overdue(chased(stop.contract.items.all()), today) if rule and rule.all_debts else unpaid


def check_cured(stop: Stop, today: date) -> None:
    rule = stop.contract.terms.rules.resumption
    if not stop.baseless and (owed := open_total(debts_to_cure(stop, today))):
        raise Refusal(
            _("%(yen)s must be paid first.") % {"yen": yen_text(owed)}, article=rule.article if rule else ""
        )


@transaction.atomic
def resume_supply(
    *, contract: Contract, despite: str = "", baseless: bool = False, actor: Actor, today: date
) -> None:
    """Resumes a stopped supply, and tells the customer.

    `despite` is the reason for resuming before all is paid, such as a warning that never arrived.
    """
    contract = locked_with_siblings(contract)
    latest = contract.stops.exclude(stopped_on=None).order_by("stopped_on", "pk").last()
    if latest and latest.state == Stop.State.CANCELLED:
        return  # supply never stopped
    stop = standing_stop(contract)
    if baseless and not despite.strip():
        raise Refusal(_("This is blank, and it is needed."), field="despite")
    if not despite.strip():
        check_cured(stop, today)
    if baseless and not stop.baseless:
        mark_baseless(stop, actor, today)
    if despite:
        stop.review_note = despite
        stop.save(update_fields=["review_note"])
    if not cancel_unlodged_stop(contract, actor, today):
        stop.resume(today)
        contract.resume()
        save_with_history(contract, actor, today)
        record_warning(stop, actor, today, early=bool(despite))
        open_request(contract, GridRequest.Kind.RESUME, actor, today)
        contract.tasks.filter(kind=StaffTask.Kind.RESUME, done_on=None).update(done_on=today)
        rule = contract.terms.rules.resumption
        article = rule.article if rule else stop.article
        issue([money.resumed(particulars(contract, today), today, article)], actor, today)
    follow_facts_of(contract, actor, today)


def _locked_and_current(contract: Contract, actor: Actor, today: date) -> Contract:
    contract = locked_with_siblings(contract)
    check_debts_known(contract, actor, today)
    check_supplier_known(contract)
    return contract


def _cause(contract: Contract, ground: str) -> StopCause:
    rules = contract.terms.rules
    cause = next((rule for name, rule in rules.stops.items() if name == ground), None)
    if cause is None:
        raise Refusal(
            _("These terms allow no stop on this ground."), field="ground", article=rules.end.article
        )
    return cause


def _new_stop(
    contract: Contract, ground: str, cause: StopCause, day: date, actor: Actor, today: date
) -> Stop:
    return Stop(
        contract=contract,
        ground=str(ground),
        given_on=today,
        given_by=actor.name,
        named_day=day,
        notice_days=cause.warning_days or 0,
        article=cause.article,
    )


def _carry_out(contract: Contract, stop: Stop, detail: str, actor: Actor, today: date) -> None:
    stop.order(actor.name, today)
    contract.suspend()
    save_with_history(contract, actor, today)
    record_warning(stop, actor, today, reviewed_by=stop.reviewed_by)
    open_request(contract, GridRequest.Kind.STOP, actor, today)
    debts = with_older_debts(contract.customer_id, debts_to_cure(stop, today))
    issue([money.stopped(particulars(contract, today), stop, detail, debts)], actor, today)
    follow_case(contract, actor, today)
    follow_facts_of(contract, actor, today)
