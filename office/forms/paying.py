"""What staff's and customers' forms share about ways to pay and bank accounts."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.banks import check_listed, read_account
from contracts.refusals import Refusal
from contracts.ways import WAYS, Way
from office.forms.fields import flag_field

BANK_HELP = _("Its name or its four digits.")
BRANCH_HELP = _("Its name or its three digits. For ゆうちょ, the 記号; the account number is then the 番号.")


def offer_ways(field: forms.Field, ways: Sequence[Way], present: str | None = None) -> None:
    """Limits a choice to these ways, and the one that is in use."""
    assert isinstance(field, forms.ChoiceField)
    offered = dict.fromkeys([*ways, *([WAYS[present]] if present else [])])
    field.choices = [(way.method.value, way.method.label) for way in offered]


def attachment_field() -> forms.Field:
    widget = forms.NullBooleanSelect()
    widget.choices = [("unknown", _("As usual")), ("true", _("Attach it")), ("false", _("Only a link"))]
    return forms.NullBooleanField(label=_("PDF with a mailed invoice"), widget=widget, required=False)


def unlisted_field() -> forms.Field:
    return flag_field(_("The bank or branch is new, and I have checked its code"))


def read_bank_fields(form: forms.Form) -> None:
    """Turns what was typed for a bank account into codes, or marks the field at fault."""
    data: dict[str, Any] = form.cleaned_data
    try:
        data |= read_account(
            *(data.get(name) or "" for name in ("bank_code", "branch_code", "account_number"))
        )
    except Refusal as refusal:
        form.add_error(refusal.field, str(refusal))
        return
    try:
        if data.get("bank_code") and data.get("branch_code") and not data.get("unlisted"):
            check_listed(data["bank_code"], data["branch_code"])
    except Refusal as refusal:
        form.add_error(refusal.field, [str(refusal), gettext("If it is new, tick the box below.")])
