from datetime import date
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.models import Application
from contracts.refusals import Refusal
from office.files import cells
from office.forms.fields import CellField, day_field
from office.forms.operation import Done, OperationForm
from workflows import cancelling
from workflows.supply import applications
from workflows.supply.screening import findings
from workflows.supply.sites import area_doubt


class Decision(OperationForm):
    permission = "contracts.change_application"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        applications.check_undecided(subject)


class Accept(Decision):
    title = _("Accept")
    per_record = ("despite",)
    explanation = _(
        "This concludes the contract. A move-in starts on the wanted day; "
        "a switch, once the grid company's confirmation is recorded."
    )

    despite = forms.CharField(
        label=_("reason for accepting despite the findings"), required=False, max_length=300
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        super().check(subject, today)
        applications.check_has_site(subject)

    def prepare(self) -> None:
        found = findings(self.subject, self.today)
        doubt = area_doubt(self.subject.supply_point.number, self.subject.site)
        self.warnings = [] if self.is_bound else [*found, *filter(None, [doubt])]
        if not found:
            del self.fields["despite"]

    def perform(self) -> Done:
        return Done(
            gettext("The application was accepted."),
            self.call(applications.accept_application, "application"),
        )


class Reject(Decision):
    title = _("Reject")
    is_dangerous = True
    explanation = _("The application is closed, and the applicant is sent the reason.")

    reason = CellField(
        cells.text, _("reason for rejection"), max_length=300, help_text=_("The applicant is told this.")
    )

    def perform(self) -> Done:
        self.call(applications.reject_application, "application")
        return Done(gettext("The application was rejected."))


class Withdraw(Decision):
    title = _("Record the applicant's withdrawal")
    explanation = _("The application is closed, and the applicant is sent a confirmation.")

    def perform(self) -> Done:
        self.call(applications.withdraw_application, "application")
        return Done(gettext("The change was recorded."))


class CoolOff(OperationForm):
    title = _("Record cooling-off")
    explanation = _("Nothing is charged: every invoice is reversed, and no more are issued.")
    permission = "contracts.change_application"

    dispatched_on = day_field(
        _("day the customer sent it"), help_text=_("The postmark counts, not the arrival.")
    )
    last_day = day_field(_("last day"), required=False, help_text=_("If supply has begun. Blank for today."))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        cancelling.check_cooling_off_in_time(_application_of(subject), today)

    def prepare(self) -> None:
        self.initial = {"dispatched_on": self.today}

    def perform(self) -> Done:
        cancelling.cool_off(
            application=_application_of(self.subject), actor=self.actor, today=self.today, **self.cleaned_data
        )
        return Done(gettext("The change was recorded."))


class RestartCoolingOff(OperationForm):
    title = _("Give a new cooling-off notice")
    explanation = _(
        "For a customer who was misled or threatened. The eight days run again from its delivery."
    )
    permission = "contracts.change_application"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        cancelling.check_may_cool_off(subject)

    def perform(self) -> Done:
        self.call(cancelling.restart_cooling_off, "application")
        return Done(gettext("The notice was issued."))


def _application_of(subject: Any) -> Application:
    application = subject if isinstance(subject, Application) else getattr(subject, "application", None)
    if application is None:
        raise Refusal(gettext("An imported contract has no application here."))
    return application
