from datetime import date
from typing import Any

from django import forms
from django.db import transaction
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from audit.models import PersonalDetails
from contracts.grid import Area, Voltage
from contracts.models import Agent, Application, Consent, Customer, PriceSheet, Retailer, TermsEdition
from contracts.operations.consents import OPTIONAL, standing_consents
from contracts.operations.orders import Order, check_sheet
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from contracts.terms.offers import options_of
from office.admin.forms.parties import PaymentForm, PersonForm, consent_fields, ticked_consents
from office.admin.forms.prices import plan_choices
from office.files import cells
from office.forms.fields import CellField, day_field, flag_field
from office.forms.forwarding import chosen_address, forward, forwarding_fields
from office.forms.operation import Done, OperationForm
from office.forms.options import check_offered, chosen_options, only_for, option_fields_by_plan
from workflows.succession import move_house
from workflows.supply.applications import Sale, check_undecided, take_application
from workflows.supply.endings import check_can_be_left
from workflows.supply.existing_contracts import BANK_FIELDS
from workflows.supply.sites import area_doubt, identify_site, stand_in_for

_RARE = {
    *("area", "power_kw", "size_exception", "voltage", "price_sheet", "demand_history", "site_since"),
    *("agent", "agent_role", "smart_meter", "unlisted"),
}


class SiteForm(PaymentForm):
    """What an application says of the site, the plan and the sale."""

    site_postal_code = CellField(cells.postal_code, _("postal code of the place of use"), required=False)
    site_address = CellField(
        cells.text,
        _("place of use"),
        required=False,
        help_text=_("If it is not the address above."),
        max_length=300,
    )
    supply_point = CellField(
        cells.supply_point,
        _("supply point number"),
        required=False,
        help_text=_("If the caller does not know this or the reading day, finding them becomes a task."),
    )
    reading_day = CellField(cells.whole("日"), _("usual reading day"), required=False)
    area = forms.ChoiceField(
        label=_("area"), required=False, choices=[("", _("By the number or the address")), *Area.choices]
    )
    smart_meter = forms.BooleanField(label=_("smart meter"), required=False)
    wanted_day = day_field(_("wanted first day"))
    plan = forms.ChoiceField(label=_("plan"), choices=plan_choices)
    size = CellField(
        cells.size,
        _("size"),
        required=False,
        help_text=_("In A, kVA or kW, as the plan counts. Blank where the kW is measured."),
    )
    power_kw = CellField(
        cells.number("kW"),
        _("power contract at the site (kW)"),
        required=False,
        help_text=_("Only if this address also has a low-voltage power contract, with any retailer."),
    )
    size_exception = flag_field(_("exception to the size limit, agreed with the grid company"))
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
    site_since = day_field(
        _("site in use since"), required=False, help_text=_("Under any retailer, if earlier.")
    )

    channel = forms.ChoiceField(label=_("sales channel"), choices=Application.Channel, initial="counter")
    agent = forms.ModelChoiceField(Agent.objects.all(), label=_("sales agent"), required=False)
    agent_role = forms.ChoiceField(
        label=_("sales agent's role"), choices=Application.AgentRole, required=False
    )
    salesperson = CellField(
        cells.text,
        _("salesperson"),
        required=False,
        max_length=100,
        help_text=_("Needed for door-to-door and telephone sales."),
    )
    for_business = flag_field(_("for a business"), help_text=_("A business cannot cool off."))

    headings = {
        "site_postal_code": _("Site"),
        "plan": _("Plan"),
        "channel": _("Sale"),
        "paperless": _("Paying"),
        f"consent_{next(iter(Consent.Kind)).value}": _("Consents and documents"),
    }

    def rare(self) -> set[str]:
        return _RARE

    def prepare(self) -> None:
        only_for(self.fields["salesperson"], [Application.Channel.DOOR, Application.Channel.PHONE], "channel")
        self._options = {
            f"{edition.slug}/{plan_id}": options_of(edition.rules, plan.prices)
            for edition in TermsEdition.objects.all()
            for plan_id, plan in edition.rules.plans.items()
        }
        names, options = (
            [name for name in self.fields if name not in PaymentForm.base_fields],
            option_fields_by_plan(self._options),
        )
        self.fields |= options
        after_size = names.index("size") + 1
        self.order_fields([*names[:after_size], *options, *names[after_size:]])
        self.fields |= consent_fields(Consent.Kind)
        self.fields["handed_over"] = flag_field(
            _("The document before contract is handed over today"),
            help_text=_("Print it from the application's page. Otherwise it is sent."),
        )

    def sale(self) -> Sale:
        data = self.cleaned_data
        return Sale(
            consents=ticked_consents(data),
            channel=Application.Channel(data["channel"]),
            salesperson=data["salesperson"] or "",
            present_retailer=data.get("present_retailer") or "",
            present_number=data.get("present_number") or "",
            **{name: data[name] for name in ("agent", "agent_role", "for_business", "handed_over")},
        )

    def site(self, person: dict[str, str]) -> dict[str, str]:
        data = self.cleaned_data
        if data["site_address"]:
            return {"postal_code": data["site_postal_code"] or "", "address": data["site_address"]}
        return {name: person[name] for name in ("postal_code", "address")}

    def order(self, retailer: Retailer, customer_number: str, person: dict[str, str]) -> Order:
        data = self.cleaned_data
        terms, plan = data["plan"].split("/")
        size, unit = data["size"] or (None, "")
        check_offered(chosen_options(data), self._options[data["plan"]])
        if (sheet := data["price_sheet"]) and sheet.retailer != retailer:
            check_sheet(sheet, retailer.pk, terms, plan)
        site = self.site(person)
        return Order(
            retailer=retailer,
            customer_number=customer_number,
            person=person,
            site=site,
            supply_point=data["supply_point"] or stand_in_for(site, data["area"]),
            is_stated=not (data["supply_point"] and data["reading_day"]),
            schedule=Schedule(data["reading_day"]),
            smart_meter=data["smart_meter"],
            terms=terms,
            plan=plan,
            wanted_day=data["wanted_day"],
            size=size,
            size_unit=unit,
            voltage=Voltage(data["voltage"]) if data["voltage"] else None,
            price_sheet=sheet.code if sheet else "",
            payment=self.way_for(retailer),
            bank_account=self.bank_account(),
            paperless=data["paperless"],
            demand_history=data["demand_history"] or (),
            site_since=data["site_since"],
            power_kw=data["power_kw"],
            size_exception=data["size_exception"],
            options=chosen_options(data),
        )


class TakeApplication(SiteForm, PersonForm):
    title = _("Take an application")
    explanation = _(
        "The applicant is sent the document before contract. There is no contract until it is accepted."
    )
    permission = "contracts.add_application"
    field_order = [
        "retailer",
        "kind",
        "present_retailer",
        "present_number",
        "customer_number",
        *PersonalDetails.TEXT_FIELDS,
    ]

    retailer = forms.ModelChoiceField(Retailer.objects.all(), label=_("retailer"), empty_label=None)
    kind = forms.ChoiceField(label=_("kind"), choices=Application.Kind)
    customer_number = CellField(
        cells.code, _("customer number"), required=False, help_text=_("Leave it blank for a new customer.")
    )

    present_retailer = only_for(
        CellField(cells.text, _("present retailer"), required=False, max_length=100), ["switch"], "kind"
    )
    present_number = only_for(
        CellField(cells.folded, _("customer number there"), required=False, max_length=40), ["switch"], "kind"
    )
    headings = {**SiteForm.headings, "customer_number": _("Customer")}

    def start_from(self, query: dict[str, str]) -> None:
        """A link from a customer's page adds a site to that customer."""
        pk = query.pop("customer", "")
        if customer := pk.isdecimal() and len(pk) < 19 and Customer.objects.filter(pk=pk).first():
            query |= {"customer_number": customer.number, "retailer": str(customer.retailer_id)}
            query |= customer.details.text()
            self.initial = {
                f"consent_{kind}": True
                for kind in standing_consents([customer.pk])[customer.pk]
                if kind in OPTIONAL
            }
        super().start_from(query)

    def perform(self) -> Done:
        data = self.cleaned_data
        if data["customer_number"] and not (data["site_address"] or data["supply_point"]):
            raise Refusal(gettext("Give the address or the supply point number."), field="site_address")
        application = take_application(
            order=self.order(data["retailer"], data["customer_number"] or "", self.person()),
            kind=Application.Kind(data["kind"]),
            sale=self.sale(),
            actor=self.actor,
            today=self.today,
        )
        return Done(gettext("The application was taken."), application)


class MoveHouse(SiteForm):
    title = _("Move house")
    explanation = _("This records the notice for this site and takes an application for the new one.")
    permission = "contracts.add_application"
    field_order = ["last_day"]

    last_day = day_field(_("last day at this site"))
    headings = {**SiteForm.headings, "site_postal_code": _("The new home")}

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_can_be_left(subject, today)

    def prepare(self) -> None:
        super().prepare()
        contract, version = self.subject, self.subject.versions.last()
        self.fields["site_address"].required, self.fields["site_address"].help_text = True, ""
        forwarding = forwarding_fields(contract, is_moving=True)
        self.fields |= forwarding
        self.order_fields(["last_day", *forwarding])
        self.initial = {
            "plan": f"{contract.terms.slug}/{version.plan}",
            "size": version.size,
            "price_sheet": version.price_sheet_id,
            "payment": contract.payment,
            "paperless": contract.paperless,
            **{name: getattr(contract.bank_account, name, None) for name in BANK_FIELDS},
        }

    @transaction.atomic
    def perform(self) -> Done:
        customer = self.subject.customer
        address = chosen_address(self.cleaned_data, self.subject, self.site({}))
        application = move_house(
            contract=self.subject,
            last_day=self.cleaned_data["last_day"],
            order=self.order(customer.retailer, customer.number, customer.details.text()),
            sale=self.sale(),
            actor=self.actor,
            today=self.today,
        )
        forward(self.subject, address, self.cleaned_data["last_day"], self.actor, self.today)
        return Done(gettext("The application was taken."), application)


class IdentifySite(OperationForm):
    title = _("Enter its supply point")
    explanation = _(
        "Look the address up in the grid organiser's system. The application can then be accepted."
    )
    permission = "contracts.change_application"
    subject_name = "application"

    supply_point = CellField(cells.supply_point, _("supply point number"))
    reading_day = CellField(cells.whole("日"), _("usual reading day"))
    smart_meter = flag_field(_("smart meter"))
    is_sure = flag_field(_("The number is right, though its area differs from the address's"))

    def rare(self) -> set[str]:
        return set() if self.errors.get("supply_point") else {"is_sure"}

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_undecided(subject)

    def prepare(self) -> None:
        point, site = self.subject.supply_point, self.subject.site
        self.initial = {
            "supply_point": point.known_number,
            "reading_day": self.subject.stated_reading_day,
            "smart_meter": point.smart_meter,
        }
        self.warnings = [f"{site.postal_code} {site.address}"]

    def perform(self) -> Done:
        doubt = area_doubt(self.cleaned_data["supply_point"], self.subject.site)
        if not self.cleaned_data.pop("is_sure") and doubt:
            raise Refusal(doubt, field="supply_point")
        return self.recorded(identify_site)
