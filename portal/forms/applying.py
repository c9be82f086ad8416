"""The steps of an application."""

from collections.abc import Iterable, Sequence
from typing import Any

from django import forms
from django.urls import reverse
from django.utils.html import format_html, format_html_join
from django.utils.translation import gettext_lazy as _

from contracts.grid import Voltage
from contracts.models import Application, Consent, TermsEdition
from contracts.operations.orders import Order
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from contracts.terms.offers import offered_size
from office.files import cells
from office.forms.fields import flag_field
from office.forms.options import check_offered, chosen_options, only_for, option_fields_by_plan
from portal.forms.declarations import check_declared, declaration_fields
from portal.forms.fields import (
    Form,
    PaymentFields,
    SiteFields,
    choice,
    code,
    email_field,
    katakana,
    phone,
    point_of,
    typed,
)
from portal.forms.sizes import offer_sizes, size_field, size_in_unit
from portal.plans import OnOffer
from portal.templatetags.pages import terms_url
from workflows.supply.applications import REQUIRED_CONSENTS, Sale


class PlanFields(Form):
    plan = choice(_("plan"))
    size = size_field()

    def offer(self, offers: Sequence[OnOffer]) -> None:
        self._offers = {str(each.offering.pk): each for each in offers}
        plan = self.fields["plan"]
        assert isinstance(plan, forms.ChoiceField)
        plan.choices = [
            (key, f"{each.name} ({each.sizes})" if each.sizes else each.name)
            for key, each in self._offers.items()
        ]
        names = list(self.fields)
        added = option_fields_by_plan({key: each.options for key, each in self._offers.items()})
        added |= declaration_fields({key: each.plan for key, each in self._offers.items()})
        self.fields |= added
        sizes = {key: each.size_list for key, each in self._offers.items() if each.takes_a_size}
        offer_sizes(self.fields["size"], sizes)
        only_for(self.fields["size"], list(sizes))
        self.order_fields([*names[: names.index("size") + 1], *added])

    @property
    def chosen(self) -> OnOffer:
        return self._offers[self.cleaned_data["plan"]]

    def clean(self) -> None:
        if self.cleaned_data.get("plan") and "size" in self.cleaned_data:
            try:
                self.size_unit = self.chosen.unit
                self.cleaned_data["size"] = size_in_unit(self.cleaned_data["size"], self.size_unit)
                offered_size(self.chosen.plan, self.chosen.prices, Voltage.LOW, self.cleaned_data["size"])
                check_offered(chosen_options(self.cleaned_data), self.chosen.options)
                check_declared(self.cleaned_data)
            except Refusal as refusal:
                self.show_refusal(refusal)


class PlanStep(PlanFields):
    title = _("Plan")
    field_order = ["kind"]

    kind = choice(_("kind of application"), Application.Kind)


class SiteStep(SiteFields):
    title = _("Place of use")

    power_kw = typed(
        cells.number("kW"),
        _("power contract at the site (kW)"),
        mode="decimal",
        required=False,
        help_text=_("Only if this address also has a low-voltage power contract, with any retailer."),
    )
    present_retailer = typed(cells.text, _("your present retailer"), required=False, max_length=100)
    present_number = typed(
        cells.folded,
        _("your customer number there"),
        required=False,
        max_length=40,
        help_text=_("It is on their bill. We cancel that contract for you, and they ask for this number."),
    )
    field_order = ["postal_code", "address", "present_retailer", "present_number"]

    def prepare(self, kind: str) -> None:
        """A switch needs what is on the present retailer's bill. A move-in needs only the address."""
        if kind != Application.Kind.SWITCH:
            del self.fields["present_retailer"], self.fields["present_number"]
            return
        for name, text in (
            ("supply_point", _("22 digits, on a bill or the meter reading slip for this address.")),
            ("reading_day", _("The day of the month on which the meter is read, on the same slip.")),
        ):
            self.fields[name].required, self.fields[name].help_text = True, text


class PersonStep(Form):
    title = _("About you")

    name = typed(cells.text, _("your name"), fill="name")
    name_kana = typed(katakana, _("name in kana"))
    phone = typed(phone, _("phone"), mode="tel", fill="tel")
    email = email_field(help_text=_("We send a code here to confirm it."))
    for_business = flag_field(_("for a business"))


class PaymentStep(PaymentFields):
    title = _("Paying")


class ConsentFields(Form):
    consent_terms = forms.BooleanField(label=_("I agree to the supply terms"))
    consent_antisocial = forms.BooleanField(label=_("I have no ties to anti-social forces"))

    def refer_to(self, editions: Iterable[TermsEdition | None]) -> None:
        """Links the consent to the terms that it is given to, and to the privacy statement."""
        links: list[tuple[str, object]] = [
            (terms_url(each), each.rules.title) for each in dict.fromkeys(filter(None, editions))
        ]
        links.append((reverse("portal:privacy"), _("How we handle personal data")))
        anchors = format_html_join(" / ", '<a href="{}" target="_blank">{}</a>', links)
        self.fields["consent_terms"].help_text = format_html("{} {}", _("Please read:"), anchors)


class ConsentStep(ConsentFields):
    title = _("Before you sign")

    consent_electronic = flag_field(
        _("I agree to receive documents by e-mail"),
        help_text=_(
            "They come as text with a PDF that you can print. Otherwise they come by post. "
            "You can change this at any time."
        ),
    )


class CodeForm(Form):
    code = typed(code, _("confirmation code"), mode="numeric", fill="one-time-code")


STEPS: dict[str, type[PlanStep | SiteStep | PersonStep | PaymentStep | ConsentStep]] = {
    "plan": PlanStep,
    "site": SiteStep,
    "you": PersonStep,
    "payment": PaymentStep,
    "consent": ConsentStep,
}


def order_of(offer: OnOffer, data: dict[str, Any], person: dict[str, str], **more: Any) -> Order:
    return Order(
        retailer=offer.offering.retailer,
        person=person,
        site={name: data[name] for name in ("postal_code", "address")},
        supply_point=point_of(data),
        schedule=Schedule(data["reading_day"]),
        is_stated=True,
        terms=offer.offering.terms,
        plan=offer.offering.plan,
        price_sheet=offer.sheet_code,
        size=data["size"],
        options=chosen_options(data),
        power_kw=data.get("power_kw"),
        wanted_day=data["wanted_day"],
        **more,
    )


def web_sale(data: dict[str, Any]) -> Sale:
    electronic = {Consent.Kind.ELECTRONIC} if data.get("consent_electronic") else set()
    return Sale(
        consents=REQUIRED_CONSENTS | electronic,
        channel=Application.Channel.WEB,
        for_business=data.get("for_business", False),
        present_retailer=data.get("present_retailer") or "",
        present_number=data.get("present_number") or "",
    )
