from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from ninja import NinjaAPI, Swagger
from ninja.errors import AuthenticationError, HttpError
from ninja.errors import ValidationError as InvalidRequest

from contracts.refusals import Refusal
from portal.api import billing, feed, sales, schemas
from portal.api.errors import reason_of

# The operations' names for what a request calls otherwise.
_FIELDS = {
    "date": "paid_on",
    **dict.fromkeys(("consent_terms", "consent_antisocial"), "consents"),
    **{name: f"person.{name}" for name in schemas.Person.model_fields},
    **{name: f"bank_account.{name}" for name in schemas.BankAccountIn.model_fields},
}
api = NinjaAPI(
    title="Yakkan",
    version="1",
    urls_namespace="api",
    docs=Swagger(settings={"validatorUrl": None}),
    description=(
        "Send a token as `Authorization: Bearer …`. Money is whole yen, and days are Japanese civil dates."
    ),
)
for part in (sales, billing, feed):
    api.add_router("", part.router)


@api.exception_handler(Refusal)
def _refused(request: HttpRequest, refusal: Any) -> HttpResponse:
    return api.create_response(
        request,
        {
            "detail": refusal.reason,
            "field": _FIELDS.get(refusal.field, refusal.field),
            "article": refusal.article,
        },
        status=422,
    )


@api.exception_handler(InvalidRequest)
def _invalid(request: HttpRequest, error: Any) -> HttpResponse:
    first = error.errors[0]
    name = ".".join(
        str(step) for step in first["loc"] if step not in ("body", "query", "path", "header", "paging")
    )
    return api.create_response(
        request, {"detail": reason_of(first), "field": name, "article": ""}, status=422
    )


@api.exception_handler(Http404)
def _not_found(request: HttpRequest, _error: Any) -> HttpResponse:
    return api.create_response(request, {"detail": _("This token sees no such record.")}, status=404)


@api.exception_handler(HttpError)
def _failed(request: HttpRequest, error: Any) -> HttpResponse:
    detail = _("The body cannot be read as JSON.") if error.status_code == 400 else str(error)
    return api.create_response(request, {"detail": detail}, status=error.status_code)


@api.exception_handler(AuthenticationError)
def _unknown(request: HttpRequest, _error: Any) -> HttpResponse:
    response = api.create_response(
        request, {"detail": _("The token is missing, wrong or revoked.")}, status=401
    )
    response["WWW-Authenticate"] = "Bearer"
    return response
