from datetime import date
from typing import Any

from django import forms
from django.db import transaction
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing import rival_reports
from billing.holds import CONFIRMABLE, reason_for, what_correction_lacks
from billing.models import BillingAccount, Reading, StandbyUse
from billing.operations.second_person import check_corrections
from billing.readings import NewReading, confirm_reading, reading_to_confirm, record_reading
from billing.standby import record_standby, remove_standby, standby_rule
from billing.wording import band_names
from contracts.grid import Voltage
from contracts.models import Contract, ContractVersion, TermsEdition
from contracts.operations.results import Change
from contracts.refusals import Refusal
from office.files import cells
from office.forms.fields import CellField, day_field, flag_field, moment_field, number_field
from office.forms.operation import Done, OperationForm
from workflows.money.corrections import correct_marked_bills

_SOME_HAVE = ("max_kw", "backup_max_kw", "backup_kwh", "export_kwh", "meter_before", "meter_after")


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
    backup_kwh = number_field(_("of which on the backup line (kWh)"), "kWh")
    export_kwh = number_field(
        _("sent to the grid (kWh)"), "kWh", help_text=_("For a plan that buys solar power.")
    )
    meter_before = number_field(_("meter at the last reading"))
    meter_after = number_field(_("meter at this reading"))
    agreed = forms.BooleanField(label=_("agreed after a meter failure"), required=False)
    received_on = day_field(
        _("received on"), required=False, help_text=_("The day it arrived or was agreed, if not today.")
    )

    def prepare(self) -> None:
        editions = {edition.pk: edition.rules for edition in TermsEdition.objects.all()}
        names, with_calendars = (
            band_names(editions.values()),
            [pk for pk, terms in editions.items() if terms.calendars],
        )
        in_use = ContractVersion.objects.filter(contract__terms__in=with_calendars).order_by()
        for pk, plan_id in in_use.values_list("contract__terms", "plan").distinct():
            if (plan := editions[pk].plans.get(plan_id)) and (
                calendar := editions[pk].calendars.get(plan.calendar or "")
            ):
                names |= {band: calendar.name_of(band) for band in calendar.bands if band not in names}
        for band, name in names.items():
            self.fields[f"kwh_{band}"] = number_field(gettext("Band total: %(band)s") % {"band": name}, "kWh")

    def rare(self) -> set[str]:
        """All but the kWh, and what the latest reading of this supply point had or its voltage needs."""
        point = cells.folded(str(self["supply_point"].value() or ""))
        usual = {"supply_point", "read_on", "kwh", "why"}
        if Contract.objects.filter(supply_point__number=point).exclude(voltage=Voltage.LOW).exists():
            usual |= {"max_kw", "power_factor"}
        if last := Reading.objects.filter(supply_point__number=point).order_by("read_on").last():
            usual |= {name for name in _SOME_HAVE if getattr(last, name) is not None}
            usual |= {f"kwh_{band}" for band in last.band_kwh}
        return self.fields.keys() - usual

    @transaction.atomic
    def perform(self) -> Done:
        given = {name: value for name, value in self.cleaned_data.items() if value is not None}
        change = record_reading(reading=NewReading.from_flat(given), actor=self.actor, today=self.today)
        if change == Change.UNCHANGED:
            return Done(gettext("This reading is already recorded."))
        if change == Change.SUPERSEDED:
            return Done(gettext("A reading that arrived later revises this one, so nothing was changed."))
        if change == Change.REVISED:
            own = Contract.objects.filter(supply_point__number=given["supply_point"]).values_list(
                "pk", flat=True
            )
            items = correct_marked_bills(contract_ids=list(own), actor=self.actor, today=self.today)
            check_corrections(items, self.actor, self.today)
            for account in BillingAccount.objects.filter(pk__in=own, recheck_lacks__code__in=CONFIRMABLE):
                return Done(what_correction_lacks(account), account.contract)
            return Done(gettext("The reading was revised. Any bill that used it is corrected."))
        return Done(
            gettext("The reading was recorded. The next daily cycle bills it, or holds it if it is unusual.")
        )


class ConfirmReading(OperationForm):
    title = _("Confirm the reading")
    explanation = _(
        "The next cycle bills its total as it stands. Prices by time of day still use the half hours."
    )
    permission = "billing.change_reading"
    subject_name = "account"

    note = forms.CharField(label=_("note"), max_length=100, required=False)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        reading_to_confirm(subject)

    def prepare(self) -> None:
        self.warnings = [reason_for(self.subject)]

    def perform(self) -> Done:
        return self.recorded(confirm_reading)


class ConfirmRevision(OperationForm):
    title = _("Confirm the revised reading")
    explanation = _("Its bill is then corrected. If the reading is wrong, enter the right one instead.")
    permission = "billing.change_reading"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        account = getattr(subject, "account", None)
        if not (account and account.recheck_lacks.get("code") in CONFIRMABLE):
            raise Refusal(gettext("No reading of this contract waits for a confirmation."))

    def prepare(self) -> None:
        self.warnings = [what_correction_lacks(self.subject.account)]

    @transaction.atomic
    def perform(self) -> Done:
        confirm_reading(account=self.subject.account, actor=self.actor, today=self.today)
        corrections = correct_marked_bills(contract_ids=[self.subject.pk], actor=self.actor, today=self.today)
        check_corrections(corrections, self.actor, self.today)
        return Done(gettext("The change was recorded."))


class ChooseReport(OperationForm):
    title = _("Choose which report stands")
    explanation = _("The files' names do not show which is the later. A bill follows your choice.")
    page = "admin/yakkan/choice.html"
    permission = "billing.change_reading"
    subject_name = "rival"

    takes_it = forms.TypedChoiceField(
        label=_("answer"),
        widget=forms.RadioSelect,
        coerce=lambda answer: answer == "yes",
        choices=[("no", _("Keep the recorded one")), ("yes", _("Take the new one"))],
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        rival_reports.check_open(subject)

    def prepare(self) -> None:
        self.compared = rival_reports.side_by_side(self.subject)

    @transaction.atomic
    def perform(self) -> Done:
        done = self.recorded(rival_reports.choose_report)
        ids = list(self.subject.supply_point.contract_set.values_list("pk", flat=True))
        corrections = correct_marked_bills(contract_ids=ids, actor=self.actor, today=self.today)
        check_corrections(corrections, self.actor, self.today)
        return done


class RecordStandby(OperationForm):
    title = _("Record a use of standby supply")
    explanation = _("That time is billed as standby supply. A bill already issued is corrected.")
    permission = "billing.add_reading"

    starts_at = moment_field(_("starts at"))
    ends_at = moment_field(_("ends at"))
    scheduled = flag_field(_("for a scheduled inspection or repair"))
    baseline_kw = number_field(
        _("agreed baseline (kW)"), "kW", help_text=_("On a shared meter, use up to this is regular supply.")
    )
    cause = forms.ChoiceField(
        label=_("evident cause of any excess"),
        choices=[("", "---------"), *StandbyUse.Cause.choices],
        required=False,
    )
    max_kw = number_field(_("its maximum demand (kW)"), "kW")
    kwh = number_field(_("its own meter's use (kWh)"), "kWh")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        standby_rule(subject, min(today, subject.last_day or today))

    def perform(self) -> Done:
        record_standby(
            use=StandbyUse(contract=self.subject, **self.cleaned_data), actor=self.actor, today=self.today
        )
        return Done(gettext("The change was recorded."))


class RemoveStandby(OperationForm):
    title = _("Take it back")
    explanation = _("That time is billed as regular supply again. A bill already issued is corrected.")
    permission = "billing.change_reading"

    def perform(self) -> Done:
        self.call(remove_standby, "use")
        return Done(gettext("The change was recorded."), self.subject.contract)
