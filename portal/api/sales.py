"""Plans, applications and contracts."""

from typing import Any

from allauth.core import ratelimit
from django.db import transaction
from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _
from ninja import Query, Router, Status
from ninja.errors import HttpError

from billing.operations.offered_ways import is_set_up
from contracts.clock import today_in_japan
from contracts.models import Application, Consent, Contract
from contracts.operations.orders import Order
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from contracts.ways import WAYS
from notices.outbox import particulars
from office.tasks import send_in_background
from portal.api import schemas
from portal.api.support import Id, Key, Page, Paging, actor_of, guarded, page_of, token_of, write_once
from portal.api.tokens import applications_of, contracts_of
from portal.forms.fields import check_wanted_day
from portal.models import ApiToken
from portal.plans import OnOffer, plans_on_offer
from workflows.supply.applications import Sale, take_application
from workflows.supply.sites import stand_in_for

router, Scope = Router(tags=["sales"]), ApiToken.Scope
_PARTIES = ("customer__details", "supply_point")


@router.get("/plans", **guarded(Scope.WRITE_APPLICATIONS, list[schemas.PlanOut]))
def list_plans(request: HttpRequest) -> list[OnOffer]:
    return plans_on_offer(token_of(request).retailer, today_in_japan())


@router.get("/applications", **guarded(Scope.READ_APPLICATIONS, Page[schemas.ApplicationOut]))
def list_applications(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    return page_of(
        applications_of(token_of(request)).select_related(*_PARTIES).prefetch_related("terms"), paging
    )


@router.get("/applications/{id}", **guarded(Scope.READ_APPLICATIONS, schemas.ApplicationOut))
def get_application(request: HttpRequest, id: Id) -> Application:
    return get_object_or_404(applications_of(token_of(request)), pk=id)


@router.post("/applications", **guarded(Scope.WRITE_APPLICATIONS, schemas.ApplicationOut, 201))
def apply(request: HttpRequest, key: Key, body: schemas.ApplicationIn) -> Status[Application]:
    token = token_of(request)
    if not ratelimit.consume(request, action="api_application", key=str(token.pk)):
        raise HttpError(429, _("There have been too many tries. Please wait a while."))

    def take() -> int:
        _check(body, token)
        person = body.person.model_dump()
        site = (
            {"address": body.site_address}
            if body.site_address
            else {name: person[name] for name in ("postal_code", "address")}
        )
        order = Order(
            retailer=token.retailer,
            person=person,
            site=site,
            supply_point=body.supply_point or stand_in_for(site),
            schedule=Schedule(body.reading_day),
            is_stated=True,
            bank_account=body.bank_account.model_dump(mode="json") if body.bank_account else {},
            **body.model_dump(
                include={
                    "wanted_day",
                    "terms",
                    "plan",
                    "price_sheet",
                    "size",
                    "power_kw",
                    "options",
                    "payment",
                    "paperless",
                }
            ),
        )
        sale = Sale(
            consents=frozenset(body.consents),
            agent=None if token.agent_id == token.retailer.agent_id else token.agent,
            **body.model_dump(
                include={"channel", "salesperson", "for_business", "present_retailer", "present_number"}
            ),
        )
        transaction.on_commit(send_in_background)
        return take_application(
            order=order, kind=body.kind, sale=sale, actor=actor_of(request), today=today_in_japan()
        ).pk

    return Status(201, Application.objects.get(pk=write_once(request, key, body, take)))


@router.get(
    "/contracts",
    **guarded(Scope.READ_CONTRACTS, Page[schemas.ContractOut], filters=["supply_point", "customer_number"]),
)
def list_contracts(
    request: HttpRequest,
    paging: Query[Paging],
    supply_point: schemas.Point | None = None,
    customer_number: schemas.CustomerNumber | None = None,
) -> dict[str, Any]:
    contracts = (
        contracts_of(token_of(request)).select_related(*_PARTIES).prefetch_related("terms", "versions")
    )
    contracts = contracts if customer_number is None else contracts.filter(customer__number=customer_number)
    return page_of(contracts.filter(supply_point__number=supply_point) if supply_point else contracts, paging)


@router.get("/contracts/{id}", **guarded(Scope.READ_CONTRACTS, schemas.ContractOut))
def get_contract(request: HttpRequest, id: Id) -> Contract:
    return get_object_or_404(contracts_of(token_of(request)), pk=id)


@router.get("/contracts/{id}/prices", **guarded(Scope.READ_CONTRACTS, schemas.PricesOut))
def get_prices(request: HttpRequest, id: Id) -> dict[str, Any]:
    facts = particulars(get_contract(request, id), today_in_japan())
    prices = facts.prices_on(facts.day)
    return {
        "day": facts.day,
        "plan": facts.subscription.plan,
        "unit_prices": prices and schemas.as_numbers(prices),
    }


def _check(body: schemas.ApplicationIn, token: ApiToken) -> None:
    """What the pages ask of an applicant too."""
    today = today_in_japan()
    on_offer = {
        (each.offering.terms, each.offering.plan, each.sheet_code): each
        for each in plans_on_offer(token.retailer, today)
    }
    if not (offer := on_offer.get((body.terms, body.plan, body.price_sheet))):
        raise Refusal(_("This plan is not on offer."), field="plan")
    if unknown := [
        key for key, choice in body.options.items() if choice is not False and key not in offer.options
    ]:
        raise Refusal(
            _("The option “%(name)s” is not on offer with this plan.") % {"name": unknown[0]}, field="options"
        )
    for name in ("supply_point", "reading_day") if body.kind == Application.Kind.SWITCH else ():
        if not getattr(body, name):
            raise Refusal(_("This is blank, and it is needed."), field=name)
    check_wanted_day(body.kind, body.wanted_day, today)
    if not is_set_up(WAYS[body.payment], token.retailer):
        raise Refusal(_("This way to pay is not set up."), field="payment")
    if WAYS[body.payment].needs_account and body.bank_account is None:
        raise Refusal(_("This is blank, and it is needed."), field="bank_account")
    if not body.person.email and (body.paperless or Consent.Kind.ELECTRONIC in body.consents):
        raise Refusal(_("This is blank, and it is needed."), field="email")
