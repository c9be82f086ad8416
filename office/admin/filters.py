"""A list's filter that is a small form, for ranges and for conditions that combine."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from django import forms
from django.contrib import admin
from django.db.models import Q
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _


class Conditions(forms.Form):
    lookups: ClassVar[Mapping[str, str | tuple[str, ...]]]  # by field; of several, any may hold

    def condition(self) -> Q:
        found = Q()
        for name, value in self.cleaned_data.items():
            if value not in (None, ""):
                lookups = self.lookups[name]
                either = [(each, value) for each in ([lookups] if isinstance(lookups, str) else lookups)]
                found &= Q(*either, _connector=Q.OR)
        return found


class FormFilter(admin.ListFilter):
    title = _("conditions")
    template = "admin/yakkan/form_filter.html"
    form_class: ClassVar[type[Conditions]]

    def __init__(self, request: HttpRequest, params: dict[str, Any], model: Any, model_admin: Any) -> None:
        super().__init__(request, params, model, model_admin)
        self.form = self.form_class(
            {name: params.pop(name)[-1] for name in self.expected_parameters() if name in params}
        )

    def has_output(self) -> bool:
        return True

    def expected_parameters(self) -> list[Any]:
        return list(self.form_class.base_fields)

    def choices(self, changelist: Any) -> Iterator[Any]:
        """The other filters' values, which sending the form must keep."""
        own = self.expected_parameters()
        return iter(
            [{"name": name, "value": value} for name, value in changelist.params.items() if name not in own]
        )

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return queryset.filter(self.form.condition()) if self.form.is_valid() else queryset.none()


def form_filter(form_class: type[Conditions]) -> type[FormFilter]:
    return type("FormFilter", (FormFilter,), {"form_class": form_class})
