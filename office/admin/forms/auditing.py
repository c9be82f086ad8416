"""Notes, and what auditors ask for."""

from itertools import islice
from tempfile import TemporaryFile

from django import forms
from django.http import FileResponse
from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.operations.notes import add_note
from contracts.refusals import check_not_future
from office.auditing.evidence import write_evidence
from office.auditing.past import contract_on
from office.auditing.verification import verify
from office.forms.fields import day_field, flag_field, prose_field
from office.forms.operation import Done, OnceForm, OperationForm

_BREACHES_SHOWN = 500


class AddNote(OnceForm):
    title = _("Add a note")
    explanation = _("It goes on the timeline, and cannot be changed later.")
    permission = "audit.add_reason"
    asks_why = False

    note = prose_field(_("note"), 2000)

    def perform(self) -> Done:
        add_note(self.subject, self.cleaned_data["note"], self.actor, self.today)
        return Done(gettext("The change was recorded."))


class AsItStood(OperationForm):
    title = _("See it on a past day")
    explanation = _("This changes nothing. It shows the contract at the end of that business day.")
    permission = "contracts.view_contract"
    asks_why = False

    day = day_field(_("business day"))

    def perform(self) -> Done:
        day = self.cleaned_data["day"]
        check_not_future(day, self.today, "day")
        rows = [(capfirst(label), value or "―") for label, value in contract_on(self.subject, day)]
        return Done("", table=[(gettext("business day"), day), *rows])


class Evidence(OperationForm):
    title = _("Download the evidence pack")
    explanation = _("A ZIP of its invoices, notices, mail, deliveries, readings, ledger, log and terms.")
    permission = "audit.view_event"
    asks_why = False

    def perform(self) -> Done:
        stream = TemporaryFile()  # noqa: SIM115 - the response closes it
        write_evidence(self.subject, self.today, stream)
        stream.seek(0)
        name = f"evidence-{self.subject.pk}-{self.today}.zip"
        return Done("", download=FileResponse(stream, as_attachment=True, filename=name))


class Verify(OperationForm):
    title = _("Verify the books and the seals")
    explanation = _("This changes nothing. On a large book it takes a while.")
    permission = "audit.view_seal"
    asks_why, is_long = False, True

    head = forms.CharField(label=_("a head that you kept"), required=False, max_length=90)
    recompute = flag_field(_("Also rate each invoice again"))

    def perform(self) -> Done:
        found = verify(heads=self.cleaned_data["head"].split(), recompute=self.cleaned_data["recompute"])
        heading = gettext("Breaches found: %(count)d.") % {"count": len(found)}
        return Done("", table=[[heading], *([each] for each in islice(found, _BREACHES_SHOWN))])
