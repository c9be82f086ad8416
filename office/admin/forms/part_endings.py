"""Ending a part of a contract."""

from datetime import date
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.models import Ending
from office.files import cells
from office.forms.fields import CellField, day_field, number_field, offer, prose_field
from office.forms.operation import Done, OperationForm
from workflows.arrears import part_endings


class EndPart(OperationForm):
    title = _("End a part for a cause")
    explanation = _(
        "Give what remains, and leave blank what stays as it is. The notice is the same as for ending the "
        "whole contract, and there is no charge for temporary use."
    )
    permission = "contracts.add_termination"

    ground = forms.ChoiceField(label=_("ground"))
    size = number_field(_("size that remains"))
    backup_kw = CellField(cells.whole("kW"), _("backup kW that remain"), required=False)
    standby_kw = CellField(cells.whole("kW"), _("standby kW that remain"), required=False)
    last_day = day_field(
        _("last day of the part"), required=False, help_text=_("Blank for the earliest that the terms allow.")
    )
    demanded_on = day_field(
        _("day of the written demand"), required=False, help_text=_("Where the ground needs one.")
    )
    detail = prose_field(_("explanation for customers"), 1000, required=False)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        part_endings.part_causes(subject)

    def prepare(self) -> None:
        rules = self.subject.terms.rules
        offer(
            self.fields["ground"],
            [
                (name, f"{Ending.Ground(name).label} [{cause.article}]")
                for name, cause in rules.causes.items()
                if cause.in_part
            ],
        )
        for service in ("backup", "standby"):
            if not getattr(rules, service):
                del self.fields[f"{service}_kw"]

    def perform(self) -> Done:
        self.call(part_endings.end_part, "contract")
        return Done(gettext("The notice was issued."))


class WithdrawPartEnding(OperationForm):
    title = _("Withdraw the ending of a part")
    explanation = _("The contract goes on, and the customer is told.")
    permission = "contracts.add_termination"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        part_endings.standing_part_ending(subject)

    def perform(self) -> Done:
        return self.recorded(part_endings.withdraw_part_ending)
