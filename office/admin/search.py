"""One box that finds a customer. Each way in is an index."""

import re

from django.contrib.admin import AdminSite
from django.core.exceptions import PermissionDenied
from django.db.models import Prefetch, Q
from django.http import HttpRequest
from django.template.response import TemplateResponse
from django.utils.translation import gettext as _

from billing.models import Invoice
from contracts.finding import search_key, starting_with
from contracts.models import Application, Contract, Customer, Retailer, SearchKey, SupplyPoint
from office.files.cells import folded

_SHOWN = 30


def search(site: AdminSite, request: HttpRequest) -> TemplateResponse:
    if not request.user.has_perm("contracts.view_customer"):
        raise PermissionDenied
    text = request.GET.get("q", "").replace("\0", "").strip()[:100]
    invoices = _invoices(text) if request.user.has_perm("billing.view_invoice") else []
    ids = list(dict.fromkeys([*(row.customer_id for row in invoices), *_customer_ids(text)]))
    customers = (
        Customer.objects.select_related("details")
        .prefetch_related(
            Prefetch("contract_set", Contract.objects.select_related("supply_point", "site").order_by("pk")),
            Prefetch(
                "application_set", Application.objects.filter(contract=None).select_related("supply_point")
            ),
        )
        .in_bulk(ids[:_SHOWN])
    )
    context = {
        "title": _("Search"),
        "sought": text,
        "invoices": invoices,
        "customers": [customers[pk] for pk in ids[:_SHOWN]],
        "is_cut": len(ids) > _SHOWN,
    }
    return TemplateResponse(request, "admin/yakkan/search.html", site.each_context(request) | context)


def _invoices(text: str) -> list[Invoice]:
    match = re.fullmatch(r"(?:([A-Z][A-Z0-9]*)[- ])?([0-9]{1,12})", folded(text).upper())
    if not match:
        return []
    codes = [match[1]] if match[1] else Retailer.objects.values_list("code", flat=True)
    return list(
        Invoice.objects.filter(number__in=[f"{code}-{int(match[2]):08}" for code in codes]).defer("inputs")
    )


def _customer_ids(text: str) -> list[int]:
    """Exact numbers come first."""
    number, key, most = folded(text), search_key(text), _SHOWN + 1
    found = list(
        Customer.objects.filter(number__in={number, number.upper(), key}).values_list("pk", flat=True)
    )
    if re.fullmatch(r"[0-9]{10,22}", key):
        points = list(
            SupplyPoint.objects.filter(starting_with("number", key)).values_list("pk", flat=True)[:most]
        )
        for model in (Contract, Application):
            found += model.objects.filter(supply_point__in=points).values_list("customer", flat=True)
    for condition in (Q(key=key), starting_with("key", key)) if key else ():
        found += SearchKey.objects.filter(condition).values_list("customer", flat=True)[: 3 * most]
    return found
