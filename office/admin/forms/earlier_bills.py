"""Recording the bills of an earlier system."""

from datetime import date
from typing import Any

from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.models import EarlierBill
from contracts.refusals import Refusal
from office.files import cells
from office.forms.fields import CellField, day_field, number_field
from office.forms.operation import Done, OperationForm
from workflows.money.earlier_bills import earlier_days, record_earlier_bill, remove_earlier_bill


class RecordEarlierBill(OperationForm):
    title = _("Record an earlier system's bill")
    explanation = _(
        "Fees for leaving or lowering early rest on it. Amounts are with tax. Nothing is billed again."
    )
    permission = "contracts.add_contract"

    first_day = day_field(_("first day"))
    last_day = day_field(_("last day"))
    kwh = CellField(cells.whole("kWh"), _("use (kWh)"))
    contract_kw = CellField(cells.whole("kW"), _("contract kW"))
    basic = number_field(_("basic charge (yen)"), "円", required=True)
    energy = number_field(_("energy charge (yen)"), "円", required=True)
    adjustment = number_field(_("adjustments (yen)"), "円")
    backup = number_field(_("backup charge (yen)"), "円")
    standby = number_field(_("standby charges (yen)"), "円")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        earlier_days(subject)

    def perform(self) -> Done:
        bill = EarlierBill(**{name: value for name, value in self.cleaned_data.items() if value is not None})
        record_earlier_bill(contract=self.subject, bill=bill, actor=self.actor, today=self.today)
        return Done(gettext("The change was recorded."))


class RemoveEarlierBill(OperationForm):
    title = _("Remove an earlier system's bill")
    explanation = _("Fees that rest on it are worked out again.")
    permission = "contracts.add_contract"

    first_day = day_field(_("first day"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        if not subject.earlier_bills.exists():
            raise Refusal(gettext("None is recorded."))

    def perform(self) -> Done:
        return self.recorded(remove_earlier_bill)
