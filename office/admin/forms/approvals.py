from datetime import date
from typing import Any

from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.figures import yen
from contracts.refusals import check_transition
from office import stored_forms
from office.forms.operation import Done, OperationForm
from office.models import Approval


def entries_of(approval: Approval) -> list[str]:
    fields = stored_forms.fields_of(approval)
    return [
        f"{field.label}: {value}"
        for name, field in fields.items()
        if field.label
        for value in approval.data.get(name, ())
        if value
    ]


class Decision(OperationForm):
    permission = "office.change_approval"
    subject_name = "approval"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.approve)

    def prepare(self) -> None:
        row = self.subject
        asked = gettext("%(user)s asks for this on %(contract)s: %(what)s")
        values = {
            "user": row.requested_by,
            "contract": row.contract,
            "what": f"{row} {yen(row.yen) if row.yen else ''}",
        }
        self.warnings = [asked % values, str(row.reason), *entries_of(row)]


class Approve(Decision):
    title = _("Approve")
    explanation = _("It is carried out at once. Nobody can approve their own request.")

    def perform(self) -> Done:
        return self.recorded(stored_forms.approve)


class Decline(Decision):
    title = _("Reject the request")
    explanation = _("The request is closed, and nothing changes.")

    def perform(self) -> Done:
        return self.recorded(stored_forms.decline)
