"""Closing a month, and the names that a retailer's own books give its accounts."""

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.journal import USUAL_NAMES, account_name
from billing.models import Account
from billing.operations.closing import close_month, closed_until
from contracts.calendar import Month
from contracts.models import Retailer
from contracts.operations.setup import save_company
from office.files import cells
from office.forms.fields import CellField
from office.forms.operation import Done, OperationForm
from office.month_end import still_open


def month_field() -> CellField:
    return CellField(cells.month, _("month"), widget=forms.TextInput({"type": "month"}))


class CloseMonth(OperationForm):
    title = _("Close the month")
    explanation = _(
        "This cannot be undone. Its figures and those of earlier months never change again: "
        "what is recorded later is booked in the first open month."
    )
    permission = "billing.add_closing"
    is_dangerous = True

    month = month_field()

    def prepare(self) -> None:
        self.initial = {"month": Month.of(self.today).plus(-1)}

    def start_from(self, query: dict[str, str]) -> None:
        super().start_from(query)
        try:
            month = self.fields["month"].clean(self.initial["month"])
        except forms.ValidationError:
            return
        self.warnings = [f"{each.label}: {each.count}" for each in still_open(month)]

    def perform(self) -> Done:
        close_month(month=self.cleaned_data["month"], actor=self.actor, today=self.today)
        return Done(gettext("The books are closed up to %(month)s.") % {"month": closed_until()})


def _names(text: str) -> tuple[str, str]:
    """An account and its sub-account, in characters that every package's file can hold."""
    name, _slash, sub = (part.strip() for part in text.replace("／", "/").partition("/"))
    try:
        text.encode("cp932")
    except UnicodeEncodeError as error:
        raise ValueError(
            gettext("Accounting packages cannot read “%(text)s”.") % {"text": text[error.start]}
        ) from None
    if not name:
        raise ValueError(gettext("Give the account before the slash."))
    return name, sub


class NameAccounts(OperationForm):
    title = _("Name the accounts")
    explanation = _("The journal uses these names. Write a sub-account after a slash, as in 普通預金/本店.")
    permission = "billing.add_closing"
    page = "admin/yakkan/account_names.html"

    retailer = forms.ModelChoiceField(Retailer.objects.order_by("pk"), widget=forms.HiddenInput)

    def prepare(self) -> None:
        self.retailers = list(Retailer.objects.order_by("pk"))
        for account in USUAL_NAMES:
            self.fields[account] = CellField(_names, Account(account).label, max_length=60)

    def start_from(self, query: dict[str, str]) -> None:
        chosen = [row for row in self.retailers if str(row.pk) == query.get("retailer")] or self.retailers
        for retailer in chosen[:1]:
            self.initial = {
                "retailer": retailer.pk,
                **{each: "/".join(filter(None, account_name(retailer, each))) for each in USUAL_NAMES},
            }

    def perform(self) -> Done:
        retailer = self.cleaned_data.pop("retailer")
        retailer.account_names = {
            str(account): list(names)
            for account, names in self.cleaned_data.items()
            if names != USUAL_NAMES[account]
        }
        save_company(company=retailer, changed=["account_names"], actor=self.actor, today=self.today)
        return Done(gettext("The change was recorded."))
