"""What follows for stops of supply. Callers hold the locks of all the customer's contracts."""

from collections.abc import Sequence
from datetime import date

from django.db.models import QuerySet
from django.db.models.expressions import RawSQL
from django.utils.translation import gettext as _

from audit.bulk import among
from audit.prepared import fetch
from audit.trail import Actor, save_with_history
from billing.accounts import mark_for_recheck
from billing.collecting import has_unknown_charge
from billing.models import BillingAccount
from billing.position import position_of
from contracts.models import Contract, GridRequest, Stop
from contracts.operations.endings import live_endings, outcome_of
from contracts.refusals import Refusal, check_transition
from notices.documents import money
from notices.models import Kind, StaffTask
from notices.outbox import drop_unsent, issue, particulars
from notices.staff_tasks import raise_tasks, task_for
from workflows.consequences.baseless import is_inherited, stop_lacked_debts, stop_lacked_warning
from workflows.consequences.requests import call_off_requests
from workflows.consequences.warnings import ground_stands, record_warning, void_warning

_UNLODGED = (GridRequest.State.TO_LODGE, GridRequest.State.REFUSED)


def _standing(ids: RawSQL) -> QuerySet[Stop]:
    return Stop.objects.filter(contract__in=ids).exclude(state__in=(Stop.State.VOID, Stop.State.CANCELLED))


def follow_stops(contract_ids: Sequence[int], actor: Actor, today: date) -> bool:
    """Lets go of warnings and stops that have no ground. Returns whether bills may have to change."""
    changed = False
    for stop in fetch(_standing, among(contract_ids)):
        if stop.state != Stop.State.WARNED:
            changed |= _follow_stop(stop, actor, today)
        elif not ground_stands(stop, today):
            void_warning(stop, actor, today)
    return changed


def _follow_stop(stop: Stop, actor: Actor, today: date) -> bool:
    contract = stop.contract
    if _came_after_the_end(stop, contract, today):
        if not cancel_unlodged_stop(contract, actor, today):
            call_off_requests(contract, (GridRequest.Kind.STOP,), actor, today)
            cancel_stop(contract, stop, actor, today)
        return True
    is_wrong = stop.baseless or stop_lacked_warning(stop) or stop_lacked_debts(stop, position_of(contract))
    proved = is_wrong and not stop.baseless and not is_inherited(stop)
    if proved:
        mark_baseless(stop, actor, today)
    if stop.state == Stop.State.STOPPED and (is_wrong or not ground_stands(stop, today)):
        if cancel_unlodged_stop(contract, actor, today):
            return True
        if contract.state == Contract.State.SUSPENDED:
            raise_tasks([task_for(contract, StaffTask.Kind.RESUME, today, stop.article)])
    return proved


def _came_after_the_end(stop: Stop, contract: Contract, today: date) -> bool:
    """Whether it cuts, or would cut, a site that is no longer ours to supply."""
    if stop.state != Stop.State.STOPPED or contract.last_day is None or contract.last_day >= today:
        return False
    unlodged = contract.requests.filter(kind=GridRequest.Kind.STOP, state__in=_UNLODGED)
    return (stop.stopped_on or today) > contract.last_day or unlodged.exists()


def mark_baseless(stop: Stop, actor: Actor, today: date) -> None:
    """Records that a stop was the retailer's fault. Some terms then leave its days out of the bill."""
    stop.baseless = True
    record_warning(stop, actor, today, code="baseless")
    _rate_again_from(stop.stopped_on, stop.contract)


def cancel_unlodged_stop(contract: Contract, actor: Actor, today: date) -> bool:
    """Cancels a stop of which the grid company never heard, so that supply goes on and is charged.

    Returns whether there was one.
    """
    request = contract.requests.filter(kind=GridRequest.Kind.STOP, state__in=_UNLODGED).last()
    stop = contract.stops.filter(state=Stop.State.STOPPED).first()
    if request is None or stop is None:
        return False
    request.cancel()
    save_with_history(request, actor, today)
    cancel_stop(contract, stop, actor, today)
    drop_unsent(contract.notices.filter(kind=Kind.STOPPED, subject_id=stop.pk))
    issue([money.stop_cancelled(particulars(contract, today), stop)], actor, today)
    return True


def cancel_stop(contract: Contract, stop: Stop, actor: Actor, today: date) -> None:
    if stop.state == Stop.State.STOPPED and contract.state == Contract.State.SUSPENDED:
        contract.resume()
        save_with_history(contract, actor, today)
        contract.tasks.filter(kind=StaffTask.Kind.RESUME, done_on=None).update(done_on=today)
    stop.cancel(today)
    record_warning(stop, actor, today)
    _rate_again_from(stop.stopped_on, contract)


def check_supplier_known(contract: Contract) -> None:
    if outcome_of(live_endings(contract)).disputed_days:
        raise Refusal(_("Two reports of a switch disagree, so another retailer may supply this site."))


def check_can_lodge(request: GridRequest, lodged_on: date, today: date) -> None:
    """Refuses to lodge a request in the wrong state.

    A stop that was cancelled here can still be recorded as lodged before that, since supply was then cut.
    """
    stop = _stop_of(request)
    if request.kind == GridRequest.Kind.STOP and lodged_on >= today:
        check_supplier_known(request.contract)
        if stop and stop.debts and has_unknown_charge(request.contract.customer_id):
            raise Refusal(
                _("A card payment of this customer has no result yet. Ask the provider on its page.")
            )
    if not (stop and stop.state == Stop.State.CANCELLED and stop.resumed_on):
        check_transition(request.lodge)
    elif lodged_on > stop.resumed_on or lodged_on >= today:
        raise Refusal(
            _(
                "This stop was cancelled on %(day)s, and must not be lodged. "
                "Only an earlier lodging can be recorded."
            )
            % {"day": stop.resumed_on},
            field="lodged_on",
            article=stop.article,
        )


def follow_lodging(contract: Contract, request: GridRequest, actor: Actor, today: date) -> None:
    """Supply stops or resumes on the day on which the grid company is asked, but stops only once ordered."""
    stop = _stop_of(request)
    if stop is None or request.lodged_on is None:
        return
    is_stop, before = request.kind == GridRequest.Kind.STOP, request.day
    day = max(before if is_stop else stop.stopped_on or before, request.lodged_on)
    if stop.state == Stop.State.CANCELLED:
        stop.restore()
        if contract.state == Contract.State.SUPPLYING:
            contract.suspend()
            save_with_history(contract, actor, today)
    elif day == before:
        return
    request.day = day
    if is_stop:
        stop.stopped_on = min(day, stop.resumed_on or day)
    else:
        stop.resumed_on = day
    record_warning(stop, actor, today, code="lodged")
    _rate_again_from(min(before, day), contract)


def _stop_of(request: GridRequest) -> Stop | None:
    """The stop that a request starts or ends, unless a later stop has taken its place."""
    contract = request.contract
    if request.kind not in (GridRequest.Kind.STOP, GridRequest.Kind.RESUME):
        return None
    if contract.requests.filter(kind=GridRequest.Kind.STOP, pk__gt=request.pk).exists():
        return None
    return contract.stops.exclude(stopped_on=None).order_by("stopped_on", "pk").last()


def _rate_again_from(day: date | None, contract: Contract) -> None:
    if day and contract.terms.rules.proration.suspended_days != "charged":
        mark_for_recheck(BillingAccount.objects.filter(pk=contract.pk), day)
