from datetime import date
from typing import Any

from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.models import GridRequest
from contracts.refusals import check_transition
from office.admin.forms.contracts import ContractForm
from office.files import cells
from office.forms.fields import CellField, day_field, flag_field
from office.forms.operation import Done, OperationForm
from workflows.cancelling import cancel_contract
from workflows.supply import switching


class RequestForm(OperationForm):
    permission = "contracts.change_gridrequest"

    def prepare(self) -> None:
        self.initial = dict.fromkeys(("lodged_on", "confirmed_on", "refused_on"), self.today)


class Lodge(RequestForm):
    title = _("Record that it is lodged")
    per_record = ("meter_work",)
    explanation = _("Do this once it is entered in the grid organiser's system. It then awaits the answer.")

    lodged_on = day_field(_("lodged on"))
    meter_work = flag_field(_("needs meter work"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.lodge)

    def prepare(self) -> None:
        self.initial = {"lodged_on": self.today, "meter_work": self.subject.meter_work}
        if self.subject.kind != GridRequest.Kind.SWITCH:
            del self.fields["meter_work"]

    def perform(self) -> Done:
        day = self.call(switching.lodge_request, "request")
        return Done(gettext("The request is for %(day)s.") % {"day": day})


class Confirm(RequestForm):
    title = _("Record the grid company's confirmation")
    per_record = ("first_day",)
    explanation = _("Do this once the grid company has answered.")

    confirmed_on = day_field(_("confirmed on"))
    first_day = day_field(
        _("day that the grid company names"), required=False, help_text=_("Blank for the day asked for.")
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.confirm)

    def prepare(self) -> None:
        super().prepare()
        self.warnings = [f"{self.subject.get_kind_display()}: {self.subject.day}"]

    def perform(self) -> Done:
        day = self.call(switching.confirm_request, "request")
        return Done(gettext("The request is confirmed for %(day)s.") % {"day": day})


class Refuse(RequestForm):
    title = _("Record the grid company's refusal")
    explanation = _("Then lodge it again, agree a new first day, or cancel the contract.")

    refused_on = day_field(_("answered on"))
    reason = CellField(cells.text, _("grid company's reason"), max_length=300)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.refuse)

    def perform(self) -> Done:
        self.call(switching.refuse_request, "request")
        return Done(gettext("The change was recorded."))


class RecordCancellation(RequestForm):
    title = _("Record that it is cancelled")
    explanation = _("Do this once the request is cancelled in the grid organiser's system.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        switching.check_to_cancel(subject)

    def perform(self) -> Done:
        self.call(switching.record_cancellation, "request")
        return Done(gettext("The change was recorded."))


class ConfirmSwitch(ContractForm):
    title = Confirm.title
    explanation = _("This fixes the first day of supply, as the terms say.")

    confirmed_on = day_field(_("confirmed on"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        switching.open_switch(subject)

    def prepare(self) -> None:
        self.initial = {"confirmed_on": self.today}

    def perform(self) -> Done:
        return Done(
            gettext("Supply starts on %(day)s.") % {"day": self.call(switching.confirm_switch, "contract")}
        )


class AgreeFirstDay(ContractForm):
    title = _("Agree a new first day")
    explanation = _(
        "The customer is told, and a new request to the grid company takes the place of the old one."
    )

    day = day_field(_("first day"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        switching.check_day_can_move(subject, today)

    def perform(self) -> Done:
        return self.recorded(switching.agree_first_day)


class Cancel(ContractForm):
    title = _("Cancel before supply")
    is_dangerous = True
    explanation = _(
        "Nothing is charged. A request that is already lodged must be cancelled with the grid company."
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        switching.check_not_started(subject, today)

    def prepare(self) -> None:
        if address := self.subject.customer.next_address:
            text = gettext(
                "Letters will still go to %(address)s. If that is wrong, change it on the customer's page."
            )
            self.warnings = [text % {"address": address}]

    def perform(self) -> Done:
        return self.recorded(cancel_contract)
