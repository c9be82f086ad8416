"""Reporting a payment, and asking for more time."""

from datetime import date
from typing import Any, ClassVar

from django.core.exceptions import ValidationError
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.figures import number
from notices.models import StaffTask
from office.files import cells
from office.forms.fields import day_field, prose_field
from portal.forms.actions import Action
from portal.forms.fields import Rows, day_within_a_year, typed
from workflows.arrears.pleas import check_can_plead, take_plea


class _Plea(Action):
    kind: ClassVar[StaffTask.Kind]

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_can_plead(subject, cls.kind)

    def plead(self, detail: str) -> None:
        words = "\n".join([str(self.title), *(f"{label}: {value}" for label, value in self.rows())])
        take_plea(
            customer=self.subject,
            kind=self.kind,
            detail=detail,
            words=words,
            actor=self.actor,
            today=self.today,
        )


class ReportPayment(_Plea):
    title = _("Tell us that you have paid")
    explanation = _("A payment can take a few days to show here. Tell us of it, and we will look for it.")
    kind = StaffTask.Kind.PAID

    paid_on = day_field(_("the day you paid"))
    yen = typed(cells.whole("円"), _("the amount (yen)"), mode="numeric")
    how = typed(
        cells.text, _("how, and under what name"), help_text=_("Such as: by transfer, as ヤマダ タロウ.")
    )

    def clean_paid_on(self) -> date:
        day: date = self.cleaned_data["paid_on"]
        if not 0 <= (self.today - day).days <= 366:
            raise ValidationError(gettext("Please choose a day from a year ago to today."))
        return day

    def clean_yen(self) -> int:
        yen: int = self.cleaned_data["yen"]
        if not 0 < yen < 10**12:
            raise ValidationError(gettext("Please give the amount that you paid."))
        return yen

    def perform(self) -> Rows:
        amount = self.cleaned_data["yen"] = number(self.cleaned_data["yen"])
        self.plead(f"{self.cleaned_data['paid_on']} / {amount}")
        return [
            (
                gettext("Outcome"),
                gettext("We will look for your payment. The bill shows as paid once we find it."),
            )
        ]


class AskForTime(_Plea):
    title = _("Ask for more time to pay")
    explanation = _(
        "Tell us when you can pay. If you use medical equipment at home, please telephone us too."
    )
    kind = StaffTask.Kind.MORE_TIME

    pay_on = day_field(_("the day by which you can pay"))
    circumstances = prose_field(_("what you would like us to know"), 1000, required=False)

    def clean_pay_on(self) -> date:
        return day_within_a_year(self.cleaned_data["pay_on"], self.today)

    def perform(self) -> Rows:
        self.plead(str(self.cleaned_data["pay_on"]))
        return [
            (
                gettext("Outcome"),
                gettext("We will answer you. Until we agree a new day, the due dates and any warning stand."),
            )
        ]
