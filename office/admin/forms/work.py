from base64 import b64encode

from django import forms
from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.readings import NewReading, record_reading
from billing.wording import band_names
from contracts.models import TermsEdition
from contracts.operations.results import Change
from office.admin.forms.base import CellField, Done, OperationForm, day_field, number_field
from office.cycle import request_cycle, summary
from office.files import cells
from office.files.exports import csv_lines
from office.files.sheets import MAX_BYTES
from office.imports.run import IMPORTERS, Report, import_files
from office.operations.corrections import correct_marked_bills
from office.tasks import start_in_background

_KINDS = {
    "contracts": _("Contracts already in supply"),
    "switches": _("The grid organiser's answers and reports"),
    "readings": _("readings"),
    "reading-days": _("announced reading days"),
    "half-hours": _("half-hour values"),
    "payments": _("payments"),
    "collections": _("Card and convenience-store collections"),
    "zengin": _("Zengin file: debit results or incoming transfers"),
    "jepx": _("JEPX spot prices"),
    "surcharge": _("renewable surcharge units"),
    "subsidy": _("government subsidy units"),
    "fuel": _("fuel prices"),
    "island": _("remote island units"),
    "procurement": _("procurement costs"),
    "capacity": _("capacity units"),
    "adjustment": _("price sheets' adjustment units"),
}


class EnterReading(OperationForm):
    title = _("Enter a reading")
    explanation = _(
        "A reading covers the use up to the day before it. Entering it again revises it and its bill."
    )
    permission = "billing.add_reading"

    supply_point = CellField(cells.supply_point, _("supply point number"))
    read_on = day_field(_("reading day"))
    kwh = number_field(
        _("use (kWh)"), "kWh", help_text=_("Blank only where band totals or half-hour values give it.")
    )
    max_kw = number_field(_("maximum demand (kW)"), "kW")
    power_factor = number_field(_("power factor (percent)"), "%")
    backup_max_kw = number_field(_("backup line's maximum demand (kW)"), "kW")
    agreed = forms.BooleanField(label=_("agreed after a meter failure"), required=False)
    received_on = day_field(
        _("received on"), required=False, help_text=_("The day it arrived or was agreed, if not today.")
    )

    def prepare(self) -> None:
        for band, name in band_names(edition.rules for edition in TermsEdition.objects.all()).items():
            self.fields[f"kwh_{band}"] = number_field(gettext("Band total: %(band)s") % {"band": name}, "kWh")

    def perform(self) -> Done:
        given = {name: value for name, value in self.cleaned_data.items() if value is not None}
        change = record_reading(reading=NewReading.from_flat(given), actor=self.actor, today=self.today)
        if change == Change.UNCHANGED:
            return Done(gettext("This reading is already recorded."))
        if change == Change.REVISED:
            correct_marked_bills(actor=self.actor, today=self.today)
            return Done(gettext("The reading was revised. Any bill that used it is corrected."))
        return Done(gettext("The reading was recorded. The next daily cycle bills it."))


class RunCycle(OperationForm):
    title = _("Run the daily cycle")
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
        start_in_background(run)
        run.refresh_from_db()
        return Done(summary(run) if run.finished_at else gettext("The cycle was handed to the workers."), run)


class Upload(OperationForm):
    title = _("Upload a file")
    explanation = _(
        "CSV, TSV or Excel, with Japanese or English headings. If any row is bad, nothing is imported."
    )
    permission = "office.add_importedfile"
    page = "admin/yakkan/upload.html"

    kind = forms.ChoiceField(label=_("kind"))
    file = forms.FileField(label=_("file"))
    dry_run = forms.BooleanField(label=_("Only check it"), required=False)
    partial = forms.BooleanField(label=_("Take the good rows even if others are bad"), required=False)
    report: Report | None = None

    def prepare(self) -> None:
        kind, user = self.fields["kind"], self.actor.user
        assert isinstance(kind, forms.ChoiceField)
        kind.choices = [
            (name, capfirst(_KINDS[name]))
            for name, importer in IMPORTERS.items()
            if user and user.has_perm(importer.permission)
        ]

    def perform(self) -> None:
        data = self.cleaned_data
        self.report = import_files(
            kind=data["kind"],
            files=[(data["file"].name, data["file"].read(MAX_BYTES + 1))],
            dry_run=data["dry_run"],
            partial=data["partial"],
            actor=self.actor,
            today=self.today,
        )

    def rejected_rows(self) -> str:
        """As base 64, for a download link that needs nothing kept on the server."""
        rows = self.report.files[0].rejected if self.report else []
        return b64encode("".join(csv_lines(rows)).encode("utf-8-sig")).decode() if rows else ""
