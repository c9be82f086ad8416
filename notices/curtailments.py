"""Telling customers of a grid company's order to limit or interrupt use."""

from collections.abc import Sequence
from datetime import date, datetime

from django.db import transaction
from django.db.models import Q
from django.utils.translation import gettext as _

from audit.trail import Actor, event
from contracts.chunks import chunked
from contracts.clock import day_of
from contracts.grid import AREA_BY_PREFIX, Area
from contracts.models import Contract
from contracts.pricing import PriceBook
from contracts.refusals import Refusal
from notices.documents import letters
from notices.documents.particulars import Particulars, for_documents
from notices.models import Curtailment
from notices.outbox import issue


@transaction.atomic
def announce_curtailment(
    *,
    area: Area,
    supply_points: Sequence[str] = (),
    starts_at: datetime,
    ends_at: datetime | None,
    reason: str,
    actor: Actor,
    today: date,
) -> Curtailment:
    """Announces a curtailment to the contracts on those supply points, or else to all in the area."""
    if ends_at and ends_at <= starts_at:
        raise Refusal(_("This must be after the start."), field="ends_at")
    prefix = next(digits for digits, own in AREA_BY_PREFIX.items() if own == area)
    contracts = Contract.objects.filter(
        Q(last_day=None) | Q(last_day__gte=day_of(starts_at)),
        first_day__lte=day_of(ends_at or starts_at),
        supply_point__number__startswith=prefix,
    )
    if supply_points:
        contracts = contracts.filter(supply_point__number__in=supply_points)
        if unknown := sorted(
            set(supply_points) - set(contracts.values_list("supply_point__number", flat=True))
        ):
            raise Refusal(
                _("No contract supplies %(number)s in this area at that time.") % {"number": unknown[0]},
                field="supply_points",
            )
    ids = list(contracts.order_by("pk").values_list("pk", flat=True))
    if not ids:
        raise Refusal(_("No contract supplies this area at that time."), field="area")
    order = Curtailment.objects.create(
        area=area, starts_at=starts_at, ends_at=ends_at, reason=reason, contracts=len(ids)
    )
    for chunk in chunked(ids):
        book, rows = PriceBook(), for_documents(Contract.objects.filter(pk__in=chunk))
        issue(
            [letters.curtailment(Particulars.of_contract(row, book, today), order) for row in rows],
            actor,
            today,
        )
    event(
        "curtailment.announced", order, actor=actor, today=today, area=area.value, contracts=len(ids)
    ).save()
    return order
