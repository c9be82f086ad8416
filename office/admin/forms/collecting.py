"""Cards, payouts and combined statements."""

from datetime import date
from typing import Any

from django import forms
from django.db import transaction
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.cards.provider import has_provider
from billing.models import Payout
from billing.operations import payouts
from contracts.refusals import Refusal, check_transition
from office.admin.forms.payments import OfPayment
from office.files import cells
from office.forms.fields import CellField, day_field, yen_field
from office.forms.operation import Done, OnceForm, OperationForm
from office.forms.statements import statement_fields
from office.tasks import follow_cards_in_background
from workflows.money import payments, refunds, statements
from workflows.money.cards import reversals, rounds


def _source_field() -> forms.Field:
    return forms.TypedChoiceField(label=_("paid out by"), choices=Payout.Source, coerce=Payout.Source)


class AskProvider(OperationForm):
    title = _("Ask the provider now")
    explanation = _("A page that the customer has left open is closed. No card is charged twice by asking.")
    permission = "billing.change_cardcharge"
    asks_why = False

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        if not has_provider():
            raise Refusal(gettext("No card provider is set up."))

    def perform(self) -> Done:
        rounds.follow_request(row=self.subject, leave_page=True, actor=self.actor, today=self.today)
        self.subject.refresh_from_db()
        return Done(f"{self.subject.get_state_display()} {self.subject.problem}".strip())


class RefundToCard(OnceForm):
    title = _("Refund credit to a card")
    explanation = _("It goes back on the customer's latest card payments.")
    permission = "billing.add_refund"

    yen = yen_field(_("yen"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        refunds.refundable(subject)
        reversals.refundable_charges(subject)

    def prepare(self) -> None:
        on_cards = sum(reversals.refundable_charges(self.subject).values())
        self.initial = {"yen": min(refunds.refundable(self.subject), on_cards)}

    def perform(self) -> Done:
        made = self.call(reversals.refund_to_card, "contract")
        transaction.on_commit(follow_cards_in_background)
        return Done(gettext("The refund is being sent to the card provider."), made[0])


class EnterPayout(OnceForm):
    title = _("Enter a payout")
    explanation = _("The sum and the fee together come off what the provider or collector holds.")
    permission = "billing.add_payout"

    source = _source_field()
    paid_on = day_field(_("paid on"))
    yen = yen_field(_("paid into the bank"))
    fee = yen_field(_("fee kept"), help_text=_("With tax. For a collector, its discount on the debts."))
    reference = CellField(cells.text, _("reference"), required=False, max_length=100)

    def prepare(self) -> None:
        self.initial = {"paid_on": self.today}

    def perform(self) -> Done:
        fields = self.cleaned_data | {"reference": self.cleaned_data["reference"] or ""}
        payouts.record_payout(**fields, actor=self.actor, today=self.today)
        return Done(gettext("The change was recorded."))


class CancelPayout(OperationForm):
    title = _("Cancel the payout")
    explanation = _("For one that was entered in error, or that the bank returned.")
    permission = "billing.change_payout"
    subject_name = "payout"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.cancel)

    def perform(self) -> Done:
        return self.recorded(payouts.cancel_payout)


class TakeAsPayout(OfPayment):
    title = _("It is a provider's payout")
    explanation = _("It is no customer's payment. A payout of this sum that is booked already counts once.")

    source = _source_field()
    fee = yen_field(_("fee kept"), initial=0)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        payments.check_matchable(subject)

    def perform(self) -> Done:
        return self.recorded(payments.take_as_payout)


class ChooseStatement(OperationForm):
    title = _("Combine the sites' invoices")
    explanation = _(
        "One statement a month, with one total and one due date. It applies to invoices from now on."
    )
    permission = "contracts.change_customer"
    subject_name = "customer"

    def prepare(self) -> None:
        self.fields |= statement_fields(self.subject)

    def perform(self) -> Done:
        return self.recorded(statements.choose_statement)
