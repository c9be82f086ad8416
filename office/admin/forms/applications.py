from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.grid import Voltage
from contracts.models import Application, PaymentMethod, PriceSheet, Retailer
from contracts.operations.applications import accept_application, reject_application, take_application
from contracts.operations.orders import Order, check_sheet
from contracts.schedule import Schedule
from office.admin.forms.base import CellField, Done, OperationForm, day_field
from office.admin.forms.parties import PaymentForm, PersonForm
from office.admin.forms.prices import plan_choices
from office.files import cells


class TakeApplication(PersonForm, PaymentForm):
    title = _("Take an application")
    permission = "contracts.add_application"
    field_order = ["retailer", "kind", "customer_number"]

    retailer = forms.ModelChoiceField(Retailer.objects.all(), label=_("retailer"), empty_label=None)
    kind = forms.ChoiceField(label=_("kind"), choices=Application.Kind)
    customer_number = CellField(
        cells.code, _("customer number"), required=False, help_text=_("Leave it blank for a new customer.")
    )
    supply_point = CellField(cells.supply_point, _("supply point number"))
    site_address = CellField(
        cells.text,
        _("place of use"),
        required=False,
        help_text=_("If it is not the address above."),
        max_length=300,
    )
    reading_day = CellField(cells.whole("日"), _("usual reading day"))
    smart_meter = forms.BooleanField(label=_("smart meter"), required=False)
    wanted_day = day_field(_("wanted first day"))
    plan = forms.ChoiceField(label=_("plan"), choices=plan_choices)
    size = CellField(
        cells.size,
        _("size"),
        required=False,
        help_text=_("In A, kVA or kW, as the plan counts. Blank where the kW is measured."),
    )
    voltage = forms.ChoiceField(
        label=_("voltage"), required=False, choices=[("", _("The terms' usual one")), *Voltage.choices]
    )
    price_sheet = forms.ModelChoiceField(
        PriceSheet.objects.exclude(code=""),
        label=_("price sheet"),
        required=False,
        help_text=_("A contract's own prices are recorded on the contract, once it is accepted."),
    )
    demand_history = CellField(
        cells.demands,
        _("earlier maximum demands (kW)"),
        required=False,
        help_text=_("Oldest first, such as 410;385;402."),
    )

    def prepare(self) -> None:
        self.order_fields([name for name in self.fields if name not in PaymentForm.base_fields])

    def perform(self) -> Done:
        data, person = self.cleaned_data, self.person()
        terms, plan = data["plan"].split("/")
        size, unit = data["size"] or (None, "")
        if (sheet := data["price_sheet"]) and sheet.retailer != data["retailer"]:
            check_sheet(sheet, data["retailer"].pk, terms, plan)
        order = Order(
            retailer=data["retailer"],
            customer_number=data["customer_number"] or "",
            person=person,
            site={"address": data["site_address"]}
            if data["site_address"]
            else {name: person[name] for name in ("postal_code", "address")},
            supply_point=data["supply_point"],
            schedule=Schedule(data["reading_day"]),
            smart_meter=data["smart_meter"],
            terms=terms,
            plan=plan,
            wanted_day=data["wanted_day"],
            size=size,
            size_unit=unit,
            voltage=Voltage(data["voltage"]) if data["voltage"] else None,
            price_sheet=sheet.code if sheet else "",
            payment=PaymentMethod(data["payment"]),
            bank_account=self.bank_account(),
            paperless=data["paperless"],
            demand_history=data["demand_history"] or (),
        )
        application = take_application(
            order=order, kind=Application.Kind(data["kind"]), actor=self.actor, today=self.today
        )
        return Done(gettext("The application was taken."), application)


class Decision(OperationForm):
    permission = "contracts.change_application"

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return bool(subject.state == Application.State.APPLIED)


class Accept(Decision):
    title = _("Accept")
    explanation = _(
        "This concludes the contract. A move-in starts on the wanted day; "
        "a switch, once the grid company's confirmation is recorded."
    )

    def perform(self) -> Done:
        contract = accept_application(application=self.subject, actor=self.actor, today=self.today)
        return Done(gettext("The application was accepted."), contract)


class Reject(Decision):
    title = _("Reject")

    reason = CellField(cells.text, _("reason for rejection"), max_length=300)

    def perform(self) -> Done:
        reject_application(
            application=self.subject, reason=self.cleaned_data["reason"], actor=self.actor, today=self.today
        )
        return Done(gettext("The application was rejected."))
