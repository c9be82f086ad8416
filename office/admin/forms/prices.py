from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from pydantic import ValidationError

from billing.segments import quoted_prices
from billing.wording import band_names
from contracts.models import PriceSheet, Retailer, TermsEdition
from contracts.operations.prices import create_price_sheet
from contracts.operations.terms import edition_for
from contracts.pricing import PriceBook
from contracts.refusals import Refusal
from contracts.terms.components.base import Figure
from contracts.terms.prices import Prices
from contracts.terms.repricing import changed_prices
from contracts.terms.schema import Terms
from contracts.terms.values import Location, cause_of
from office.admin.forms.terms import AddTerms
from office.files import cells
from office.forms.fields import CellField, day_field, flag_field, number_field
from office.forms.operation import Done, OperationForm
from workflows.prices.agreed_prices import check_needs_no_notice, record_sheet_prices

__all__ = ["AddPriceSheet", "AddTerms", "PricesForm", "RecordSheetPrices", "plan_choices"]

_PRICE = cells.number("円")


def plan_choices() -> list[tuple[str, Any]]:
    choices: list[tuple[str, Any]] = [("", "---------")]
    for slug, rules in {edition.slug: edition.rules for edition in TermsEdition.objects.all()}.items():
        plans = [(f"{slug}/{plan_id}", str(plan.name)) for plan_id, plan in rules.plans.items()]
        choices.append((f"{rules.issuer} {rules.title}", plans))
    return choices


def _pairs(text: str) -> list[tuple[int | None, Decimal]]:
    lines = [cells.folded(line).rpartition(":") for line in text.splitlines() if line.strip()]
    return [(cells.whole()(key) if key.strip() else None, _PRICE(price)) for key, _colon, price in lines]


def _lines(pairs: Iterable[tuple[int | None, Decimal]]) -> str:
    return "\n".join(f"{key}: {price}" if key else str(price) for key, price in pairs)


def _as_typed(prices: Prices) -> dict[str, Any]:
    return {
        **prices.stored(),
        "basic_by_size": _lines(prices.basic_by_size.items()),
        "tiers": _lines((tier.up_to, tier.price) for tier in prices.tiers),
        **{f"energy_{band}": price for band, price in prices.energy.items()},
    }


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


def _figure_field(figure: Figure) -> forms.Field:
    now = gettext("Now %(value)s.") % {"value": figure.text}
    return number_field(figure.label, "%" if figure.unit == "%" else "円", help_text=now)


class PricesForm(OperationForm):
    explanation = _("Prices are in yen with tax, unless a label says otherwise.")

    start_date = day_field(_("start date"))
    basic = number_field(_("basic charge for each unit of size"), "円")
    basic_by_size = CellField(
        _pairs,
        _("basic charges by size"),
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
    energy_all = number_field(_("one energy price"), "円")

    _figures: dict[str, Location] = {}  # by field: a component's id, and the figure's path in it
    _prices: set[str] = set()  # the fields of the usual shapes of prices
    _usual = {"basic", "basic_by_size", "tiers", "energy_all"}  # of those, what the plan has
    _base: Prices | None = None  # the prices whose figures those are

    def offer_prices(
        self, terms: Terms, plan: str, current: Prices | None, *, filled_in: bool = True
    ) -> None:
        """Adds the fields of one plan's prices: each figure of its components, or else the usual ones."""
        own = terms.plans[plan]
        base = current if current and current.components else own.prices
        if not (base and base.components):
            self.offer_bands([terms], current if filled_in else None)
            self._show_present(current or own.prices)
            return
        shorthand = base.stored().keys() - {"components", "calendar"}
        if shorthand:
            self.offer_bands([terms], base if filled_in else None)
            self._show_present(base)
        for name in () if shorthand else PricesForm.base_fields.keys() - {"start_date"}:
            self.fields.pop(name, None)
        self._base, self._figures, setting = base, {}, terms.setting(own, base)
        self.warnings = [gettext("A blank price stays as it is.")]
        for key, component in base.components.items():
            for figure in component.figures(setting):
                name = ".".join(map(str, ("figure", key, *figure.path)))
                self.fields[name], self._figures[name] = _figure_field(figure), (key, *figure.path)

    def offer_chosen_plan(self) -> None:
        """For a form in which the plan is chosen. A plan of components shows its figures once it is sent."""
        editions = list(TermsEdition.objects.all())
        chosen = dict(pair for _title, plans in plan_choices()[1:] for pair in plans)
        if (value := self.data.get("plan", "")) in chosen:
            slug, plan = value.split("/")
            edition = next(row for row in reversed(editions) if row.slug == slug)
            if edition.rules.plans[plan].components:
                self.offer_prices(edition.rules, plan, self._listed_now(edition, plan), filled_in=False)
                self.fields["figures_of"] = forms.CharField(widget=forms.HiddenInput, required=False)
                self._is_first_sight = self.data.get("figures_of") != value
                self.data = {**dict(self.data.items()), "figures_of": value}
                return
        self.offer_bands(edition.rules for edition in editions)

    def _listed_now(self, edition: TermsEdition, plan: str) -> Prices | None:
        ids = {name: str(self.data.get(name, "")) for name in ("retailer", "price_sheet")}
        retailer, sheet = (int(pk) if pk.isdecimal() and len(pk) < 19 else 0 for pk in ids.values())
        dated = PriceBook().listed(
            retailer,
            lambda _day: edition,
            plan,
            PriceSheet.objects.filter(pk=sheet, plan=plan, terms__slug=edition.slug).first(),
        )
        return quoted_prices(
            edition.rules, plan, dated, max([self.today, *(entry.start_date for entry in dated)])
        )

    def clean(self) -> None:
        if getattr(self, "_is_first_sight", False):
            self.add_error(
                None,
                gettext(
                    "This plan has prices of its own shape. Fill them in below, and send the form again."
                ),
            )

    def offer_bands(self, all_terms: Iterable[Terms], current: Prices | None = None) -> None:
        """Adds a field for each band, and for whatever else some of these terms can price."""
        self.fields["basic"].help_text = gettext(
            "Give one kind of basic charge and one kind of energy price."
        )
        all_terms = list(all_terms)
        for band, name in band_names(all_terms).items():
            self.fields[f"energy_{band}"] = number_field(
                gettext("Energy price: %(band)s") % {"band": name}, "円"
            )
        for terms in all_terms:
            self.fields |= _further_fields(terms)
        if current:
            self.initial = _as_typed(current)
        self._prices = self.fields.keys() & {
            *Prices.model_fields,
            "energy_all",
            *(f"energy_{band}" for band in band_names(all_terms)),
        }

    def _show_present(self, current: Prices | None) -> None:
        """Says what each price is now."""
        present = {name: value for name, value in _as_typed(current).items() if value} if current else {}
        for name in present.keys() & self._prices:
            field, text = self.fields[name], str(present[name])
            field.help_text = gettext("Now %(value)s.") % {"value": text.replace("\n", " / ")}
            field.widget.attrs["placeholder"] = text
        self._usual = set(present) or self._usual

    def rare(self) -> set[str]:
        return self._prices - self._usual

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
        given["components"] = {}
        for name, (*steps, last) in self._figures.items():
            table = given["components"]
            for step in steps if name in given else ():
                table = table.setdefault(str(step), {})
            table |= {str(last): given[name]} if name in given else {}
        return {name: given[name] for name in Prices.model_fields if given.get(name, {}) != {}}

    def prices(self) -> Prices:
        if self._base:
            return changed_prices(self._base, self.parts())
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
        self.offer_chosen_plan()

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
        self.offer_prices(self.subject.terms.rules, self.subject.plan, self.subject.versions.last().prices)

    def perform(self) -> Done:
        record_sheet_prices(
            sheet=self.subject,
            prices=self.prices(),
            start_date=self.cleaned_data["start_date"],
            actor=self.actor,
            today=self.today,
        )
        return Done(gettext("The prices were recorded."))
