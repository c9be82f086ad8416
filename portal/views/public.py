"""The pages that need no sign-in."""

from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.publishing import postings
from billing.wording import explain
from contracts.clock import today_in_japan
from contracts.grid import Area
from contracts.models import Retailer
from office.files import cells
from portal.brands import brand_of
from portal.forms.fields import Form, typed
from portal.plans import estimate, plans_on_offer
from portal.postal_codes import address_of


class EstimateForm(Form):
    kwh = typed(cells.whole("kWh"), _("A month's use (kWh)"), mode="numeric", initial=300)
    amperes = forms.TypedChoiceField(
        label=_("Present size"),
        coerce=int,
        initial=40,
        choices=[
            (size, f"{size} A" if size <= 60 else f"{size // 10} kVA")
            for size in (30, 40, 50, 60, 80, 100, 120)
        ],
    )
    area = forms.TypedChoiceField(label=_("area"), coerce=Area, initial=Area.TOKYO)

    def clean_kwh(self) -> int:
        kwh: int = self.cleaned_data["kwh"]
        if not 0 <= kwh <= 99_999:
            raise ValidationError(gettext("Please give a number from 0 to 99,999."))
        return kwh


def plans(request: HttpRequest) -> HttpResponse:
    today = today_in_japan()
    offers, form = (
        plans_on_offer(brand_of(request), today),
        EstimateForm(request.GET if "kwh" in request.GET else request.session.get("estimate")),
    )
    area = form.fields["area"]
    assert isinstance(area, forms.ChoiceField)
    area.choices = [(each.value, each.label) for each in Area if any(each in offer.areas for offer in offers)]
    cards: list[dict[str, Any]] = [{"offer": offer} for offer in offers]
    if form.is_valid():
        request.session["estimate"] = form.cleaned_data | {"area": form.cleaned_data["area"].value}
        cards = [card for card in cards if form.cleaned_data["area"] in card["offer"].areas]
        for card in cards:
            card["estimate"] = found = estimate(card["offer"], today=today, **form.cleaned_data)
            card["lines"] = [explain(line) for line in found.bill.lines] if found else []
    return render(request, "portal/plans.html", {"cards": cards, "form": form, "has_offers": bool(offers)})


def adjustments(request: HttpRequest) -> HttpResponse:
    brand = brand_of(request)
    spans = [
        (posting, [(posted[area], band) for area, band in posting.rule.bands.items() if area in posted])
        for posting in (postings(today_in_japan(), back=4, retailer_id=brand.pk) if brand else ())
        if (posted := posting.posted())
    ]
    return render(request, "portal/adjustments.html", {"spans": spans})


def postal_code(_request: HttpRequest, code: str) -> HttpResponse:
    """The beginning of an address, for the pages' script. Blank if it is not known."""
    return JsonResponse({"address": address_of(code)})


def colours(request: HttpRequest, code: str) -> HttpResponse:
    retailer = get_object_or_404(Retailer, code=code)
    return HttpResponse(f":root {{ --brand: {retailer.colour}; }}", content_type="text/css")


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    return render(request, "portal/stale.html", status=403)
