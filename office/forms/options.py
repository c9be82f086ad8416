"""Fields for a contract's options."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.utils.translation import gettext as _

from contracts.figures import detailed
from contracts.refusals import Refusal
from contracts.terms.options import Choice, Held, Option
from office.forms.fields import flag_field, number_field

_PREFIX = "option_"


def option_fields(options: Mapping[str, Option]) -> dict[str, forms.Field]:
    return {_PREFIX + key: _field(option) for key, option in options.items()}


def option_fields_by_plan(offers: Mapping[str, Mapping[str, Option]]) -> dict[str, forms.Field]:
    """Fields for the options of several plans, given by their value in the form's field `plan`."""
    fields = option_fields({key: option for options in offers.values() for key, option in options.items()})
    for name, field in fields.items():
        only_for(field, [plan for plan, options in offers.items() if name.removeprefix(_PREFIX) in options])
    return fields


def only_for(field: forms.Field, choices: list[str], chosen_in: str = "plan") -> forms.Field:
    """Has the page show a field only while another field has one of these choices."""
    field.widget.attrs |= {"data-only-for": " ".join(choices), "data-chosen-in": chosen_in}
    return field


def held_as_initial(held: Held, options: Mapping[str, Option]) -> dict[str, Any]:
    return {
        _PREFIX + key: value if options[key].unit else True for key, value in held.items() if key in options
    }


def chosen_options(data: Mapping[str, Any]) -> dict[str, Choice]:
    """What a form says of each option that it has a field for. A blank one is False."""
    return {
        name.removeprefix(_PREFIX): value or False for name, value in data.items() if name.startswith(_PREFIX)
    }


def check_offered(chosen: Mapping[str, Choice], offered: Mapping[str, Option]) -> None:
    """Refuses, at its own field, an option that the chosen plan lacks or a value that does not fit it."""
    for key, choice in chosen.items():
        try:
            if choice is not False and key not in offered:
                raise Refusal(_("The chosen plan does not have this option."))
            if choice is not False:
                offered[key].value_of(choice)
        except Refusal as refusal:
            raise Refusal(refusal.reason, field=_PREFIX + key) from None


def _field(option: Option) -> forms.Field:
    requires = str(option.requires or "")
    if option.unit:
        return number_field(detailed(option.name, option.unit), option.unit, help_text=requires)
    return flag_field(str(option.name), help_text=requires)
