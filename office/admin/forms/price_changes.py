from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

from django import forms
from django.conf import settings
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.segments import quoted_prices
from billing.wording import price_rows
from contracts.calendar import ONE_DAY, business_days_after
from contracts.figures import listing
from contracts.models import Contract, PriceSheet, Retailer, TermsEdition
from contracts.operations.supply import check_live
from contracts.operations.terms import edition_for
from contracts.pricing import PriceBook
from contracts.refusals import Refusal, check_transition
from contracts.terms.lifecycle import OptOutBefore
from contracts.terms.repricing import Basis, Right, earliest_start
from contracts.terms.schema import Terms
from notices.outbox import particulars
from office.admin.forms.contracts import ContractForm
from office.admin.forms.prices import PricesForm, plan_choices
from office.forms.fields import day_field, flag_field, prose_field
from office.forms.operation import Done, OperationForm
from office.forms.options import only_for
from workflows import repricings
from workflows.prices import price_changes

_DRAFTED = _("The draft is ready. Nobody is told until it is approved and announced.")


class DraftForm(PricesForm):
    title = _("Draft a change of prices")
    explanation = _("This makes a draft with a preview. Nobody is told until it is approved and announced.")
    permission = "contracts.add_pricechange"

    follows_incumbent = flag_field(_("Energy prices follow the incumbent's"))

    def offer(self, all_terms: list[Terms]) -> None:
        """Adds what a draft needs beside its prices' fields."""
        self.warnings = [gettext("Fill in only the prices that change.")]
        self.fields["reason"] = prose_field(_("explanation for customers"), 4000)
        self.fields.pop("size_unit", None)
        if not any(terms.new_prices.incumbent_article for terms in all_terms):
            del self.fields["follows_incumbent"]
        if len(all_terms) == 1:
            day = earliest_start(all_terms[0], Basis.PRICES, self.today)
            self.fields["start_date"].help_text = gettext(
                "%(day)s at the earliest, if the notice is delivered today. Post takes longer."
            ) % {"day": day}

    def arguments(self) -> dict[str, Any]:
        data = self.cleaned_data
        return {
            "parts": self.parts(),
            "follows_incumbent": data.get("follows_incumbent", False),
            "start_date": data["start_date"],
            "explanation": data["reason"],
            "actor": self.actor,
            "today": self.today,
        }


class DraftPlanPrices(DraftForm):
    is_long = True
    field_order = ["retailer", "plan", "price_sheet"]

    retailer = forms.ModelChoiceField(Retailer.objects.all(), label=_("retailer"), empty_label=None)
    plan = forms.ChoiceField(label=_("plan"), choices=plan_choices)
    price_sheet = forms.ModelChoiceField(
        PriceSheet.objects.exclude(code=""),
        label=_("price sheet"),
        required=False,
        help_text=_("Blank for the plan's contracts that are on no price sheet."),
    )

    def prepare(self) -> None:
        self.offer_chosen_plan()
        editions = list(TermsEdition.objects.all())
        self.offer([edition.rules for edition in editions])
        names, present = list(self.fields), dict(self._present_prices(editions))
        self.fields |= present
        after = names.index("price_sheet") + 1
        self.order_fields([*names[:after], *present])

    def _present_prices(self, editions: list[TermsEdition]) -> Iterator[tuple[str, forms.Field]]:
        """For each plan that prints prices, a field that only shows them, while that plan is chosen."""
        book, retailers = PriceBook(), list(Retailer.objects.all())
        for slug in dict.fromkeys(row.slug for row in editions):
            edition = partial(edition_for, editions, slug)
            terms = edition(self.today).rules
            for key, plan in terms.plans.items():
                texts: dict[str, list[str]] = defaultdict(list)
                for retailer in retailers:
                    if prices := quoted_prices(
                        terms, key, book.listed(retailer.pk, edition, key, None), self.today
                    ):
                        texts["\n".join(map(": ".join, price_rows(terms, plan, prices)))].append(
                            retailer.name
                        )
                if text := "\n".join(
                    f"{listing(names)}\n{rows}" if len(texts) > 1 else rows for rows, names in texts.items()
                ):
                    widget = forms.Textarea({"rows": text.count("\n") + 1, "readonly": True})
                    field = forms.CharField(
                        label=_("present prices"), required=False, disabled=True, initial=text, widget=widget
                    )
                    yield f"present_{slug}_{key}", only_for(field, [f"{slug}/{key}"])

    def perform(self) -> Done:
        data = self.cleaned_data
        terms, plan = data["plan"].split("/")
        change = price_changes.draft_plan_prices(
            retailer=data["retailer"], terms=terms, plan=plan, sheet=data["price_sheet"], **self.arguments()
        )
        return Done(str(_DRAFTED), change)


class DraftSheetPrices(DraftForm):
    is_long = True

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        if not subject.code:
            raise Refusal(gettext("A contract's own prices are changed on the contract."))

    def prepare(self) -> None:
        sheet, terms = self.subject, self.subject.terms.rules
        dated = PriceBook().listed(sheet.retailer_id, lambda _day: sheet.terms, sheet.plan, sheet)
        self.offer_prices(terms, sheet.plan, dated[-1].prices, filled_in=False)
        self.offer([terms])

    def perform(self) -> Done:
        sheet = self.subject
        change = price_changes.draft_plan_prices(
            retailer=sheet.retailer, terms=sheet.terms.slug, plan=sheet.plan, sheet=sheet, **self.arguments()
        )
        return Done(str(_DRAFTED), change)


class DraftContractPrices(DraftForm):
    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_live(subject)

    def prepare(self) -> None:
        facts = particulars(self.subject, date.max - ONE_DAY)
        self.offer_prices(
            facts.terms,
            facts.subscription.plan,
            facts.dated[-1].prices if facts.dated else None,
            filled_in=False,
        )
        self.offer([facts.terms])

    def perform(self) -> Done:
        return Done(
            str(_DRAFTED), price_changes.draft_contract_prices(contract=self.subject, **self.arguments())
        )


class DraftRevision(OperationForm):
    title = _("Draft the move of contracts to this edition")
    is_long = True
    explanation = _("This makes a draft with a preview. Nobody is told until it is approved and announced.")
    permission = "contracts.add_pricechange"

    retailer = forms.ModelChoiceField(Retailer.objects.all(), label=_("retailer"), empty_label=None)
    start_date = day_field(_("start date"))
    reason = prose_field(
        _("explanation for customers"), 4000, 10, help_text=_("Say everything that changes.")
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        if not Contract.objects.filter(terms__slug=subject.slug, terms__edition__lt=subject.edition).exists():
            raise Refusal(gettext("No contract is under an earlier edition."))

    def perform(self) -> Done:
        self.cleaned_data["explanation"] = self.cleaned_data.pop("reason")
        return Done(str(_DRAFTED), self.call(price_changes.draft_revision, "edition"))


class Approve(OperationForm):
    title = _("Approve")
    explanation = _("It can then be announced. Whoever drafted it cannot approve it.")
    permission = "contracts.approve_pricechange"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.approve)
        price_changes.check_still_in_time(subject, today)

    def perform(self) -> Done:
        self.call(price_changes.approve_change, "change")
        return Done(gettext("The change was approved."))


class Announce(OperationForm):
    title = _("Announce")
    is_long = True
    explanation = _("Each customer is sent the old and the new prices, with the last day to answer.")
    permission = "contracts.change_pricechange"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.announce)
        price_changes.check_still_in_time(subject, today)

    def prepare(self) -> None:
        if row := self.subject.repricings.order_by("deliver_by").first():
            arrives = business_days_after(self.today, settings.YAKKAN_POST_DAYS)
            self.warnings = [
                gettext(
                    "Notices must be delivered by %(by)s. A letter posted today counts "
                    "as delivered on %(day)s. "
                    "A contract whose notice is late keeps its prices."
                )
                % {"by": row.deliver_by, "day": arrives}
            ]

    def perform(self) -> Done:
        return Done(
            gettext("%(count)d notices were issued.")
            % {"count": self.call(price_changes.announce_change, "change")}
        )


class WithdrawPriceChange(OperationForm):
    title = _("Withdraw this change")
    is_long = True
    explanation = _("Customers who were sent a notice are told that it no longer holds.")
    permission = "contracts.change_pricechange"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        price_changes.check_can_withdraw(subject, today)

    def perform(self) -> Done:
        self.call(price_changes.withdraw_price_change, "change")
        return Done(gettext("The change was recorded."))


class OptOut(ContractForm):
    title = _("Record an opt-out")
    explanation = _("The contract ends before the change, and the customer is sent a confirmation.")

    received_on = day_field(_("received on"))
    last_day = day_field(_("last day"), required=False, help_text=_("Blank for the day before the change."))
    by_retailer = flag_field(_("Retailer's notice"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_live(subject)
        repricings.answerable(subject, today, repricings.ways_out(subject))

    def prepare(self) -> None:
        self.initial, rule = {"received_on": self.today}, self.subject.terms.rules.new_prices.opt_out
        if not (isinstance(rule, OptOutBefore) and rule.retailer_too):
            del self.fields["by_retailer"]

    def perform(self) -> Done:
        if day := self.call(repricings.opt_out, "contract"):
            return Done(gettext("The last day of supply is %(day)s.") % {"day": day})
        return Done(gettext("This contract was cancelled."))


class Object(ContractForm):
    title = _("Record an objection to new terms")
    explanation = _("The contract keeps its present terms, and a task is raised for staff.")

    received_on = day_field(_("received on"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_live(subject)
        repricings.answerable(subject, today, (Right.OBJECT,))

    def prepare(self) -> None:
        self.initial = {"received_on": self.today}

    def perform(self) -> Done:
        return self.recorded(repricings.object_to_revision)
