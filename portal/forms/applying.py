"""The steps of an application."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from contracts.grid import Voltage
from contracts.models import Application, Consent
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
    typed,
)
from portal.plans import OnOffer
from workflows.supply.applications import REQUIRED_CONSENTS, Sale


class PlanFields(Form):
    plan = choice(_("plan"))
    size = typed(
        cells.number("kVA", "kW", "A"),
        _("size"),
        mode="decimal",
        required=False,
        help_text=_("One that the plan offers, such as 40. Your present bill shows it."),
    )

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
        only_for(self.fields["size"], [key for key, each in self._offers.items() if each.takes_a_size])
        self.order_fields([*names[: names.index("size") + 1], *added])

    @property
    def chosen(self) -> OnOffer:
        return self._offers[self.cleaned_data["plan"]]

    def clean(self) -> None:
        if self.cleaned_data.get("plan") and "size" in self.cleaned_data:
            try:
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
        supply_point=data["supply_point"],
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
    )
