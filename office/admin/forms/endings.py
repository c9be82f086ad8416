from collections.abc import Callable
from datetime import date
from typing import Any

from django import forms
from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.models import Invoice
from contracts.models import Contract, Ending
from contracts.operations.renewal import check_term_is_agreed
from contracts.refusals import Refusal
from contracts.terms.deadlines import earliest_last_day
from office.admin.forms.contracts import ContractForm, ReachingBack
from office.forms.fields import day_field, flag_field, offer, prose_field
from office.forms.forwarding import chosen_address, forward, forwarding_fields
from office.forms.operation import Done
from workflows.arrears import terminations
from workflows.supply import endings


class EndingForm(ContractForm):
    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        endings.check_can_be_left(subject, today)

    def prepare(self) -> None:
        self.initial = {"received_on": self.today}

    def ended(self, operation: Callable[..., date]) -> Done:
        return Done(gettext("The last day of supply is %(day)s.") % {"day": self.call(operation, "contract")})


class LateEndingForm(ReachingBack, EndingForm):
    """For an ending that may be recorded after its days were billed."""

    def touched_bills(self) -> QuerySet[Invoice]:
        """Those that it would reverse. That the last bill becomes a final one is nothing unusual."""
        last_day = Contract.objects.get(pk=self.subject.pk).last_day or date.max
        bills = Invoice.objects.bills().filter(contract=self.subject, first_day__gt=last_day)
        return bills.filter(first_day__lte=self.subject.last_day or date.max)


class DeclineRenewal(LateEndingForm):
    title = _("Record that renewal is declined")
    explanation = _("The contract ends with its present term, and the customer is sent a confirmation.")

    received_on = day_field(_("received on"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        super().check(subject, today)
        _rule, term = endings.declinable_term(subject, today)
        if subject.endings.filter(state__in=Ending.LIVE, ground=Ending.Ground.DECLINED).exists():
            endings.check_brings_forward(subject, term.last_day)

    def perform(self) -> Done:
        return self.ended(endings.decline_renewal)


class TakeNotice(LateEndingForm):
    title = _("Record a notice to leave")
    explanation = _(
        "The last day follows from the terms. "
        "The customer is sent a confirmation, and fees go on the final bill."
    )

    received_on = day_field(_("received on"))
    last_day = day_field(
        _("last day"), required=False, help_text=_("Blank for the earliest that the terms allow.")
    )
    agreed = flag_field(_("agreed in writing by both sides"))

    def prepare(self) -> None:
        super().prepare()
        rules = self.subject.terms.rules
        day = earliest_last_day(rules, first_day=self.subject.claimed_from, received=self.today)
        earliest = gettext("A notice of today can name %(day)s at the earliest.") % {"day": day}
        self.warnings = [f"{earliest} [{rules.leaving.article}]"]
        self.fields |= forwarding_fields(self.subject, is_moving=False)

    @transaction.atomic
    def perform(self) -> Done:
        address = chosen_address(self.cleaned_data, self.subject)
        day = self.call(endings.take_notice, "contract")
        forward(self.subject, address, day, self.actor, self.today)
        return Done(gettext("The last day of supply is %(day)s.") % {"day": day})


class GiveNotice(EndingForm):
    title = _("Give the retailer's own notice")
    is_dangerous = True
    explanation = _("It takes effect only if it reaches the customer in time.")

    declines = flag_field(_("Decline renewal"))
    last_day = day_field(
        _("last day"), required=False, help_text=_("Blank for the earliest that the terms allow.")
    )
    agreed = flag_field(_("agreed in writing by both sides"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        super().check(subject, today)
        terminations.check_retailer_may_leave(subject)

    def perform(self) -> Done:
        notice = self.call(terminations.give_ordinary_notice, "contract")
        return Done(
            gettext("The notice was issued. It must be delivered by %(day)s.") % {"day": notice.deliver_by}
        )


class SwitchOut(LateEndingForm):
    title = _("Record a switch to another retailer")
    explanation = _(
        "The contract ends when the other retailer's supply begins. Bills beyond that day are corrected."
    )

    received_on = day_field(_("received on"))
    last_day = day_field(_("last day"))
    revises = flag_field(_("It takes the place of the earlier report"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        endings.check_can_be_left(subject, date.min)

    def prepare(self) -> None:
        super().prepare()
        reports = self.subject.endings.filter(state__in=Ending.LIVE, switches_out=True)
        self.warnings = [gettext("A report for %(day)s stands.") % {"day": row.last_day} for row in reports]
        if not reports:
            del self.fields["revises"]

    def perform(self) -> Done:
        day = self.call(endings.record_switch_out, "contract")
        if Contract.objects.get(pk=self.subject.pk).last_day == day:
            return Done(gettext("The last day of supply is %(day)s.") % {"day": day})
        return Done(gettext("The report was recorded, but it contradicts another record. See the task."))


class WithdrawEnding(ContractForm):
    title = _("Withdraw the ending")
    explanation = _("Any other ending stays. If there is none, supply goes on and the term renews as usual.")

    ending = forms.ModelChoiceField(Ending.objects.none(), label=_("ending"), required=False)
    received_on = day_field(_("received on"), required=False)
    in_error = flag_field(_("It was entered in error"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        endings.check_ending_ahead(subject, date.min)

    def prepare(self) -> None:
        live, field = self.subject.endings.filter(state__in=Ending.LIVE), self.fields["ending"]
        assert isinstance(field, forms.ModelChoiceField)
        field.queryset, field.required = live, True
        self.initial = {"received_on": self.today}
        if live.count() < 2:
            del self.fields["ending"]

    def perform(self) -> Done:
        self.call(endings.withdraw_ending, "contract")
        if day := Contract.objects.get(pk=self.subject.pk).last_day:
            return Done(gettext("The last day of supply is %(day)s.") % {"day": day})
        return Done(gettext("The change was recorded."))


class PostponeEnding(EndingForm):
    title = _("Postpone the end until disconnection")
    explanation = _("Supply goes on until the new last day, and the customer is told.")

    last_day = day_field(_("last day"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        endings.ending_that_may_wait(subject)

    def perform(self) -> Done:
        return self.ended(endings.postpone_ending)


class AgreeTerm(EndingForm):
    title = _("Record an agreed term")
    explanation = _("The last day to decline renewal moves with it.")

    last_day = day_field(_("last day of the term"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_term_is_agreed(subject)
        super().check(subject, today)

    def perform(self) -> Done:
        return self.recorded(endings.agree_term)


class FixLastDay(LateEndingForm):
    title = _("Record an agreed end")
    is_dangerous = True
    explanation = _(
        "The last day is a day with supply. The final bill follows the reading of the day after it."
    )

    last_day = day_field(_("last day"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        endings.check_can_be_left(subject, date.min)

    def perform(self) -> Done:
        return self.ended(endings.fix_last_day)


class EndForCause(EndingForm):
    title = _("End for a cause")
    is_dangerous = True
    permission = "contracts.add_termination"
    explanation = _(
        "Where the terms ask for notice, this sends it, and the contract ends only when "
        "its days have run from delivery."
    )

    ground = forms.ChoiceField(label=_("ground"))
    last_day = day_field(
        _("last day"), required=False, help_text=_("Blank for the earliest that the terms allow.")
    )
    demanded_on = day_field(
        _("day of the written demand"), required=False, help_text=_("Where the ground needs one.")
    )
    received_on = day_field(
        _("received on"), required=False, help_text=_("Where the customer ended the contract before today.")
    )
    detail = prose_field(_("explanation for customers"), 1000, required=False)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        super().check(subject, today)
        if not subject.terms.rules.causes:
            raise Refusal(gettext("These terms have no such ground for ending."))

    def prepare(self) -> None:
        offer(
            self.fields["ground"],
            [
                (
                    name,
                    gettext("%(ground)s: %(days)d days' notice")
                    % {"ground": Ending.Ground(name).label, "days": cause.notice_days}
                    + f" [{cause.article}]",
                )
                for name, cause in self.subject.terms.rules.causes.items()
            ],
        )

    def perform(self) -> Done:
        result = self.call(terminations.end_for_cause, "contract")
        if isinstance(result, Ending):
            return Done(gettext("The last day of supply is %(day)s.") % {"day": result.last_day})
        return Done(gettext("The notice was issued."))


class VoidTermination(ContractForm):
    title = _("Withdraw the notice of termination")
    permission = "contracts.add_termination"
    explanation = _("The contract goes on, and the customer is told.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        terminations.standing_termination(subject)

    def perform(self) -> Done:
        return self.recorded(terminations.void_termination)
