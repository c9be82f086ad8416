"""Readings, invoices and payments."""

import hashlib
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _
from ninja import Query, Router, Status

from billing.items import overdue, payable, sum_of, with_open_yen
from billing.models import Invoice, Item, Payment, Reading
from billing.readings import NewReading, record_reading
from contracts.calendar import ONE_DAY
from contracts.clock import today_in_japan
from contracts.models import Customer
from contracts.refusals import Refusal
from notices.invoice import invoice_pdf
from office.files.downloads import download
from office.tasks import send_in_background
from portal.api import schemas
from portal.api.support import Id, Key, Page, Paging, actor_of, guarded, page_of, token_of, write_once
from portal.api.tokens import contracts_of
from portal.models import ApiToken
from workflows.money.corrections import correct_marked_bills
from workflows.money.payments import NewPayment, record_payment

router, Scope = Router(tags=["billing"]), ApiToken.Scope


def _readings(request: HttpRequest) -> QuerySet[Reading]:
    own = contracts_of(token_of(request)).filter(
        Q(last_day=None) | Q(last_day__gte=OuterRef("first_day")),
        supply_point=OuterRef("supply_point"),
        first_day__lte=OuterRef("first_day"),
    )
    return Reading.objects.filter(Exists(own)).select_related("supply_point")


def _invoices(request: HttpRequest) -> QuerySet[Invoice]:
    own = Invoice.objects.filter(contract__in=contracts_of(token_of(request))).defer("inputs")
    return with_open_yen(own).select_related("reversal", "customer").prefetch_related("reratings")


@router.get("/readings", **guarded(Scope.READ_READINGS, Page[schemas.ReadingOut], filters=["supply_point"]))
def list_readings(
    request: HttpRequest, paging: Query[Paging], supply_point: schemas.Point | None = None
) -> dict[str, Any]:
    readings = _readings(request)
    return page_of(readings.filter(supply_point__number=supply_point) if supply_point else readings, paging)


@router.post("/readings", **guarded(Scope.WRITE_READINGS, schemas.ReadingOut, 201))
def add_reading(request: HttpRequest, key: Key, body: schemas.ReadingIn) -> Status[Reading]:
    def record() -> int:
        own = contracts_of(token_of(request)).filter(supply_point__number=body.supply_point)
        contract = next((row for row in own if row.supplies_on(body.read_on - ONE_DAY)), None)
        if contract is None:
            raise Refusal(_("No contract supplied this point on these days."), field="supply_point")
        actor, today = actor_of(request), today_in_japan()
        record_reading(reading=NewReading(**body.model_dump()), actor=actor, today=today)
        correct_marked_bills(contract_ids=[contract.pk], actor=actor, today=today)
        return Reading.objects.get(supply_point=contract.supply_point_id, read_on=body.read_on).pk

    return Status(201, Reading.objects.get(pk=write_once(request, key, body, record)))


_INVOICE_FILTERS = {
    "contract": "contract",
    "customer_number": "customer__number",
    "issued_from": "issued_on__gte",
    "issued_to": "issued_on__lte",
    "bill_month": "bill_month",
}


@router.get("/invoices", **guarded(Scope.READ_INVOICES, Page[schemas.InvoiceOut], filters=_INVOICE_FILTERS))
def list_invoices(
    request: HttpRequest,
    paging: Query[Paging],
    contract: Id | None = None,
    customer_number: schemas.CustomerNumber | None = None,
    issued_from: schemas.Day | None = None,
    issued_to: schemas.Day | None = None,
    bill_month: schemas.MonthText | None = None,
) -> dict[str, Any]:
    if issued_from and issued_to and issued_to < issued_from:
        raise Refusal(_("This is before the first day."), field="issued_to")
    given = zip(
        _INVOICE_FILTERS.values(),
        (contract, customer_number, issued_from, issued_to, bill_month),
        strict=True,
    )
    return page_of(
        _invoices(request).filter(**{name: value for name, value in given if value is not None}), paging
    )


@router.get(
    "/balances", **guarded(Scope.READ_INVOICES, Page[schemas.BalanceOut], filters=["customer_number"])
)
def list_balances(
    request: HttpRequest, paging: Query[Paging], customer_number: schemas.CustomerNumber | None = None
) -> dict[str, Any]:
    contracts = contracts_of(token_of(request))
    items = Item.objects.filter(contract__in=contracts, contract__customer=OuterRef("pk"))
    customers = Customer.objects.filter(pk__in=contracts.values("customer")).annotate(
        balance=sum_of(items, "open_yen"),
        to_pay=sum_of(payable(items), "open_yen"),
        overdue=sum_of(overdue(items, today_in_japan()), "open_yen"),
    )
    return page_of(customers if customer_number is None else customers.filter(number=customer_number), paging)


@router.get("/invoices/{id}", **guarded(Scope.READ_INVOICES, schemas.InvoiceWithLines))
def get_invoice(request: HttpRequest, id: Id) -> Invoice:
    return get_object_or_404(_invoices(request), pk=id)


@router.get("/invoices/{id}/pdf", **guarded(Scope.READ_INVOICES, None))
def get_invoice_pdf(request: HttpRequest, id: Id) -> HttpResponse:
    invoice = get_object_or_404(_invoices(request), pk=id)
    return download(invoice_pdf(invoice), "application/pdf", f"{invoice.number}.pdf")


@router.get("/payments", **guarded(Scope.READ_PAYMENTS, Page[schemas.PaymentOut]))
def list_payments(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    return page_of(
        Payment.objects.filter(
            customer__in=contracts_of(token_of(request)).values("customer")
        ).select_related("customer"),
        paging,
    )


@router.post("/payments", **guarded(Scope.WRITE_PAYMENTS, schemas.PaymentOut, 201))
def add_payment(request: HttpRequest, key: Key, body: schemas.PaymentIn) -> Status[Payment]:
    token = token_of(request)

    def record() -> int:
        contract = contracts_of(token).filter(customer__number=body.customer_number).first()
        if contract is None:
            raise Refusal(_("No customer has this number."), field="customer_number")
        mark = hashlib.sha256(f"api {token.pk} {key}".encode()).hexdigest()
        payment = NewPayment(
            customer=contract.customer,
            retailer_id=token.retailer_id,
            fingerprint=mark,
            **body.model_dump(exclude={"customer_number"}),
        )
        record_payment(payment=payment, actor=actor_of(request), today=today_in_japan())
        transaction.on_commit(send_in_background)
        return Payment.objects.get(fingerprint=mark).pk

    return Status(201, Payment.objects.get(pk=write_once(request, key, body, record)))
