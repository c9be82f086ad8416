"""Opening and calling off requests to the grid company."""

from datetime import date
from decimal import Decimal

from audit.trail import Actor, save_with_history
from contracts.calendar import ONE_DAY
from contracts.grid import Voltage
from contracts.models import Application, Contract, GridRequest
from contracts.schedule import refusing_gaps
from contracts.terms import starts


def planned_first_day(
    agreement: Application | Contract, kind: str, size: Decimal | None, today: date
) -> date:
    """The earliest first day that can be had if the request is lodged today."""
    if kind == GridRequest.Kind.MOVE_IN:
        return agreement.wanted_day
    with refusing_gaps("wanted_day"):
        return starts.earliest_first_day(
            agreement.terms.rules.start, site_of(agreement, size), wanted=agreement.wanted_day, lodged=today
        )


def open_request(contract: Contract, kind: str, actor: Actor, today: date) -> GridRequest:
    """Makes a request that staff are to lodge with the grid company. The caller holds the contract's lock."""
    request, rule = GridRequest(contract=contract, kind=kind), contract.terms.rules.start
    if kind == GridRequest.Kind.SWITCH:
        site = site_of(contract, first_size(contract))
        request.day, request.meter_work = planned_first_day(contract, kind, site.size, today), site.meter_work
        request.lodge_by = max(today, starts.lodge_by(rule, site, request.day))
    elif kind in (GridRequest.Kind.STOP, GridRequest.Kind.RESUME):
        request.day = request.lodge_by = today
    else:
        request.day = (
            contract.claimed_from if kind == GridRequest.Kind.MOVE_IN else contract.last_day or today
        )
        request.lodge_by = max(today, request.day - ONE_DAY)
        request.by_hand = is_too_far_back(request, today)
    save_with_history(request, actor, today)
    return request


def call_off_requests(
    contract: Contract, kinds: tuple[GridRequest.Kind, ...], actor: Actor, today: date
) -> None:
    """Calls off the contract's grid requests of these kinds.

    One that the grid company already has must be cancelled there.
    """
    for request in contract.requests.filter(kind__in=kinds).exclude(state__in=GridRequest.CALLED_OFF):
        known = request.state in (GridRequest.State.LODGED, GridRequest.State.CONFIRMED)
        (request.call_back if known else request.cancel)()
        request.lodge_by = today
        save_with_history(request, actor, today)


def site_of(
    agreement: Application | Contract, size: Decimal | None, meter_work: bool | None = None
) -> starts.Site:
    """Unless staff know better, a low-voltage site without a smart meter needs one fitted."""
    point, voltage = agreement.supply_point, Voltage(agreement.voltage)
    if meter_work is None:
        meter_work = voltage == Voltage.LOW and not point.smart_meter
    return starts.Site(point.schedule, voltage, size, point.smart_meter, meter_work)


def first_size(contract: Contract) -> Decimal | None:
    return contract.versions.all()[0].size


def is_too_far_back(request: GridRequest, day: date) -> bool:
    limit = request.contract.terms.rules.start.lead_times.back_dating_days
    return request.kind != GridRequest.Kind.SWITCH and (day - request.day).days > limit
