from datetime import date
from typing import Any

from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.items import open_total, payable
from contracts.figures import yen as yen_text
from contracts.refusals import check_transition
from office.admin.forms.parties import BankAccountForm
from office.forms.fields import day_field, flag_field, yen_field
from office.forms.operation import Done, OnceForm, OperationForm
from workflows.money import deposits


class DemandDeposit(OnceForm):
    title = _("Demand a deposit")
    explanation = _("The customer is sent the demand. The terms limit its amount.")
    permission = "billing.add_deposit"

    yen = yen_field(_("yen"))
    expected_monthly = yen_field(
        _("expected monthly bill"), required=False, help_text=_("Blank for the mean of the latest twelve.")
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        deposits.deposit_rule(subject, today)

    def perform(self) -> Done:
        return Done(gettext("The notice was issued."), self.call(deposits.demand_deposit, "contract"))


class OfDeposit(OperationForm):
    permission = "billing.change_deposit"
    subject_name = "deposit"


class Receive(OfDeposit, OnceForm):
    title = _("Record its receipt")
    explanation = _("It is held apart from the bills until it is set off or refunded.")

    yen = yen_field(_("yen"))
    received_on = day_field(_("received on"))
    from_credit = flag_field(
        _("Take it from the contract's credit"),
        help_text=_("For money that is already recorded as a payment."),
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        deposits.check_awaited(subject)

    def prepare(self) -> None:
        self.initial = {"yen": self.subject.to_come, "received_on": self.today}

    def perform(self) -> Done:
        return self.recorded(deposits.receive_deposit)


class Withdraw(OfDeposit):
    title = _("Withdraw the demand")
    explanation = _("The customer no longer has to pay this deposit.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.withdraw)

    def perform(self) -> Done:
        return self.recorded(deposits.withdraw_demand)


class SetOff(OfDeposit):
    title = _("Set it against the debts")
    explanation = _("The deposit settles the oldest debts, and the customer is told.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        deposits.debts_to_set_off(subject, today)

    def perform(self) -> Done:
        return self.recorded(deposits.set_off_deposit)


class RefundDeposit(BankAccountForm, OfDeposit):
    title = _("Refund the deposit")
    explanation = _("Leave the bank account blank to use the contract's own.")
    permission = "billing.add_refund"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        deposits.check_refundable(subject)

    def prepare(self) -> None:
        self.warnings = [gettext("%(yen)s will be refunded.") % {"yen": yen_text(self.subject.held)}]
        contract = self.subject.contract
        if account := contract.bank_account:
            self.warnings.append(
                gettext("The contract's own account is %(account)s.")
                % {"account": f"{account} {account.account_name}"}
            )
        if owed := open_total(payable(contract.items.all())):
            self.warnings.append(gettext("%(yen)s is unpaid on this contract.") % {"yen": yen_text(owed)})

    def perform(self) -> Done:
        refund = deposits.refund_deposit(
            deposit=self.subject, bank_account=self.bank_account(), actor=self.actor, today=self.today
        )
        return Done(gettext("The refund goes into the next file for the bank."), refund)
