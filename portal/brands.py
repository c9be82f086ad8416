"""Whose name and colour a page carries."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.utils.functional import SimpleLazyObject

from contracts.models import Retailer


def brand_of(request: HttpRequest) -> Retailer | None:
    """The retailer to show: the one named with `?brand=CODE`, else the customer's own, else the first."""
    retailers = {row.code: row for row in Retailer.objects.select_related("agent").order_by("pk")}
    if len(retailers) > 1 and hasattr(request, "session"):
        if (code := request.GET.get("brand", "")) in retailers:
            request.session["brand"] = code
        if request.session.get("brand") in retailers:
            return retailers[request.session["brand"]]
        if request.user.is_authenticated and (
            own := Retailer.objects.filter(customer__access__user=request.user.pk).first()
        ):
            return own
    return next(iter(retailers.values()), None)


def brand_context(request: HttpRequest) -> dict[str, Any]:
    """`edition` is the terms to which a page's articles link, and is set by the pages that have one."""
    brand = SimpleLazyObject(lambda: brand_of(request))
    return {"brand": brand, "is_demo": settings.YAKKAN_IS_DEMO, "edition": None}
