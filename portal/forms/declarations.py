"""A customer's word that what a plan requires is true of them."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.utils.translation import gettext as _

from contracts.refusals import Refusal
from contracts.terms.schema import Plan
from office.forms.fields import flag_field
from office.forms.options import only_for


def declaration_fields(plans: Mapping[str, Plan]) -> dict[str, forms.Field]:
    """A box for each plan that requires something. The plans are by their value in the field `plan`."""
    return {
        f"declares_{key}": only_for(
            flag_field(_("This is true of me: %(condition)s") % {"condition": plan.requires}), [key]
        )
        for key, plan in plans.items()
        if plan.requires
    }


def check_declared(data: Mapping[str, Any]) -> None:
    if data.get(name := f"declares_{data['plan']}") is False:
        raise Refusal(_("The chosen plan is only for those of whom this is true."), field=name)
