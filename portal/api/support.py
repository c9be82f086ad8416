"""What the endpoints share: scopes, pages, and writing only once."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any, Generic, TypeVar

from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext as _
from ninja import Field, Header, Schema
from ninja.errors import HttpError
from ninja.security import HttpBearer

from audit.models import Channel
from audit.trail import Actor
from contracts.figures import listing
from contracts.refusals import Refusal
from portal.api.tokens import token_for
from portal.models import ApiToken, ApiWrite

# Left out of a request's digest while blank, so that a key from before they existed still fits.
_LATER_FIELDS = ("options", "export_kwh", "meter_before", "meter_after", "present_retailer", "present_number")
Row = TypeVar("Row")
Id = Annotated[int, Field(ge=0, lt=2**62)]
Key = Annotated[
    str,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[!-~]{1,200}$",
        description="The same key with the same request gives the first result again.",
    ),
]


class Problem(Schema):
    detail: str
    field: str = ""
    article: str = ""


class Paging(Schema):
    after: Id = Field(0, description="The `next` of the page before.")
    limit: int = Field(100, ge=1, le=1000)


class Page(Schema, Generic[Row]):
    items: list[Row]
    next: int
    more: bool


class Bearer(HttpBearer):
    def __init__(self, scope: ApiToken.Scope, filters: Sequence[str] = ()) -> None:
        super().__init__()
        self._scope, self._filters = scope, filters

    def authenticate(self, request: HttpRequest, token: str) -> ApiToken | None:
        found = token_for(token)
        if found and self._scope not in found.scopes:
            raise HttpError(403, _("This needs the scope %(scope)s.") % {"scope": self._scope})
        if found and (unknown := sorted(request.GET.keys() - self._filters)):
            reason = _("This parameter is not known. There are: %(known)s.")
            raise Refusal(reason % {"known": listing(self._filters) or "―"}, field=unknown[0])
        return found


def guarded(
    scope: ApiToken.Scope, result: Any, status: int = 200, *, filters: Iterable[str] = ()
) -> dict[str, Any]:
    """The options of an endpoint. A parameter that is none of its filters is refused, not ignored."""
    known = [
        *filters,
        *(Paging.model_fields if isinstance(result, type) and issubclass(result, Page) else ()),
    ]
    problems = dict.fromkeys((400, 401, 403, 404, 409, 422, 429), Problem)
    return {
        "auth": Bearer(scope, known),
        "response": {status: result, **problems},
        "description": f"Needs the scope `{scope}`.",
    }


def token_of(request: HttpRequest) -> ApiToken:
    token: ApiToken = vars(request)["auth"]
    return token


def actor_of(request: HttpRequest) -> Actor:
    return Actor(f"token {token_of(request).pk}", Channel.API)


def page_of(rows: QuerySet[Any], paging: Paging) -> dict[str, Any]:
    found = list(rows.filter(pk__gt=paging.after).order_by("pk")[: paging.limit + 1])
    items = found[: paging.limit]
    return {"items": items, "next": items[-1].pk if items else paging.after, "more": len(found) > len(items)}


@transaction.atomic
def write_once(request: HttpRequest, key: str, body: Schema, write: Callable[[], int]) -> int:
    """Does a write once for its idempotency key, and returns the id of what was made.

    A refusal does not use the key up.
    """
    blank = {name for name in _LATER_FIELDS if not getattr(body, name, None)}
    digest = hashlib.sha256(f"{request.path} {body.model_dump_json(exclude=blank)}".encode()).hexdigest()
    row, is_new = ApiWrite.objects.get_or_create(
        token=token_of(request), key=key, defaults={"digest": digest}
    )
    if row.digest != digest:
        raise HttpError(409, _("This key was used for another request."))
    if is_new:
        row.made_id = write()
        row.save()
    return row.made_id or 0
