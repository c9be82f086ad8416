from collections.abc import Callable
from datetime import date
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.operations.renewal import agree_term
from office.admin.forms.base import Done, day_field
from office.admin.forms.contracts import ContractForm
from office.operations.endings import (
    decline_renewal,
    fix_last_day,
    record_switch_out,
    take_notice,
    withdraw_ending,
)


class NoticeForm(ContractForm):
    received_on = day_field(_("received on"))

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return super().applies_to(subject) and subject.first_day is not None

    def prepare(self) -> None:
        self.initial = {"received_on": self.today}

    def ended(self, operation: Callable[..., date]) -> Done:
        day = operation(contract=self.subject, actor=self.actor, today=self.today, **self.cleaned_data)
        return Done(gettext("The last day of supply is %(day)s.") % {"day": day})


class DeclineRenewal(NoticeForm):
    title = _("Record that renewal is declined")

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return super().applies_to(subject) and bool(subject.terms.rules.term)

    def perform(self) -> Done:
        return self.ended(decline_renewal)


class TakeNotice(NoticeForm):
    title = _("Record a notice to leave")

    last_day = day_field(
        _("last day"), required=False, help_text=_("Blank for the earliest that the terms allow.")
    )
    by_retailer = forms.BooleanField(label=_("Retailer's notice"), required=False)
    agreed = forms.BooleanField(label=_("agreed in writing by both sides"), required=False)

    def prepare(self) -> None:
        super().prepare()
        if not self.subject.terms.rules.leaving.retailer:
            del self.fields["by_retailer"]

    def perform(self) -> Done:
        return self.ended(take_notice)


class SwitchOut(NoticeForm):
    title = _("Record a switch to another retailer")

    last_day = day_field(_("last day"))

    def perform(self) -> Done:
        return self.ended(record_switch_out)


class WithdrawEnding(ContractForm):
    title = _("Withdraw the ending")
    explanation = _("Supply goes on, and the term renews as usual.")

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return super().applies_to(subject) and subject.last_day is not None

    def perform(self) -> Done:
        return self.recorded(withdraw_ending)


class AgreeTerm(ContractForm):
    title = _("Record an agreed term")

    last_day = day_field(_("last day of the term"))

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        rule = subject.terms.rules.term
        return (
            super().applies_to(subject)
            and subject.first_day is not None
            and bool(rule and rule.first == "agreed")
        )

    def perform(self) -> Done:
        return self.recorded(agree_term)


class FixLastDay(ContractForm):
    title = _("Record an agreed end")
    explanation = _(
        "The last day is a day with supply. The final bill follows the reading of the day after it."
    )

    last_day = day_field(_("last day"))

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        billed = subject.last_day and subject.invoices.filter(last_day=subject.last_day).exists()
        return subject.first_day is not None and not billed

    def perform(self) -> Done:
        return self.recorded(fix_last_day)
