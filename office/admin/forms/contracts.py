from datetime import date
from typing import Any

from django import forms
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from audit.trail import Actor
from billing.models import Invoice
from billing.operations.offered_ways import ways_on_offer
from billing.operations.relief import grant_relief, revoke_relief, standing_reliefs
from billing.segments import quoted_prices
from contracts.calendar import ONE_DAY
from contracts.models import Contract, PaymentMethod, PriceSheet
from contracts.operations.payment import change_payment, choose_attachment
from contracts.operations.supply import check_live
from contracts.pricing import PriceBook
from contracts.refusals import Refusal
from office.admin.forms.parties import PaymentForm, PersonForm
from office.admin.forms.prices import PricesForm
from office.files import cells
from office.forms.fields import CellField, day_field, flag_field, number_field
from office.forms.operation import Done, OperationForm
from office.forms.paying import attachment_field, offer_ways
from workflows.prices.agreed_prices import record_contract_prices
from workflows.succession import change_name, name_change_article
from workflows.supply.changes import (
    change_subscription,
    check_has_size_limit,
    excess_to_follow,
    raise_to_demand,
    record_site_power,
    withdraw_change,
)
from workflows.supply.cut_over import check_not_taken_over, correct_takeover, is_taken_over
from workflows.supply.own_conditions import agree_conditions, own_articles


class ContractForm(OperationForm):
    permission = "contracts.change_contract"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_live(subject)


class ReachingBack(OperationForm):
    """Asks before a change reaches into billed days, so that a slip of the date bills nothing again."""

    corrects = flag_field(_("Correct the bills that are already issued"))

    def __init__(self, *data: Any, subject: Any, actor: Actor, today: date) -> None:
        super().__init__(*data, subject=subject, actor=actor, today=today)
        self.order_fields([name for name in self.fields if name not in ("corrects", "why")])
        if not subject.invoices.exists():
            del self.fields["corrects"]

    def touched_bills(self) -> QuerySet[Invoice]:
        """Asked once the change is made, and before it is kept."""
        return Invoice.objects.bills().filter(contract=self.subject, last_day__gte=self._start_date)

    @transaction.atomic
    def submit(self) -> Done | None:
        is_meant = self.cleaned_data.pop("corrects", False)
        self._start_date = self.cleaned_data.get("start_date", date.max)
        done = super().submit()
        if not is_meant and (latest := self.touched_bills().last()):
            raise Refusal(
                gettext(
                    "Supply is billed until %(day)s. If the date is right, tick this to correct those bills."
                )
                % {"day": latest.last_day},
                field="corrects",
            )
        return done


class ChangeSubscription(ReachingBack, ContractForm):
    title = _("Change the plan or size")
    explanation = _("A change inside a cycle splits that cycle's bill by days.")

    start_date = day_field(_("start date"))
    plan = forms.ChoiceField(label=_("plan"))
    size = number_field(
        _("size"), help_text=_("In A, kVA or kW, as the plan counts. Blank where the kW is measured.")
    )
    price_sheet = forms.ModelChoiceField(PriceSheet.objects.none(), label=_("price sheet"), required=False)
    reduced_kw = CellField(cells.whole("kW"), _("kW agreed after reducing equipment"), required=False)
    added_kw = CellField(cells.whole("kW"), _("kW of equipment added"), required=False)
    asked_on = day_field(_("day the customer asked"), required=False)
    agreed = flag_field(
        _("agreed in writing by both sides"), help_text=_("Then the terms' notice need not be kept.")
    )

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
        if current.size is not None or not rules.demand:
            del self.fields["added_kw"]
        rule = rules.size_change
        if not (rule.notice_months or rule.whole_months or rule.lowering_waits_a_year):
            del self.fields["asked_on"], self.fields["agreed"]
        self.initial = {
            "asked_on": self.today,
            "plan": current.plan,
            "size": current.size,
            "price_sheet": current.price_sheet_id,
        }

    def perform(self) -> Done:
        data = self.cleaned_data
        data["asked_on"] = None if data.pop("agreed", True) else data["asked_on"] or self.today
        return self.recorded(change_subscription)


class RecordSitePower(ContractForm):
    title = _("Record power at the site, or an exception")
    explanation = _(
        "The plan's size limit counts a power contract at the same site, unless an exception is agreed."
    )

    power_kw = number_field(_("power contract at the site (kW)"), "kW")
    size_exception = flag_field(_("exception to the size limit, agreed with the grid company"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_has_size_limit(subject)

    def prepare(self) -> None:
        self.initial = {"power_kw": self.subject.power_kw, "size_exception": self.subject.size_exception}

    def perform(self) -> Done:
        return self.recorded(record_site_power)


class AgreeConditions(ContractForm):
    title = _("Record conditions of its own")
    explanation = _(
        "The due date holds for invoices issued from that day, and the hours for periods that begin from it. "
        "A blank one follows the terms."
    )

    start_date = day_field(_("start date"))
    due_days = CellField(cells.whole("日"), _("days to pay"), required=False)
    due_day = CellField(cells.whole("日"), _("or due on this day of the next month"), required=False)
    from_hour = CellField(cells.whole("時"), _("daytime from (hour)"), required=False)
    to_hour = CellField(cells.whole("時"), _("daytime until (hour)"), required=False)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        own_articles(subject)

    def prepare(self) -> None:
        latest = self.subject.own_conditions.values("due_days", "due_day", "from_hour", "to_hour").last()
        self.initial = latest or {}

    def perform(self) -> Done:
        return self.recorded(agree_conditions)


class RaiseToDemand(ContractForm):
    title = _("Raise the contract kW to the demand")
    explanation = _("The contract kW is raised to the demand, and the customer is told.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        excess_to_follow(subject)

    def prepare(self) -> None:
        reading, demand = excess_to_follow(self.subject)
        self.warnings = [
            gettext("It becomes %(kw)s kW from %(day)s.") % {"kw": demand, "day": reading.read_on}
        ]

    def perform(self) -> Done:
        return self.recorded(raise_to_demand)


class ChangeName(PersonForm):
    title = _("Pass the contract to a successor")
    explanation = _(
        "The successor takes all rights and debts. Payment goes back to bank transfer, and invoices to paper."
    )
    permission = "contracts.change_contract"
    field_order = ["customer_number"]

    customer_number = CellField(
        cells.code, _("customer number"), required=False, help_text=_("Leave it blank for a new customer.")
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        name_change_article(subject)

    def prepare(self) -> None:
        self.fields["name"].required = False

    def perform(self) -> Done:
        number = self.cleaned_data["customer_number"] or ""
        change_name(
            contract=self.subject,
            customer_number=number,
            person=self.person(),
            actor=self.actor,
            today=self.today,
        )
        return Done(gettext("The change was recorded."))


class WithdrawChange(ReachingBack, ContractForm):
    title = _("Withdraw a change of plan or size")
    explanation = _("The plan and size before it go on.")

    start_date = day_field(_("start date"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        if subject.versions.last().start_date is None:
            raise Refusal(gettext("No change is recorded."))

    def prepare(self) -> None:
        self.initial = {"start_date": self.subject.versions.last().start_date}

    def perform(self) -> Done:
        return self.recorded(withdraw_change)


class ChangePayment(PaymentForm, ContractForm):
    title = _("Change payment or paperless")
    explanation = _("This applies to invoices issued from now on. Leave the bank account blank to keep it.")
    attaches_pdf = attachment_field()

    def prepare(self) -> None:
        ways = ways_on_offer(self.subject.terms.rules, self.subject.customer.retailer)
        offer_ways(self.fields["payment"], ways, self.subject.payment)
        self.initial = {
            name: getattr(self.subject, name) for name in ("payment", "paperless", "attaches_pdf")
        }

    def perform(self) -> Done:
        change_payment(
            contract=self.subject,
            payment=PaymentMethod(self.cleaned_data["payment"]),
            paperless=self.cleaned_data["paperless"],
            bank_account=self.bank_account(),
            actor=self.actor,
            today=self.today,
        )
        if "attaches_pdf" in self.data:
            choose_attachment(
                contract=self.subject,
                attaches_pdf=self.cleaned_data["attaches_pdf"],
                actor=self.actor,
                today=self.today,
            )
        self.subject.refresh_from_db()
        if self.subject.lacks_card:
            return Done(gettext("Recorded. The customer must now register a card in their own pages."))
        return Done(gettext("The change was recorded."))


class CorrectTakeover(ContractForm):
    title = _("Record what the old system billed")
    explanation = _(
        "This replaces the days taken over from the old system, so that billing starts at the right one."
    )

    billed_until = day_field(_("billed until"), required=False)
    demand_history = CellField(
        cells.demands,
        _("earlier maximum demands (kW)"),
        required=False,
        help_text=_("Oldest first, such as 410;385;402."),
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        if not (subject.terms.rules.demand and is_taken_over(subject)):
            check_not_taken_over(subject)

    def prepare(self) -> None:
        contract, account = self.subject, getattr(self.subject, "account", None)
        self.initial = {"demand_history": ";".join(map(str, contract.demand_history))}
        if account and account.billed_from != contract.first_day:
            self.initial["billed_until"] = account.billed_from - ONE_DAY
        if is_taken_over(contract):
            self.fields["billed_until"].disabled = True
            self.fields["billed_until"].help_text = _(
                "The first invoice has settled this day. Other demands lead to a correction of the bills."
            )

    def clean_demand_history(self) -> tuple[int, ...]:
        return self.cleaned_data["demand_history"] or ()

    def perform(self) -> Done:
        return self.recorded(correct_takeover)


class RecordContractPrices(ReachingBack, PricesForm):
    title = _("Record this contract's own prices")
    permission = "contracts.change_contract"

    agreed = flag_field(
        _("agreed in writing by both sides"), help_text=_("Otherwise new prices need a notice.")
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        if subject.state == Contract.State.CANCELLED:
            check_live(subject)

    def prepare(self) -> None:
        contract, version = self.subject, self.subject.versions.last()
        dated = PriceBook().dated(contract, version)
        current = quoted_prices(
            contract.terms.rules,
            version.plan,
            dated,
            max([self.today, *(entry.start_date for entry in dated)]),
        )
        self.offer_prices(contract.terms.rules, version.plan, current)
        if current is None:
            self.initial["start_date"] = contract.claimed_from
            del self.fields["agreed"]

    def perform(self) -> Done:
        record_contract_prices(
            contract=self.subject,
            prices=self.prices(),
            start_date=self.cleaned_data["start_date"],
            agreed=self.cleaned_data.get("agreed", False),
            actor=self.actor,
            today=self.today,
        )
        return Done(gettext("The prices were recorded."))


class GrantRelief(ContractForm):
    title = _("Record surcharge relief")
    explanation = _("The surcharge is reduced at this rate, from the bill that the terms name.")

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
    explanation = _("The full surcharge is billed again.")

    revoked_on = day_field(_("revoked on"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        standing_reliefs(subject)

    def perform(self) -> Done:
        return self.recorded(revoke_relief)
