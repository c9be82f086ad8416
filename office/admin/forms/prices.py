from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from pydantic import ValidationError

from billing.wording import band_names
from contracts.models import Retailer, TermsEdition
from contracts.operations.prices import create_price_sheet
from contracts.operations.terms import add_terms, edition_for
from contracts.refusals import Refusal
from contracts.terms.files import MAX_BYTES
from contracts.terms.prices import Prices
from contracts.terms.schema import Terms
from contracts.terms.values import cause_of
from office.files import cells
from office.forms.fields import CellField, day_field, flag_field, number_field
from office.forms.operation import Done, OperationForm
from workflows.prices.agreed_prices import check_needs_no_notice, record_sheet_prices

_PRICE = cells.number("円")


def plan_choices() -> list[tuple[str, Any]]:
    choices: list[tuple[str, Any]] = [("", "---------")]
    for slug, rules in {edition.slug: edition.rules for edition in TermsEdition.objects.all()}.items():
        plans = [(f"{slug}/{plan_id}", f"{plan.name} ({slug})") for plan_id, plan in rules.plans.items()]
        choices.append((f"{rules.title} ({slug})", plans))
    return choices


def _pairs(text: str) -> list[tuple[int | None, Decimal]]:
    lines = [cells.folded(line).rpartition(":") for line in text.splitlines() if line.strip()]
    return [(cells.whole()(key) if key.strip() else None, _PRICE(price)) for key, _colon, price in lines]


def _lines(pairs: Iterable[tuple[int | None, Decimal]]) -> str:
    return "\n".join(f"{key}: {price}" if key else str(price) for key, price in pairs)


def _further_fields(terms: Terms) -> dict[str, forms.Field]:
    fields: dict[str, forms.Field] = {}
    if any(plan.market_linked for plan in terms.plans.values()):
        fields |= {
            "loss_percent": number_field(
                _("loss rate (percent)"),
                "%",
                help_text=_("This and the next four are for a market-linked plan."),
            ),
            "spot_fee": number_field(_("Spot fee, without tax"), "円"),
            "wheeling": number_field(_("wheeling"), "円"),
            "management_fee": number_field(_("management fee"), "円"),
            "capacity": number_field(_("Capacity charge"), "円"),
        }
    if terms.standby:
        fields["standby_kw"] = number_field(_("standby supply (kW)"), "kW")
    if terms.standby and terms.standby.charges_article:
        fields |= {
            "standby": number_field(_("Standby basic charge"), "円"),
            "standby_idle": number_field(_("standby factor for a month without use")),
            "standby_scheduled": number_field(_("standby energy price, scheduled"), "円"),
            "standby_unscheduled": number_field(_("standby energy price, unscheduled"), "円"),
        }
    if terms.voltage_correction:
        fields |= {
            "other_voltage": flag_field(_("metered at another voltage")),
            "metering_loss": number_field(_("its loss rate, if not the terms' (percent)"), "%"),
            "backup_other_voltage": flag_field(_("backup line at another voltage")),
        }
    return fields


class PricesForm(OperationForm):
    explanation = _("Prices are in yen with tax. Give one kind of basic charge and one kind of energy price.")

    start_date = day_field(_("start date"))
    basic = number_field(_("basic charge for each unit of size"), "円")
    basic_by_size = CellField(
        _pairs,
        _("or basic charges by size"),
        required=False,
        widget=forms.Textarea({"rows": 3, "placeholder": "30: 935.25\n40: 1247.00"}),
    )
    size_unit = forms.ChoiceField(
        label=_("unit of size"),
        required=False,
        choices=[("", _("The plan's own")), *((unit, unit) for unit in ("A", "kVA", "kW"))],
    )
    included_kwh = number_field(_("kWh covered by the basic charge"), "kWh")
    discount = number_field(_("discount on each bill"), "円")
    backup_kw = number_field(_("backup service (kW)"), "kW")
    backup = number_field(_("backup price for each kW"), "円")
    tiers = CellField(
        _pairs,
        _("energy prices by tier"),
        required=False,
        widget=forms.Textarea({"rows": 4, "placeholder": "120: 29.80\n300: 36.40\n40.49"}),
        help_text=_(
            "One tier a line: its limit in kWh, a colon and its price. The last line has the price alone."
        ),
    )
    energy_all = number_field(_("or one energy price"), "円")

    def offer_bands(self, all_terms: Iterable[Terms], current: Prices | None = None) -> None:
        """Adds a field for each band, and for whatever else some of these terms can price."""
        all_terms = list(all_terms)
        for band, name in band_names(all_terms).items():
            self.fields[f"energy_{band}"] = number_field(
                gettext("or by band: %(band)s") % {"band": name}, "円"
            )
        for terms in all_terms:
            self.fields |= _further_fields(terms)
        if current:
            self.initial = {
                **current.stored(),
                "basic_by_size": _lines(current.basic_by_size.items()),
                "tiers": _lines((tier.up_to, tier.price) for tier in current.tiers),
                **{f"energy_{band}": price for band, price in current.energy.items()},
            }

    def parts(self) -> dict[str, Any]:
        """The prices that are filled in."""
        given = {
            name: value
            for name, value in self.cleaned_data.items()
            if value not in (None, "") and value is not False
        }
        energy = {
            name.removeprefix("energy_"): price for name, price in given.items() if name.startswith("energy_")
        }
        given |= {"energy": energy, "basic_by_size": dict(given.get("basic_by_size", ()))}
        return {name: given[name] for name in Prices.model_fields if given.get(name, {}) != {}}

    def prices(self) -> Prices:
        try:
            return Prices(**self.parts())
        except ValidationError as error:
            problem = error.errors()[0]
            raise Refusal(cause_of(problem), field=str(next(iter(problem["loc"]), ""))) from None


class AddPriceSheet(PricesForm):
    title = _("Add a price sheet")
    permission = "contracts.add_pricesheet"
    field_order = ["retailer", "code", "name", "plan", "publishes_adjustment"]

    retailer = forms.ModelChoiceField(Retailer.objects.all(), label=_("retailer"), empty_label=None)
    code = CellField(
        cells.code, _("code"), max_length=40, help_text=_("Imported contracts name the sheet by this.")
    )
    name = CellField(
        cells.text, _("title"), max_length=100, help_text=_("Invoices print this as the plan's name.")
    )
    plan = forms.ChoiceField(label=_("plan"), choices=plan_choices)
    publishes_adjustment = forms.BooleanField(
        label=_("publishes an adjustment unit each month"), required=False
    )

    def prepare(self) -> None:
        self.offer_bands(edition.rules for edition in TermsEdition.objects.all())

    def perform(self) -> Done:
        data = self.cleaned_data
        terms, plan = data["plan"].split("/")
        sheet = create_price_sheet(
            terms=edition_for(list(TermsEdition.objects.all()), terms, data["start_date"]),
            plan=plan,
            prices=self.prices(),
            actor=self.actor,
            today=self.today,
            **{
                name: data[name]
                for name in ("retailer", "start_date", "code", "name", "publishes_adjustment")
            },
        )
        return Done(gettext("The prices were recorded."), sheet)


class RecordSheetPrices(PricesForm):
    title = _("Record new prices")
    permission = "contracts.change_pricesheet"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_needs_no_notice(subject)

    def prepare(self) -> None:
        self.offer_bands([self.subject.terms.rules], self.subject.versions.last().prices)

    def perform(self) -> Done:
        record_sheet_prices(
            sheet=self.subject,
            prices=self.prices(),
            start_date=self.cleaned_data["start_date"],
            actor=self.actor,
            today=self.today,
        )
        return Done(gettext("The prices were recorded."))


class AddTerms(OperationForm):
    title = _("Install a terms file")
    explanation = _("The file is checked and installed. Existing contracts keep their edition.")
    permission = "contracts.add_termsedition"

    file = forms.FileField(label=_("terms file"))

    def perform(self) -> Done:
        upload = self.cleaned_data["file"]
        edition, _change = add_terms(
            content=upload.read(MAX_BYTES + 1), file_name=upload.name, actor=self.actor, today=self.today
        )
        return Done(gettext("%(terms)s is installed.") % {"terms": edition}, edition)
