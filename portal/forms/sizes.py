"""Choosing a contract's size from a list."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.refusals import Refusal
from office.files import cells
from office.forms.fields import CellField


class _SizeList(forms.Select):
    """Each option names the plans that offer it, so that the page's script can hide the others."""

    plans_of: Mapping[str, list[str]] = {}

    def create_option(self, name: str, value: Any, *arguments: Any, **options: Any) -> dict[str, Any]:
        option = super().create_option(name, value, *arguments, **options)
        option["attrs"] |= {"data-plans": " ".join(self.plans_of[value])} if value else {}
        return option


def size_field() -> CellField:
    """It is cleaned to the size and its unit. A bare number is taken too."""
    return CellField(
        cells.size, _("size"), required=False, help_text=_("Your present bill or your breaker shows it.")
    )


def offer_sizes(field: forms.Field, by_plan: Mapping[str, list[str]]) -> None:
    plans_of = defaultdict(list)
    for key, sizes in by_plan.items():
        for size in sizes:
            plans_of[size].append(key)
    in_order = sorted(plans_of, key=lambda size: cells.size(size)[::-1])
    field.widget = widget = _SizeList(
        choices=[("", gettext("Please choose")), *((size, size) for size in in_order)]
    )
    widget.plans_of = plans_of


def size_in_unit(given: tuple[Decimal, str] | None, unit: str) -> Decimal | None:
    if given and given[1] not in ("", unit):
        raise Refusal(gettext("This plan needs a size in %(unit)s.") % {"unit": unit}, field="size")
    return given[0] if given else None
