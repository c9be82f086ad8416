from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from office import tasks
from office.cycle import request_cycle, summary
from office.forms.fields import day_field
from office.forms.operation import Done, OperationForm
from office.preview import preview_billing
from office.tasks import start_in_background


class RunCycle(OperationForm):
    title = _("Run the daily cycle")
    asks_why = False
    explanation = _(
        "This starts, renews and ends contracts, issues every bill that is ready, dated this day, "
        "and sends reminders and mail. Nothing is done twice."
    )
    permission = "office.add_cyclerun"

    day = day_field(_("business day"))

    def prepare(self) -> None:
        self.initial = {"day": self.today}

    def perform(self) -> Done:
        run = request_cycle(day=self.cleaned_data["day"], actor=self.actor, today=self.today)
        start_in_background(tasks.complete_cycle, run)
        run.refresh_from_db()
        return Done(summary(run) if run.finished_at else gettext("The cycle was handed to the workers."), run)


class PreviewBilling(OperationForm):
    title = _("Preview the billing")
    explanation = _(
        "This changes nothing. It rates the bills that are ready on that day, and leaves out "
        "extras and whatever the cycle would first start or change."
    )
    permission = "office.add_cyclerun"
    asks_why, is_long = False, True

    day = day_field(_("business day"))

    def prepare(self) -> None:
        self.initial = {"day": self.today}

    def perform(self) -> Done:
        return Done("", table=preview_billing(self.cleaned_data["day"]))
