"""Money in and out: payments, files for the bank, and refunds."""

from datetime import date
from typing import Any

from django import forms
from django.db.models import Sum
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.items import payable
from billing.models import BankOrder, Item, Payment
from billing.operations import bank_orders
from billing.operations.doubts import Doubts
from billing.operations.matching import by_number, name_fits, suggestions
from contracts.calendar import ONE_DAY, roll
from contracts.figures import yen
from contracts.models import Customer, Retailer
from contracts.refusals import Refusal, check_transition
from office.admin.forms.parties import BankAccountForm
from office.files import cells
from office.forms.fields import CellField, day_field, flag_field, yen_field
from office.forms.operation import Done, OnceForm, OperationForm
from workflows.money import debits, payments, refunds, repeats


def _customer(text: str) -> Customer:
    number = cells.code(text)
    if customer := by_number(Customer.objects.all(), [number]).get(number):
        return customer
    raise ValueError(gettext("No customer has this number."))


class EnterPayment(OnceForm):
    title = _("Enter a payment")
    explanation = _(
        "It settles first what was due on its day. What is left over is credit for the next bill."
    )
    permission = "billing.add_payment"

    customer_number = CellField(_customer, _("customer number"))
    paid_on = day_field(_("paid on"))
    yen = yen_field(_("yen"))
    method = forms.TypedChoiceField(label=_("payment method"), choices=Payment.Method, coerce=Payment.Method)
    payer = forms.CharField(label=_("payer"), required=False, max_length=100)
    reference = forms.CharField(label=_("reference"), required=False, max_length=100)
    collected_late = flag_field(_("late through the retailer"), help_text=_("Then it bears no interest."))
    confirmed = flag_field(
        _("I have checked the day and the sum"), help_text=_("Only where they are queried.")
    )

    def prepare(self) -> None:
        self.initial = {"paid_on": self.today}

    def rare(self) -> tuple[str, ...]:
        return "payer", "reference", "collected_late", *(() if self.errors else ("confirmed",))

    def perform(self) -> Done:
        customer = self.cleaned_data.pop("customer_number")
        payment = payments.NewPayment(
            customer=customer, retailer_id=customer.retailer_id, **self.cleaned_data
        )
        if not payment.confirmed and Doubts([customer.pk]).is_far_too_much(customer, payment.yen):
            raise Refusal(
                gettext("This is far above anything that the customer owes. Mend the sum, or confirm it."),
                field="yen",
            )
        payments.record_payment(payment=payment, actor=self.actor, today=self.today)
        return Done(gettext("The payment was recorded."), customer)


class OfPayment(OperationForm):
    permission = "billing.change_payment"
    subject_name = "payment"


class Match(OfPayment):
    title = _("Match it to a customer")
    explanation = _("It settles that customer's debts, as of the day on which it was paid.")
    page = "admin/yakkan/match.html"

    customer_number = CellField(_customer, _("customer number"))
    remember = flag_field(_("Remember this payer's name"), initial=True)
    # The page asks for the name to be checked, and afterwards holds the number that was warned of.
    check_name = forms.CharField(widget=forms.HiddenInput, required=False, initial="?")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        payments.check_matchable(subject)

    def candidates(self) -> list[tuple[Customer, list[str], int]]:
        """Each with what agrees, and with what they owe."""
        found = suggestions(self.subject)
        debts = payable(Item.objects.filter(contract__customer__in=[customer for customer, _why in found]))
        owed = dict(debts.order_by().values_list("contract__customer").annotate(Sum("open_yen")))
        return [(customer, reasons, owed.get(customer.pk, 0)) for customer, reasons in found]

    def perform(self) -> Done:
        customer = self.cleaned_data["customer"] = self.cleaned_data.pop("customer_number")
        if self.cleaned_data.pop("check_name") not in ("", customer.number) and not name_fits(
            customer, self.subject.payer
        ):
            self.data = {**dict(self.data.items()), "check_name": customer.number, "remember": ""}
            reason = gettext(
                "The payer “%(payer)s” does not fit %(customer)s (%(kana)s). If it is theirs, send the "
                "form again."
            )
            names = {
                "payer": self.subject.payer,
                "customer": customer,
                "kana": customer.details.name_kana or "―",
            }
            raise Refusal(reason % names, field="customer_number")
        return self.recorded(payments.match_payment)


class SettleRepeat(OfPayment):
    title = _("Say whether it is a repeat")
    explanation = _("A repeat counts once. Another payment is matched like any other.")
    page = "admin/yakkan/choice.html"

    is_repeat = forms.TypedChoiceField(
        label=_("answer"),
        widget=forms.RadioSelect,
        coerce=lambda answer: answer == "yes",
        choices=[
            ("yes", _("It is the same payment: count it once")),
            ("no", _("It is another payment: count both")),
        ],
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        repeats.check_may_repeat(subject)

    def prepare(self) -> None:
        both = self.subject.may_repeat, self.subject
        self.compared = [
            (_("paid on"), *(row.paid_on for row in both)),
            (_("yen"), *(yen(row.yen) for row in both)),
            (_("customer"), *(row.customer or row.named for row in both)),
            (_("payer"), *(row.payer for row in both)),
            (_("reference"), *(row.reference for row in both)),
            (_("kind of file"), *(row.get_source_display() for row in both)),
        ]

    def perform(self) -> Done:
        return self.recorded(repeats.settle_repeat)


class NotAPayment(OfPayment):
    title = _("It is no customer's payment")
    explanation = _("For other money on a bank statement, such as a loan. It leaves these books.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        payments.check_matchable(subject)

    def perform(self) -> Done:
        self.cleaned_data["never_came"] = True
        return self.recorded(payments.reverse_payment)


class Unmatch(OfPayment):
    title = _("It is someone else's")
    explanation = _("The debts that it settled are open again, and it waits among the unmatched payments.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.unmatch)

    def perform(self) -> Done:
        return self.recorded(payments.unmatch_payment)


class Reverse(OfPayment):
    title = _("Reverse the payment")
    is_dangerous = True
    explanation = _("For money that went back or never came. The debts that it settled are open again.")

    never_came = flag_field(
        _("It was entered in error"),
        help_text=_("Then it is reversed on its own day, and no month shows it."),
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        payments.check_reversible(subject)

    def perform(self) -> Done:
        return self.recorded(payments.reverse_payment)


class MakeBankFile(OperationForm):
    title = _("Make a file for the bank")
    is_long = True
    explanation = _("Debits collect what is due by the bank day and is in no other open file.")
    permission = "billing.add_bankorder"

    kind = forms.ChoiceField(label=_("kind"), choices=BankOrder.Kind)
    retailer = forms.ModelChoiceField(Retailer.objects.all(), label=_("retailer"), empty_label=None)
    day = day_field(_("bank day"))

    def prepare(self) -> None:
        self.initial = {"day": roll(self.today + ONE_DAY)}

    def perform(self) -> Done:
        make = (
            debits.request_debits
            if self.cleaned_data.pop("kind") == BankOrder.Kind.DEBITS
            else refunds.order_refunds
        )
        order, left_out = make(actor=self.actor, today=self.today, **self.cleaned_data)
        if order is None:
            raise Refusal("\n".join([gettext("There is nothing to put in a file."), *left_out[:20]]))
        return Done(" ".join([gettext("Download the file and send it to the bank."), *left_out[:20]]), order)


class OfBankFile(OperationForm):
    permission = "billing.change_bankorder"
    subject_name = "order"


class CancelBankFile(OfBankFile):
    title = _("Cancel the file")
    explanation = _("Only if the bank will not carry it out: all that it holds can then be ordered again.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.cancel)

    def perform(self) -> Done:
        return self.recorded(bank_orders.cancel_order)


class RefundsPaid(OfBankFile):
    title = _("Record that the bank paid it")
    explanation = _("Each refund in the file is booked as paid on its bank day.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        refunds.check_refunds_out(subject, today)

    def perform(self) -> Done:
        return self.recorded(refunds.record_refunds_paid)


class RefundCredit(BankAccountForm, OnceForm):
    title = _("Refund credit")
    explanation = _("Leave the bank account blank to use the contract's own.")
    permission = "billing.add_refund"
    field_order = ["yen"]

    yen = yen_field(_("yen"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        refunds.refundable(subject)

    def prepare(self) -> None:
        self.initial = {"yen": refunds.refundable(self.subject)}

    def perform(self) -> Done:
        refund = refunds.refund_credit(
            contract=self.subject,
            yen=self.cleaned_data["yen"],
            bank_account=self.bank_account(),
            actor=self.actor,
            today=self.today,
        )
        return Done(gettext("The refund goes into the next file for the bank."), refund)


class OfRefund(OperationForm):
    permission = "billing.change_refund"
    subject_name = "refund"


class RefundPaid(OfRefund):
    title = _("Record that it is paid")
    explanation = _("It is booked as paid from the bank on that day.")

    paid_on = day_field(_("paid on"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        refunds.check_by_transfer(subject)
        check_transition(subject.pay)

    def perform(self) -> Done:
        return self.recorded(refunds.record_refund_paid)


class CancelRefund(OfRefund):
    title = _("Cancel the refund")
    explanation = _("For one that was not paid, or came back. The money is the customer's credit again.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        refunds.check_by_transfer(subject)
        check_transition(subject.cancel)

    def perform(self) -> Done:
        return self.recorded(refunds.cancel_refund)
