"""Charges, quotes, and what staff can agree or give up."""

from dataclasses import asdict
from datetime import date
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing import quotes
from billing.issuing import extra_line
from billing.items import open_total, payable
from billing.leaving import Exit, standing_exit
from billing.models import Item
from billing.wording import explain
from contracts.figures import yen as yen_text
from contracts.models import Ending
from contracts.refusals import Refusal, check_transition
from contracts.terms.deadlines import earliest_last_day
from office.files import cells
from office.forms.fields import CellField, day_field, flag_field, offer, prose_field, yen_field
from office.forms.operation import Done, OnceForm, OperationForm
from workflows.money import charges, corrections, debits, debts


class MoneyForm(OperationForm):
    permission = "billing.add_item"


class OfDebts(MoneyForm):
    permission = "billing.change_item"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        debts.open_debts(subject)

    def prepare(self) -> None:
        owed = yen_text(open_total(payable(self.subject.items.all())))
        self.warnings = [gettext("%(yen)s is invoiced and unpaid.") % {"yen": owed}]


def _instalments(text: str) -> list[tuple[date, int | None]]:
    lines = [line.split(maxsplit=1) for line in text.splitlines() if line.strip()]
    return [(cells.day(day), cells.whole("円")(yen[0]) if yen else None) for day, *yen in lines]


class AgreeDueDates(OfDebts):
    title = _("Agree a due date or instalments")
    explanation = _("The customer is sent the new dates. A warning whose ground goes with them is void.")

    plan = CellField(
        _instalments,
        _("days and amounts"),
        widget=forms.Textarea({"rows": 6}),
        help_text=_(
            "One a line, such as “2026-07-31 5000”. The last day may have no amount, and takes the rest."
        ),
    )
    agreed_on = day_field(_("agreed on"), required=False, help_text=_("Blank for today."))

    def perform(self) -> Done:
        return self.recorded(debts.agree_due_dates)


class WriteOff(OfDebts, OnceForm):
    title = _("Write off")
    is_dangerous = True
    explanation = _("The debts are booked as lost, and are no longer chased.")

    yen = yen_field(_("yen"), required=False, help_text=_("Oldest debts first. Blank for all."))

    def perform(self) -> Done:
        return self.recorded(debts.write_off)


class AnnounceAssignment(OfDebts):
    title = _("Give notice of an assignment")
    explanation = _("The customer is told to whom the debts will pass. They are not assigned yet.")

    collector = CellField(cells.text, _("collector"), max_length=100)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        debts.assignment_rule(subject)

    def perform(self) -> Done:
        return self.recorded(debts.announce_assignment)


class Assign(OfDebts):
    title = _("Assign the debts to a collector")
    is_dangerous = True
    explanation = _("From then on no due date, interest or stop applies to them here.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        debts.assignable(subject)

    def perform(self) -> Done:
        return self.recorded(debts.assign_debts)


class DebitFailed(MoneyForm):
    title = _("Record a failed debit")
    explanation = _(
        "For a debit that was made without a file from here, or a card's charge. From then on the delay "
        "is the customer's."
    )
    permission = "billing.change_item"

    failed_on = day_field(_("tried on"), required=False, help_text=_("Blank for the due date."))
    by_card = flag_field(_("It was a card's charge"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        if not subject.invoices.filter(due_on__lte=today).exists():
            debits.failable(subject, today)

    def perform(self) -> Done:
        return self.recorded(debits.record_failed_debit)


class PassThrough(MoneyForm, OnceForm):
    title = _("Charge a cost")
    explanation = _(
        "It goes on the next invoice, or on one of its own where the terms ask for it in advance."
    )

    kind = forms.TypedChoiceField(label=_("kind"), coerce=Item.Kind)
    yen = yen_field(_("yen"), help_text=_("With tax. Negative for works that cost less than was collected."))
    handling_fee = yen_field(_("Handling fee"), required=False)
    after_disaster = flag_field(_("forced by a disaster or the like"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        charges.check_chargeable(subject)

    def prepare(self) -> None:
        rules = charges.charge_rules(self.subject)
        offer(
            self.fields["kind"],
            [(kind.value, f"{kind.label} [{rule.article}]") for kind, rule in rules.items()],
        )

    def perform(self) -> Done:
        self.cleaned_data["handling_fee"] = self.cleaned_data["handling_fee"] or 0
        return self.recorded(charges.pass_through)


class ChargeTheft(MoneyForm, OnceForm):
    title = _("Charge for theft")
    is_dangerous = True
    explanation = _("The amount is multiplied as the terms say, and goes on the next invoice.")

    yen = yen_field(
        _("amount evaded"), help_text=_("Or the grid company's claim, where the terms pass that on.")
    )
    assumed_months = CellField(
        cells.whole(),
        _("months assumed"),
        required=False,
        help_text=_("Only where the period is unknown. The amount is then that of one month."),
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        charges.theft_rule(subject)

    def perform(self) -> Done:
        return Done(
            gettext("%(yen)s goes on the next invoice.")
            % {"yen": yen_text(self.call(charges.charge_theft, "contract"))}
        )


class IssueCertificate(MoneyForm, OnceForm):
    title = _("Issue a payment certificate")
    explanation = _("The customer is sent a list of what they paid in those days.")

    first_day = day_field(_("first day of the period"))
    last_day = day_field(_("last day of the period"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        if not subject.invoices.exists():
            raise Refusal(gettext("Nothing has been invoiced."))

    def prepare(self) -> None:
        if rule := self.subject.terms.rules.collection.certificate:
            fee = gettext("%(yen)s goes on the next invoice.") % {"yen": yen_text(rule.yen)}
            self.warnings = [f"{fee} [{rule.article}]"]

    def perform(self) -> Done:
        self.call(charges.issue_certificate, "contract")
        return Done(gettext("The notice was issued."))


class Quote(MoneyForm):
    title = _("Quote a settlement")
    asks_why = False
    explanation = _("This changes nothing. Days that are not billed yet are estimated from the latest bill.")
    permission = "billing.view_invoice"
    page = "admin/yakkan/quote.html"

    ground = forms.ChoiceField(
        label=_("ground"),
        choices=Ending.Ground.choices,
    )
    notice_on = day_field(_("day of notice"))
    last_day = day_field(_("last day"))

    quote: quotes.Quote | None = None

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        quotes.check_can_quote(subject)

    def prepare(self) -> None:
        self.initial = {
            "notice_on": self.today,
            "last_day": self.subject.last_day or self._earliest(self.today),
        }
        if standing := standing_exit(self.subject):
            self.initial |= asdict(standing)

    def perform(self) -> None:
        exit_ = Exit(**self.cleaned_data)
        self.quote = quotes.quote(self.subject, exit_, self.today)
        self.fees = [explain(extra_line(item)) for item in self.quote.fees]
        if exit_.ground == Ending.Ground.CUSTOMER and exit_.last_day < (
            day := self._earliest(exit_.notice_on)
        ):
            self.warnings = [
                gettext("Without an agreement, this notice can name %(day)s at the earliest.") % {"day": day}
            ]

    def _earliest(self, received: date) -> date:
        return earliest_last_day(
            self.subject.terms.rules, first_day=self.subject.claimed_from, received=received
        )


class CancelItem(OperationForm):
    title = _("Take it back")
    explanation = _("This waives a charge, or undoes a write-off or an assignment, by an opposite entry.")
    permission = "billing.change_item"
    subject_name = "item"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        charges.check_cancellable(subject)

    def perform(self) -> Done:
        return self.recorded(charges.cancel_item)


class RecordInsolvency(OperationForm):
    title = _("Record insolvency or its cure")
    explanation = _("Where the terms say so, open bills fall due at once and later ones sooner.")
    permission = "contracts.change_customer"
    subject_name = "customer"

    since = day_field(_("insolvent since"), required=False, help_text=_("Blank if it is cured."))
    in_error = flag_field(_("It was entered in error"))
    cured_on = day_field(_("day of the cure"), required=False, help_text=_("For a cure before today."))

    def perform(self) -> Done:
        return self.recorded(debts.record_insolvency)


class TakeDispute(OperationForm):
    title = _("Record a dispute")
    explanation = _("Any deadline for our answer starts, and no stop can be ordered without a review.")
    permission = "billing.add_dispute"

    received_on = day_field(_("received on"))
    complaint = prose_field(_("complaint"), 2000)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        corrections.check_can_dispute(subject, today)

    def prepare(self) -> None:
        self.initial = {"received_on": self.today}

    def perform(self) -> Done:
        return Done(gettext("The change was recorded."), self.call(corrections.take_dispute, "invoice"))


class AnswerDispute(OperationForm):
    title = _("Send the answer")
    explanation = _("If the bill was wrong, revise its reading or figure too.")
    permission = "billing.change_dispute"
    subject_name = "dispute"

    answer = prose_field(_("explanation for customers"), 2000)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.answer)

    def perform(self) -> Done:
        return self.recorded(corrections.answer_dispute)
