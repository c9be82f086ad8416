"""Fields that take what people type: full-width digits, hyphens and hiragana."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.utils.formats import localize
from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from audit.addresses import unquoted, validate_address
from billing.zengin.names import bank_kana, is_bank_kana
from contracts.banks import names_of
from contracts.clock import today_in_japan
from contracts.models import Application, PaymentMethod
from contracts.models.retailer import AccountType
from contracts.refusals import Refusal
from contracts.rounding import plain
from contracts.ways import WAYS, Way
from office.files import cells
from office.forms.fields import CellField, day_field, flag_field
from office.forms.options import only_for
from office.forms.paying import BANK_HELP, BRANCH_HELP, offer_ways, read_bank_fields, unlisted_field
from workflows.supply.existing_contracts import BANK_FIELDS
from workflows.supply.sites import stand_in_for

Rows = list[tuple[str, str]]


class Form(forms.Form):
    size_unit = ""

    def show_refusal(self, refusal: Refusal) -> None:
        self.add_error(refusal.field if refusal.field in self.fields else None, str(refusal))

    def rows(self) -> Rows:
        """What was entered, as it is understood."""
        found = []
        for name, field_ in self.fields.items():
            value = self.cleaned_data.get(name)
            if "data-only-for" in field_.widget.attrs and not value:
                continue
            if isinstance(field_, forms.NullBooleanField):
                value = "" if value is None else gettext("Yes") if value else gettext("No")
            elif isinstance(field_, forms.BooleanField):
                value = gettext("Yes") if value else gettext("No")
            elif isinstance(field_, forms.ChoiceField):
                labels: Any = field_.choices
                # A choice of nothing is shown only where that is what ends something.
                is_shown = value or (name in self.cleaned_data and field_.initial and not field_.required)
                key = str(getattr(value, "pk", value) or "")
                value = {str(each): label for each, label in labels}.get(key) if is_shown else ""
            elif name == "size" and value:
                value = f"{plain(value)} {self.size_unit}".strip()
            elif name == "account_number" and value:
                value = f"****{value[-3:]}"
            if value not in (None, ""):
                found.append(
                    (capfirst(str(field_.label)), str(localize(value) if isinstance(value, date) else value))
                )
        return found


def typed(
    read: Callable[[str], Any], label: StrOrPromise, *, mode: str = "", fill: str = "", **options: Any
) -> CellField:
    hints = {name: value for name, value in (("inputmode", mode), ("autocomplete", fill)) if value}
    return CellField(read, label, widget=forms.TextInput(hints), **{"max_length": 200} | options)


def choice(label: StrOrPromise, choices: Any = (), **options: Any) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, choices=choices, widget=forms.RadioSelect, **options)


def katakana(text: str) -> str:
    wide = unicodedata.normalize("NFKC", cells.text(text))
    kana = " ".join("".join(chr(ord(sign) + 0x60) if "ぁ" <= sign <= "ゖ" else sign for sign in wide).split())
    if not re.fullmatch(r"[ァ-ヺー・A-Za-z0-9()\-. ]+", kana):
        raise ValueError(gettext("Please write this in hiragana or katakana."))
    return kana


def phone(text: str) -> str:
    value = re.sub(r"[()\s-]+", "-", cells.folded(text)).strip("-")
    if not re.fullmatch(r"0[0-9]{9,10}", value.replace("-", "")):
        raise ValueError(gettext("A telephone number has 10 or 11 digits, such as 03-1234-5678."))
    return value


def email(text: str) -> str:
    value = unquoted(cells.folded(text).lower())
    validate_address(value)
    return value


def code(text: str) -> str:
    return re.sub(r"[-\s]", "", cells.folded(text)).upper()


def _holder(text: str) -> str:
    if not is_bank_kana(bank_kana(text)):
        raise ValueError(gettext("Please write this in hiragana or katakana."))
    return katakana(bank_kana(text))


def email_field(**options: Any) -> CellField:
    return typed(email, _("e-mail"), mode="email", fill="email", **options)


def postal_code_field(fills: str) -> CellField:
    """With the extra `postal`, the page's script fills the named field from it."""
    field_ = typed(cells.postal_code, _("postal code"), mode="numeric", fill="postal-code")
    field_.widget.attrs["data-fills"] = fills
    return field_


def point_of(data: Mapping[str, Any]) -> str:
    """The supply point's number, or else a stand-in in the address's area."""
    try:
        return str(data["supply_point"] or stand_in_for(data))
    except Refusal as refusal:
        raise Refusal(refusal.reason, field="address") from None


def day_within_a_year(day: date, today: date) -> date:
    if not 0 < (day - today).days <= 366:
        raise ValidationError(gettext("Please choose a day from tomorrow to a year ahead."))
    return day


def check_wanted_day(kind: str, day: date, today: date) -> None:
    if kind == Application.Kind.SWITCH and not 0 < (day - today).days <= 366:
        raise Refusal(gettext("Please choose a day from tomorrow to a year ahead."), field="wanted_day")
    if not -31 <= (day - today).days <= 366:
        raise Refusal(gettext("Please choose a day from a month ago to a year ahead."), field="wanted_day")


class PaymentFields(Form):
    payment = choice(_("payment method"), PaymentMethod, initial=PaymentMethod.TRANSFER)
    bank_code = typed(cells.folded, _("bank"), required=False, help_text=BANK_HELP)
    branch_code = typed(cells.folded, _("branch"), required=False, help_text=BRANCH_HELP)
    account_type = forms.TypedChoiceField(
        label=_("account type"), choices=[("", "―"), *AccountType.choices], coerce=int, required=False
    )
    account_number = typed(cells.folded, _("account number"), mode="numeric", required=False)
    account_name = typed(
        _holder,
        _("account holder"),
        required=False,
        max_length=60,
        help_text=_("In kana, as in the bank book."),
    )
    unlisted = unlisted_field()
    paperless = flag_field(_("Send my bills by e-mail, not on paper"))

    has_account = False

    def offer(self, ways: Sequence[Way], present: str | None = None) -> None:
        offer_ways(self.fields["payment"], ways, present)
        self.initial["payment"] = present or (ways[0].method.value if ways else None)
        with_account = [method for method, way in WAYS.items() if way.needs_account]
        for name in (*BANK_FIELDS, "unlisted"):
            only_for(self.fields[name], with_account, chosen_in="payment")

    def rows(self) -> Rows:
        account, found = self.bank_account(), super().rows()
        if not account:
            return found
        labels = (capfirst(str(self.fields[name].label)) for name in BANK_FIELDS[:2])
        names = dict(
            zip(labels, names_of(str(account["bank_code"]), str(account["branch_code"])), strict=True)
        )
        return [(label, f"{names.get(label, '')} {value}".strip()) for label, value in found]

    def clean(self) -> None:
        read_bank_fields(self)
        way = WAYS.get(self.cleaned_data.get("payment", ""))
        if self.bank_account() or (way and way.needs_account and not self.has_account):
            for name in BANK_FIELDS:
                if name in self.cleaned_data and not self.cleaned_data[name]:
                    self.add_error(name, self.fields[name].error_messages["required"])

    def bank_account(self) -> dict[str, str | int]:
        return {name: value for name in BANK_FIELDS if (value := self.cleaned_data.get(name))}


class SiteFields(Form):
    postal_code = postal_code_field("address")
    address = typed(
        cells.text,
        _("place of use"),
        fill="street-address",
        help_text=_("With the building and the room number."),
    )
    supply_point = typed(
        cells.supply_point,
        _("supply point number"),
        mode="numeric",
        required=False,
        help_text=_("If you do not know it, leave it blank and we will find it."),
    )
    reading_day = typed(
        cells.whole("日"),
        _("meter reading day"),
        mode="numeric",
        required=False,
        help_text=_("The day of the month on which the meter is read, if you know it."),
    )
    wanted_day = day_field(_("wanted first day"))

    def clean_reading_day(self) -> int | None:
        day: int | None = self.cleaned_data["reading_day"]
        if day is not None and not 1 <= day <= 31:
            raise ValidationError(gettext("A reading day is a day of the month, 1 to 31."))
        return day

    def clean_wanted_day(self) -> date:
        day: date = self.cleaned_data["wanted_day"]
        try:
            check_wanted_day(Application.Kind.MOVE_IN, day, today_in_japan())
        except Refusal as refusal:
            raise ValidationError(str(refusal)) from None
        return day
