from collections.abc import Callable
from datetime import date
from typing import Any

from django import forms
from django.db.models import Q
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.models import Contract, PaymentMethod, PriceSheet
from contracts.operations.orders import sheet_prices
from contracts.operations.payment import change_payment
from contracts.operations.supply import confirm_switch
from office.admin.forms.base import CellField, Done, OperationForm, day_field, number_field
from office.admin.forms.parties import PaymentForm
from office.admin.forms.prices import PricesForm
from office.files import cells
from office.operations.changes import change_subscription, record_contract_prices, withdraw_change
from office.operations.relief import grant_relief, revoke_relief
from office.operations.takeover import correct_takeover


class ContractForm(OperationForm):
    permission = "contracts.change_contract"

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return bool(subject.state != Contract.State.ENDED)

    def recorded(self, operation: Callable[..., None]) -> Done:
        """For an operation whose arguments are this form's fields."""
        operation(contract=self.subject, actor=self.actor, today=self.today, **self.cleaned_data)
        return Done(gettext("The change was recorded."))


class ConfirmSwitch(ContractForm):
    title = _("Record the grid company's confirmation")
    explanation = _("This fixes the first day of supply, as the terms say.")

    confirmed_on = day_field(_("confirmed on"))

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.first_day is None

    def prepare(self) -> None:
        self.initial = {"confirmed_on": self.today}

    def perform(self) -> Done:
        day = confirm_switch(contract=self.subject, actor=self.actor, today=self.today, **self.cleaned_data)
        return Done(gettext("Supply starts on %(day)s.") % {"day": day})


class ChangeSubscription(ContractForm):
    title = _("Record an agreed plan or size")
    explanation = _("A change inside a cycle splits that cycle's bill by days.")

    start_date = day_field(_("start date"))
    plan = forms.ChoiceField(label=_("plan"))
    size = number_field(
        _("size"), help_text=_("In A, kVA or kW, as the plan counts. Blank where the kW is measured.")
    )
    price_sheet = forms.ModelChoiceField(PriceSheet.objects.none(), label=_("price sheet"), required=False)
    reduced_kw = CellField(cells.whole("kW"), _("kW agreed after reducing equipment"), required=False)

    def prepare(self) -> None:
        contract, rules = self.subject, self.subject.terms.rules
        current = contract.versions.last()
        shared = Q(retailer=contract.customer.retailer, terms__slug=rules.id) & ~Q(code="")
        plan, sheet = self.fields["plan"], self.fields["price_sheet"]
        assert isinstance(plan, forms.ChoiceField)
        assert isinstance(sheet, forms.ModelChoiceField)
        plan.choices = [(plan_id, str(offered.name)) for plan_id, offered in rules.plans.items()]
        sheet.queryset = PriceSheet.objects.filter(shared | Q(pk=current.price_sheet_id))
        if not (rules.demand and rules.demand.reduction_article):
            del self.fields["reduced_kw"]
        self.initial = {"plan": current.plan, "size": current.size, "price_sheet": current.price_sheet_id}

    def perform(self) -> Done:
        return self.recorded(change_subscription)


class WithdrawChange(ContractForm):
    title = _("Withdraw a change of plan or size")

    start_date = day_field(_("start date"))

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        day = subject.versions.last().start_date
        return day is not None and not subject.invoices.filter(last_day__gte=day).exists()

    def prepare(self) -> None:
        self.initial = {"start_date": self.subject.versions.last().start_date}

    def perform(self) -> Done:
        return self.recorded(withdraw_change)


class ChangePayment(PaymentForm, ContractForm):
    title = _("Change payment or paperless")
    explanation = _("This applies to invoices issued from now on. Leave the bank account blank to keep it.")

    def prepare(self) -> None:
        self.initial = {"payment": self.subject.payment, "paperless": self.subject.paperless}

    def perform(self) -> Done:
        change_payment(
            contract=self.subject,
            payment=PaymentMethod(self.cleaned_data["payment"]),
            paperless=self.cleaned_data["paperless"],
            bank_account=self.bank_account(),
            actor=self.actor,
            today=self.today,
        )
        return Done(gettext("The change was recorded."))


class CorrectTakeover(ContractForm):
    title = _("Record what the old system billed")

    billed_until = day_field(_("billed until"), required=False)
    demand_history = CellField(
        cells.demands,
        _("earlier maximum demands (kW)"),
        required=False,
        help_text=_("Oldest first, such as 410;385;402."),
    )

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.first_day is not None and not subject.invoices.exists()

    def prepare(self) -> None:
        contract, account = self.subject, getattr(self.subject, "account", None)
        self.initial = {"demand_history": ";".join(map(str, contract.demand_history))}
        if account and account.billed_from != contract.first_day:
            self.initial["billed_until"] = account.billed_until

    def clean_demand_history(self) -> tuple[int, ...]:
        return self.cleaned_data["demand_history"] or ()

    def perform(self) -> Done:
        return self.recorded(correct_takeover)


class RecordContractPrices(PricesForm):
    title = _("Record this contract's own prices")
    permission = "contracts.change_contract"

    def prepare(self) -> None:
        contract, version = self.subject, self.subject.versions.last()
        current = (
            sheet_prices(version.price_sheet, date.max) or contract.terms.rules.plans[version.plan].prices
        )
        self.offer_bands([contract.terms.rules], current)
        if current is None:
            self.initial["start_date"] = contract.claimed_from

    def perform(self) -> Done:
        record_contract_prices(
            contract=self.subject,
            prices=self.prices(),
            start_date=self.cleaned_data["start_date"],
            actor=self.actor,
            today=self.today,
        )
        return Done(gettext("The prices were recorded."))


class GrantRelief(ContractForm):
    title = _("Record surcharge relief")

    rate = CellField(
        cells.rate, _("relief rate"), help_text=_("A relief rate is above 0 and at most 1, such as 0.8.")
    )
    told_on = day_field(
        _("day the customer told us"),
        required=False,
        help_text=_("Relief runs for a year from the next May bill. Without a day, it covers every bill."),
    )

    def perform(self) -> Done:
        return self.recorded(grant_relief)


class RevokeRelief(ContractForm):
    title = _("Revoke surcharge relief")

    revoked_on = day_field(_("revoked on"))

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return bool(subject.reliefs.filter(revoked_on=None).exists())

    def perform(self) -> Done:
        return self.recorded(revoke_relief)
