import re
from collections.abc import Iterable
from datetime import date
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from audit.models import PersonalDetails
from billing.operations.offered_ways import is_set_up
from billing.operations.schedules import change_schedule
from contracts.models import Consent, PaymentMethod, Retailer
from contracts.models.retailer import AccountType
from contracts.operations.consents import (
    AD_REFUSALS,
    OPTIONAL,
    change_consents,
    refuse_advertising,
    standing_consents,
)
from contracts.operations.forwarding import check_forwarding_waits, forward_post
from contracts.operations.parties import change_customer_details
from contracts.refusals import Refusal
from contracts.schedule import Schedule
from contracts.ways import WAYS
from office.exports import advertising
from office.files import cells
from office.files.downloads import table_download
from office.forms.fields import CellField, flag_field
from office.forms.operation import Done, OperationForm
from office.forms.options import only_for
from office.forms.paying import BANK_HELP, BRANCH_HELP, read_bank_fields, unlisted_field
from workflows.supply.existing_contracts import BANK_FIELDS


class PersonForm(OperationForm):
    name = CellField(cells.text, _("name"))
    name_kana = CellField(cells.text, _("name in kana"), required=False)
    postal_code = CellField(cells.postal_code, _("postal code"), required=False)
    address = CellField(cells.text, _("address"), required=False)
    email = CellField(cells.folded, _("e-mail"), required=False)
    phone = CellField(cells.folded, _("phone"), required=False)

    def person(self) -> dict[str, str]:
        return {name: self.cleaned_data[name] or "" for name in PersonalDetails.TEXT_FIELDS}


class BankAccountForm(OperationForm):
    bank_code = CellField(cells.folded, _("bank"), required=False, help_text=BANK_HELP)
    branch_code = CellField(cells.folded, _("branch"), required=False, help_text=BRANCH_HELP)
    account_type = forms.TypedChoiceField(
        label=_("account type"), required=False, coerce=int, choices=[("", "---------"), *AccountType.choices]
    )
    account_number = CellField(cells.folded, _("account number"), required=False)
    account_name = CellField(cells.text, _("account holder"), required=False)
    unlisted = unlisted_field()

    def clean(self) -> None:
        super().clean()
        read_bank_fields(self)

    def bank_account(self) -> dict[str, str | int]:
        return {name: self.cleaned_data[name] for name in BANK_FIELDS if self.cleaned_data[name]}


class PaymentChoice(OperationForm):
    paperless = forms.BooleanField(label=_("paperless"), required=False)
    payment = forms.ChoiceField(label=_("payment method"), choices=PaymentMethod)


class PaymentForm(BankAccountForm, PaymentChoice):
    def __init__(self, *data: Any, **context: Any) -> None:
        super().__init__(*data, **context)
        for name in BankAccountForm.base_fields:
            only_for(self.fields[name], [key for key, way in WAYS.items() if way.needs_account], "payment")

    def way_for(self, retailer: Retailer) -> PaymentMethod:
        """The chosen way to pay. One that is not set up is refused."""
        way = WAYS[self.cleaned_data["payment"]]
        if not is_set_up(way, retailer):
            raise Refusal(gettext("This way to pay is not set up."), field="payment")
        return way.method


class ChangeDetails(PersonForm):
    title = _("Change name or contacts")
    explanation = _("Invoices that are already issued keep the name and address that they were sent with.")
    permission = "contracts.change_customer"

    def prepare(self) -> None:
        self.initial = self.subject.details.text()

    def perform(self) -> Done:
        change_customer_details(customer=self.subject, text=self.person(), actor=self.actor, today=self.today)
        return Done(gettext("The change was recorded."))


def consent_fields(kinds: Iterable[Consent.Kind]) -> dict[str, forms.Field]:
    return {f"consent_{kind.value}": flag_field(kind.label) for kind in kinds}


def ticked_consents(data: dict[str, Any]) -> frozenset[Consent.Kind]:
    return frozenset(kind for kind in Consent.Kind if data.get(f"consent_{kind.value}"))


class ChangeConsents(OperationForm):
    title = _("Record consents")
    explanation = _(
        "Before asking, tell the customer that documents come by e-mail, as text with a PDF. "
        "Without that consent everything goes by post, and paperless ends."
    )
    permission = "contracts.change_customer"

    def prepare(self) -> None:
        self.fields |= consent_fields(OPTIONAL)
        self.initial = {
            f"consent_{kind}": True for kind in standing_consents([self.subject.pk])[self.subject.pk]
        }

    def perform(self) -> Done:
        change_consents(
            customer=self.subject,
            kinds=ticked_consents(self.cleaned_data),
            actor=self.actor,
            today=self.today,
        )
        return Done(gettext("The change was recorded."))


class RefuseAdvertising(OperationForm):
    title = _("Record a refusal of advertising")
    explanation = _(
        "The list for advertising leaves out what is refused. Invoices and notices go on as before."
    )
    permission = "contracts.change_customer"

    def prepare(self) -> None:
        self.fields |= consent_fields(AD_REFUSALS)
        self.initial = {
            f"consent_{kind}": True for kind in standing_consents([self.subject.pk])[self.subject.pk]
        }

    def perform(self) -> Done:
        kinds = ticked_consents(self.cleaned_data)
        refuse_advertising(customer=self.subject, kinds=kinds, actor=self.actor, today=self.today)
        return Done(gettext("The change was recorded."))


class AdvertisingList(OperationForm):
    title = _("Download the list for advertising")
    explanation = _("It has the customers in supply, with only the contacts that they have not refused.")
    permission = "contracts.change_customer"
    asks_why = False

    def perform(self) -> Done:
        return Done("", download=table_download("advertising", advertising(), xlsx=False))


def _days(text: str) -> tuple[date, ...]:
    return tuple(cells.day(part) for part in re.split(r"[\s,、]+", text) if part)


class ChangeSchedule(OperationForm):
    title = _("Change the reading schedule")
    explanation = _("Periods that are not billed yet follow the new reading days.")
    permission = "contracts.change_supplypoint"

    reading_day = CellField(cells.whole("日"), _("usual reading day"), required=False)
    reading_dates = CellField(
        _days,
        _("announced reading days"),
        required=False,
        widget=forms.Textarea({"rows": 8}),
        help_text=_("One date a line. Each takes the place of the usual day nearest to it."),
    )
    smart_meter = forms.BooleanField(label=_("smart meter"), required=False)

    def prepare(self) -> None:
        point = self.subject
        dates = "\n".join(map(str, point.schedule.announced))
        self.initial = {
            "reading_day": point.reading_day,
            "reading_dates": dates,
            "smart_meter": point.smart_meter,
        }

    def perform(self) -> Done:
        data = self.cleaned_data
        schedule = Schedule(data["reading_day"], data["reading_dates"] or ())
        change_schedule(
            point=self.subject,
            schedule=schedule,
            smart_meter=data["smart_meter"],
            actor=self.actor,
            today=self.today,
        )
        return Done(gettext("The change was recorded."))


class ChangeNextAddress(OperationForm):
    title = _("Change the next postal address")
    explanation = _("Leave the address blank, and letters go on to the present one.")
    permission = "contracts.change_customer"

    postal_code = CellField(cells.postal_code, _("postal code"), required=False)
    address = CellField(cells.text, _("address"), required=False, max_length=300)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_forwarding_waits(subject)

    def prepare(self) -> None:
        self.initial = self.subject.next_address.text()

    def perform(self) -> Done:
        given = {name: self.cleaned_data[name] or "" for name in ("postal_code", "address")}
        address, day = given if given["address"] else None, self.subject.next_address_on
        forward_post(customer=self.subject, address=address, day=day, actor=self.actor, today=self.today)
        return Done(gettext("The change was recorded."))
