"""What a signed-in customer may see. Every page looks its records up through here."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import wraps
from typing import Any

from django.contrib.auth.decorators import login_required
from django.contrib.auth.models import User
from django.core.paginator import Paginator
from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.cache import never_cache

from audit.models import Channel, Event
from audit.trail import Actor
from billing.models import Invoice, Item
from contracts.clock import today_in_japan
from contracts.models import Application, Contract, Customer
from notices.models import Kind, Notice
from portal.models import Receipt, SiteName


def _name_of(contract: str) -> Subquery:
    names = SiteName.objects.filter(contract=OuterRef(contract), customer=OuterRef("customer"))
    return Subquery(names.values("name"))


def place_of(row: Any) -> str:
    """A contract's or an invoice's site, by the customer's own name for it if it has one."""
    return str(getattr(row, "site_name", "") or row.site.address or getattr(row, "supply_point", ""))


@dataclass(frozen=True)
class Records:
    """Those of some customers."""

    customers: QuerySet[Customer]
    today: date

    @property
    def contracts(self) -> QuerySet[Contract]:
        own = Contract.objects.filter(customer__in=self.customers).annotate(site_name=_name_of("pk"))
        return (
            own.select_related("site", "supply_point", "customer__details")
            .prefetch_related("terms")
            .order_by("pk")
        )

    @property
    def applications(self) -> QuerySet[Application]:
        return Application.objects.filter(customer__in=self.customers).select_related("site", "contract")

    @property
    def invoices(self) -> QuerySet[Invoice]:
        """The invoices issued to these customers, so not a predecessor's."""
        own = Invoice.objects.filter(customer__in=self.customers).annotate(site_name=_name_of("contract"))
        return own.defer("inputs").order_by("-issued_on", "-pk")

    @property
    def items(self) -> QuerySet[Item]:
        return Item.objects.filter(contract__customer__in=self.customers)

    @property
    def notices(self) -> QuerySet[Notice]:
        return Notice.objects.filter(customer__in=self.customers).exclude(kind=Kind.ACCESS).order_by("-pk")

    @property
    def receipts(self) -> QuerySet[Receipt]:
        return Receipt.objects.filter(customer__in=self.customers).order_by("-pk")


@dataclass(frozen=True)
class Visit(Records):
    request: HttpRequest
    user: User

    @property
    def actor(self) -> Actor:
        return Actor(self.user.get_username(), Channel.PORTAL, self.user)

    def page(self, template: str, **context: Any) -> HttpResponse:
        return render(self.request, f"portal/{template}.html", context)

    def paged(self, rows: QuerySet[Any]) -> Any:
        return Paginator(rows, 24).get_page(self.request.GET.get("page"))


def held_since(contract: Contract) -> date:
    """The day from which the present customer holds the contract. Earlier use was someone else's."""
    change = Event.objects.filter(contract_id=contract.pk, code="contract.name_changed").order_by("pk").last()
    return change.business_date if change else contract.claimed_from


def signed_in(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    @never_cache
    @login_required
    @wraps(view)
    def with_visit(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
        assert isinstance(request.user, User)
        if request.user.is_staff:
            return redirect("admin:index")
        if not request.user.has_usable_password():
            return redirect(reverse("account_set_password", query={"next": request.get_full_path()}))
        customers = (
            Customer.objects.filter(access__user=request.user).select_related("details").order_by("pk")
        )
        return view(Visit(customers, today_in_japan(), request, request.user), **arguments)

    return with_visit
