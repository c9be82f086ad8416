"""Applications that were taken without the supply point's number or its reading day."""

from collections.abc import Mapping
from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.models import PersonalDetails
from audit.trail import Actor, event, save_with_history
from contracts.grid import Area, Voltage, area_of, stand_in_number
from contracts.models import Application, SupplyPoint
from contracts.operations.locks import locked_point
from contracts.operations.orders import check_schedule, check_supply_point
from contracts.places import likely_area
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from contracts.terms.offers import check_open_to, check_place, check_site
from notices.documents import letters
from notices.outbox import issue
from workflows.supply.applications import facts_of, undecided


def stand_in_for(site: Mapping[str, str], area: str = "") -> str:
    """What an order gives as its supply point while the number is not known."""
    if not site["address"]:
        raise Refusal(_("Give the address or the supply point number."), field="site_address")
    if not (found := Area(area) if area else likely_area(site.get("postal_code", ""), site["address"])):
        raise Refusal(
            _("Begin the address with its prefecture, or give the postal code."), field="site_address"
        )
    return stand_in_number(found)


def without_site() -> QuerySet[Application]:
    unknown = {"supply_point__reading_day": None, "supply_point__reading_dates": None}
    return Application.objects.filter(state=Application.State.APPLIED, **unknown)


def area_doubt(supply_point: str, site: PersonalDetails) -> str:
    """Says so if the number's area is not the address's likely one. Near a border, both can be right."""
    likely, own = likely_area(site.postal_code, site.address), area_of(supply_point)
    if likely in (None, own):
        return ""
    return _(
        "This number is of the %(own)s area, but the address looks like the %(likely)s area. Check it."
    ) % {
        "own": own.label,
        "likely": likely and likely.label,
    }


@transaction.atomic
def identify_site(
    *,
    application: Application,
    supply_point: str,
    reading_day: int,
    smart_meter: bool,
    actor: Actor,
    today: date,
) -> None:
    """Gives an undecided application its supply point, or mends it.

    If that lies in another area, the applicant is told anew.
    """
    check_supply_point(supply_point)
    check_schedule(Schedule(reading_day))
    known = SupplyPoint.objects.filter(number=supply_point).first()
    point = locked_point(known) if known else SupplyPoint(number=supply_point)
    application = undecided(application)
    if known and application.moved_from and application.moved_from.supply_point_id == point.pk:
        raise Refusal(_("This is the supply point that is being left."), field="supply_point")
    terms, area, voltage = application.terms.rules, area_of(supply_point), Voltage(application.voltage)
    check_site(terms, area, voltage)
    check_open_to(terms.plans[application.plan], area, voltage, is_new=True)
    check_place(terms, area, application.site.address)
    if not (known and point.contract_set.exists()):
        point.reading_day, point.smart_meter = reading_day, smart_meter
        save_with_history(point, actor, today)
    elif point.reading_day not in (None, reading_day):
        reason = _("This supply point is recorded with the reading day %(day)s. Change its schedule first.")
        raise Refusal(reason % {"day": point.reading_day}, field="reading_day")
    has_moved = application.supply_point.area != area
    application.supply_point, application.stated_reading_day = point, None
    save_with_history(application, actor, today)
    event("application.identified", application, actor=actor, today=today).save()
    if has_moved:
        issue([letters.before_contract(facts_of(application, today), application)], actor, today)
