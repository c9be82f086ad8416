from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.operations.terms_files import check_file, doubts_about_file, install_file
from contracts.refusals import Refusal
from contracts.terms.files import MAX_BYTES, decode
from office.forms.operation import Done, OperationForm
from office.plan_previews import PlanPreview, previews_of


class AddTerms(OperationForm):
    """Sent with `preview`, it shows the plans and carries the file's text to the next step."""

    title = _("Install a terms file")
    explanation = _(
        "You see each plan with a trial bill before anything is installed. Contracts keep their edition."
    )
    permission = "contracts.add_termsedition"
    page = "admin/yakkan/add_terms.html"

    file = forms.FileField(label=_("terms file"), required=False)
    source = forms.CharField(widget=forms.HiddenInput, required=False, strip=False)
    file_name = forms.CharField(widget=forms.HiddenInput, required=False, max_length=255)

    def prepare(self) -> None:
        self.previews: list[PlanPreview] = []

    def perform(self) -> Done | None:
        file = self._file()
        if "preview" not in self.data:
            edition, _change = install_file(**file, actor=self.actor, today=self.today)
            return Done(gettext("%(terms)s is installed.") % {"terms": edition}, edition)
        self.terms = check_file(**file)
        self.warnings = [
            gettext("Is this meant? %(doubt)s") % {"doubt": doubt} for doubt in doubts_about_file(**file)
        ]
        self.previews = previews_of(self.terms, self.today)
        carried = {"source": decode(file["content"], file["file_name"]), "file_name": file["file_name"]}
        self.data = {**dict(self.data.items()), **carried}
        return None

    def _file(self) -> dict[str, Any]:
        data = self.cleaned_data
        if upload := data["file"]:
            return {"content": upload.read(MAX_BYTES + 1), "file_name": upload.name}
        if not data["source"]:
            raise Refusal(gettext("This is blank, and it is needed."), field="file")
        return {"content": data["source"].encode(), "file_name": data["file_name"]}
