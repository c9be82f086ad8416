from datetime import date
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.pricing import version_on
from office.admin.forms.contracts import ContractForm, ReachingBack
from office.forms.fields import day_field
from office.forms.operation import Done
from office.forms.options import check_offered, chosen_options, held_as_initial, option_fields
from workflows.supply.options import change_options, check_has_options, options_on_offer


class ChangeOptions(ReachingBack, ContractForm):
    title = _("Change the options")
    explanation = _(
        "The customer is told in writing. A change inside a cycle counts for its share of the days."
    )

    start_date = day_field(_("start date"))
    decided_by = forms.ChoiceField(
        label=_("whose decision"),
        choices=[
            ("agreement", _("Agreed with the customer")),
            ("retailer", _("Ours alone, which needs notice like any price")),
        ],
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_has_options(subject, today)

    def prepare(self) -> None:
        self._offered = options_on_offer(self.subject, self.today)
        held = version_on(list(self.subject.versions.all()), self.today).options
        self.fields |= option_fields(self._offered)
        self.initial = held_as_initial(held, self._offered)

    def perform(self) -> Done:
        data, chosen = self.cleaned_data, chosen_options(self.cleaned_data)
        check_offered(chosen, self._offered)
        # What was left as it stands today says nothing about an earlier or a later day.
        touched = {key: choice for key, choice in chosen.items() if f"option_{key}" in self.changed_data}
        change_options(
            contract=self.subject,
            start_date=data["start_date"],
            options=touched or chosen,
            decided_by=data["decided_by"],
            actor=self.actor,
            today=self.today,
        )
        return Done(gettext("The change was recorded."))
