"""The event feed. Read from any `next`, it misses nothing."""

from datetime import timedelta
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, Q
from django.http import HttpRequest
from ninja import Query, Router

from audit.bulk import insert
from audit.models import Event
from contracts.models import Application
from portal.api import schemas
from portal.api.support import Page, Paging, guarded, page_of, token_of
from portal.api.tokens import applications_of, contracts_of
from portal.models import ApiToken, FeedEntry

router = Router(tags=["events"])
_PLACED_AT_ONCE = 20_000
_LONGEST_TRANSACTION = timedelta(hours=6)


@router.get("/events", **guarded(ApiToken.Scope.READ_EVENTS, Page[schemas.EventOut]))
def list_events(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    token, is_behind = token_of(request), _place_new_events()
    own = Q(event__contract_id__in=contracts_of(token).values("pk")) | Q(
        event__subject_type=Application._meta.label_lower,
        event__subject_id__in=applications_of(token).values("pk"),
    )
    page = page_of(FeedEntry.objects.filter(own).select_related("event"), paging)
    return page | {"more": page["more"] or is_behind}


@transaction.atomic
def _place_new_events() -> bool:
    """Returns whether some still wait."""
    ApiToken.objects.select_for_update(no_key=True).order_by("pk").first()  # one reader places at a time
    # An event that was not committed yet when the feed last looked must be younger than this one.
    last = FeedEntry.objects.select_related("event").order_by("pk").last()
    horizon = last and last.event.recorded_at - _LONGEST_TRANSACTION
    settled = (
        FeedEntry.objects.filter(event__recorded_at__lt=horizon).order_by("event").last() if horizon else None
    )
    new = Event.objects.filter(
        ~Exists(FeedEntry.objects.filter(event=OuterRef("pk"))), pk__gt=settled.event_id if settled else 0
    )
    ids = list(new.order_by("pk").values_list("pk", flat=True)[:_PLACED_AT_ONCE])
    insert(FeedEntry(event_id=pk) for pk in ids)
    return len(ids) == _PLACED_AT_ONCE
