"""Asking where letters go once a home is left."""

from datetime import date
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from audit.trail import Actor
from contracts.calendar import ONE_DAY
from contracts.models import Contract
from contracts.operations.forwarding import forward_post
from contracts.refusals import Refusal
from office.files import cells
from office.forms.fields import CellField
from office.forms.options import only_for

NEW_HOME, SAME, OTHER = "new_home", "same", "other"


def gets_post_there(contract: Contract) -> bool:
    addresses = {
        cells.folded(row.address).replace(" ", "") for row in (contract.site, contract.customer.details)
    }
    return len(addresses - {""}) <= 1


def forwarding_fields(contract: Contract, *, is_moving: bool) -> dict[str, forms.Field]:
    same = gettext("The present address: %(address)s") % {"address": contract.customer.details.address or "―"}
    choices = [(NEW_HOME, _("The new home"))] * is_moving + [(OTHER, _("Another address")), (SAME, same)]
    return {
        "post_to": forms.ChoiceField(
            label=_("where letters go after the last day"),
            choices=choices,
            widget=forms.RadioSelect,
            required=False,
            initial=(NEW_HOME if is_moving else OTHER) if gets_post_there(contract) else SAME,
            help_text=_("The final bill and any refund's notice go there."),
        ),
        "post_postal_code": only_for(
            CellField(cells.postal_code, _("postal code"), required=False), [OTHER], "post_to"
        ),
        "post_address": only_for(
            CellField(cells.text, _("address"), required=False, max_length=300), [OTHER], "post_to"
        ),
    }


def chosen_address(
    data: dict[str, Any], contract: Contract, new_home: dict[str, str] | None = None
) -> dict[str, str] | None:
    """Takes the answers out of a form's data. None means that letters go where they do now.

    Unasked, letters follow a customer from the home that they leave to the new one.
    """
    choice, code, address = (data.pop(f"post_{name}", None) for name in ("to", "postal_code", "address"))
    if choice == OTHER and not address:
        raise Refusal(gettext("Give the address, or choose the present one."), field="post_address")
    if choice == OTHER:
        return {"postal_code": code or "", "address": address}
    if new_home and (choice == NEW_HOME or (not choice and gets_post_there(contract))):
        return {"postal_code": "", **new_home}
    return None


def forward(
    contract: Contract, address: dict[str, str] | None, last_day: date, actor: Actor, today: date
) -> None:
    if address:
        forward_post(
            customer=contract.customer, address=address, day=last_day + ONE_DAY, actor=actor, today=today
        )
