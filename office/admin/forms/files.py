from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.models import Retailer
from contracts.refusals import check_transition
from office import tasks
from office.comparison import HEADER, compare_bills
from office.files.downloads import table_download
from office.forms.fields import CellField, flag_field, offer
from office.forms.operation import Done, OperationForm
from office.imports import uploads
from office.imports.base import TableImporter
from office.imports.run import IMPORTERS, control_total
from office.imports.uploads import confirm_upload, discard_upload, receive_upload
from office.models import ImportedFile

KINDS = {
    "contracts": _("Contracts already in supply"),
    "earlier-bills": _("earlier system's bills"),
    "switches": _("The grid organiser's answers and reports"),
    "readings": _("readings"),
    "reading-days": _("announced reading days"),
    "half-hours": _("half-hour values"),
    "usage-xml": _("Confirmed usage (XML or its ZIP)"),
    "payments": _("payments"),
    "collections": _("Card and convenience-store collections"),
    "bounces": _("Returned mail (.eml or mbox)"),
    "slips": _("Reports of store slips, by barcode"),
    "payouts": _("Payouts of providers and collectors"),
    "statement": _("Bank statement (the CSV from the bank's site)"),
    "zengin": _("Zengin file: debit results, incoming transfers or movements"),
    "jepx": _("JEPX spot prices"),
    "imbalance": _("imbalance prices"),
    "surcharge": _("renewable surcharge units"),
    "subsidy": _("government subsidy units"),
    "fuel": _("fuel prices"),
    "island": _("remote island units"),
    "procurement": _("procurement costs"),
    "capacity": _("capacity units"),
    "adjustment": _("price sheets' adjustment units"),
    "series": _("values of series"),
}


_IGNORED, _MOST_HEADINGS = "-", 100


def _totals(text: str) -> dict[str, Decimal]:
    return dict(control_total(part) for part in text.split())


class Upload(OperationForm):
    title = _("Upload a file")
    asks_why = False
    explanation = _(
        "CSV, TSV or Excel, with Japanese or English headings. You see what would "
        "change before anything does."
    )
    permission = "office.add_importedfile"
    page = "admin/yakkan/upload.html"

    kind = forms.ChoiceField(label=_("kind"))
    file = forms.FileField(label=_("file"))
    partial = flag_field(_("Take the good rows even if others are bad"))
    retailer = forms.ModelChoiceField(
        Retailer.objects.all(),
        label=_("retailer"),
        required=False,
        help_text=_("Where the file does not say whose it is."),
    )
    expected = CellField(
        _totals,
        _("control totals"),
        required=False,
        help_text=_("Such as “rows=1200 opening_balance=3456789”."),
    )

    def prepare(self) -> None:
        user = self.actor.user
        kinds = [
            (name, capfirst(KINDS[name]))
            for name, importer in IMPORTERS.items()
            if user and user.has_perm(importer.permission)
        ]
        offer(self.fields["kind"], kinds)
        if Retailer.objects.count() < 2:
            del self.fields["retailer"]
        self.templates = [
            (name, label) for name, label in kinds if issubclass(IMPORTERS[name], TableImporter)
        ]

    def perform(self) -> Done:
        data = self.cleaned_data
        upload = receive_upload(
            kind=data["kind"],
            name=data["file"].name,
            stream=data["file"].file,
            partial=data["partial"],
            expected=data["expected"] or {},
            retailer=data["retailer"].code if data.get("retailer") else "",
            actor=self.actor,
            today=self.today,
        )
        tasks.start_in_background(tasks.work_on_upload, upload)
        return Done("", upload)  # its page says how it went


class Confirm(OperationForm):
    title = _("Import it")
    asks_why = False
    explanation = _("Each row is checked again as it is imported.")
    permission = "office.add_importedfile"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.confirm)

    def perform(self) -> Done:
        self.call(confirm_upload, "upload")
        tasks.start_in_background(tasks.work_on_upload, self.subject)
        return Done("")


class TakeGoodRows(Confirm):
    title = _("Import the good rows")
    explanation = _("The others are set aside in a file, with their reasons, for you to mend and upload.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        uploads.check_has_good_rows(subject)

    def perform(self) -> Done:
        self.call(uploads.take_good_rows, "upload")
        tasks.start_in_background(tasks.work_on_upload, self.subject)
        return Done("")


class MapHeadings(OperationForm):
    title = _("Say what its columns mean")
    asks_why = False
    explanation = _("The file is then checked again. Later files of this kind are read in the same way.")
    permission = "office.add_importedfile"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        uploads.check_has_unknown_headings(subject)

    def prepare(self) -> None:
        importer = IMPORTERS[self.subject.kind](self.actor, self.today)
        assert isinstance(importer, TableImporter)
        known = {
            each.name: each for layout in (*reversed(importer.layouts()), importer.guards) for each in layout
        }
        choices = [
            ("", "---------"),
            (_IGNORED, gettext("It does not matter")),
            *((name, f"{column.headings.partition(' ')[0]} ({name})") for name, column in known.items()),
        ]
        self._headings = dict(enumerate(self.subject.report["unknown_headings"][:_MOST_HEADINGS]))
        for number, heading in self._headings.items():
            self.fields[f"heading{number}"] = forms.ChoiceField(
                label=heading, choices=choices, required=False
            )

    def perform(self) -> Done:
        chosen = {text: self.cleaned_data[f"heading{number}"] for number, text in self._headings.items()}
        columns = {text: name.removeprefix(_IGNORED) for text, name in chosen.items() if name}
        uploads.map_headings(upload=self.subject, columns=columns, actor=self.actor, today=self.today)
        tasks.start_in_background(tasks.work_on_upload, self.subject)
        return Done("")


class ForgetHeading(OperationForm):
    title = _("Forget it")
    explanation = _("Files that are already imported stay as they are.")
    permission = "office.add_importedfile"

    def perform(self) -> Done:
        self.call(uploads.forget_heading, "heading")
        return Done(gettext("The change was recorded."))


class Discard(OperationForm):
    title = _("Discard it")
    explanation = _("Nothing is imported, and the file is deleted.")
    permission = "office.add_importedfile"
    subject_name = "upload"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.refuse)
        if subject.state == ImportedFile.State.REFUSED:
            uploads.check_is_kept(subject)

    def perform(self) -> Done:
        return self.recorded(discard_upload)


class Compare(OperationForm):
    title = _("Compare with the old system")
    asks_why = False
    explanation = _(
        "A list of its bills: the supply point, the amount, and the last day, the "
        "reading day or the bill month."
    )
    permission = "billing.view_invoice"

    file = forms.FileField(label=_("file"))

    def perform(self) -> Done:
        upload = self.cleaned_data["file"]
        comparison = compare_bills(upload.name, upload.file)
        if not comparison.differences:
            return Done(str(comparison))
        return Done("", download=table_download("differences", [HEADER, *comparison.differences], xlsx=True))
