"""Admin pages that show records, and change them only through operations."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any, ClassVar

from django.contrib import admin
from django.contrib.admin.options import IncorrectLookupParameters
from django.core.exceptions import PermissionDenied
from django.db.models import Model, Q
from django.http import (
    Http404,
    HttpRequest,
    HttpResponse,
    HttpResponseBase,
)
from django.urls import URLPattern, path
from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise
from simple_history.admin import SimpleHistoryAdmin
from simple_history.template_utils import HistoricalRecordContextHelper

from contracts.clock import today_in_japan
from office.admin.columns import dressed
from office.admin.operating import MOST_AT_ONCE, OperatingAdmin, is_only_late, operate, operate_on_many
from office.exports import EXPORTS
from office.files.cells import folded
from office.files.downloads import table_download
from office.links import contract_cell, link_to, operation_url

CONTRACT_SEARCH = [
    "=contract__customer__number",
    "contract__supply_point__number",
    "contract__customer__details__name",
]


class Undeletable(admin.ModelAdmin[Any]):
    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class RecordAdmin(Undeletable, OperatingAdmin):
    bulk: ClassVar[Sequence[str]] = ()  # the operations that can be done to many at once
    headings: ClassVar[Mapping[str, StrOrPromise]] = {}  # by operation, where they are grouped in menus
    common: ClassVar[Sequence[str]] = ()  # of the grouped ones, those that are buttons too
    export: ClassVar[str] = ""
    change_form_template = "admin/yakkan/record.html"
    change_list_template = "admin/yakkan/records.html"
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER
    list_per_page = 50

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.add_operation is not None and request.user.has_perm(self.add_operation.permission)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        """Names every field as read-only.

        The page of an old version does not ask about the right to change.
        """
        names = self.fields or [field.name for field in self.opts.fields if not field.auto_created]
        return dressed(self.model, names)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        return self.get_readonly_fields(request, obj)

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        return dressed(self.model, self.list_display)

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> tuple[Any, bool]:
        """Numbers are found however wide they were typed; names keep their exact characters."""
        narrow = folded(search_term)
        return super().get_search_results(request, queryset, narrow if narrow.isascii() else search_term)

    def get_urls(self) -> list[URLPattern]:
        name, guarded = f"{self.opts.app_label}_{self.opts.model_name}", self.admin_site.admin_view
        return [
            path("export/", guarded(self.export_view), name=f"{name}_export"),
            path("do/<slug:operation>/", guarded(self.tool_view), name=f"{name}_tool"),
            path("bulk/<slug:operation>/", guarded(self.bulk_view), name=f"{name}_bulk"),
            path("<int:pk>/do/<slug:operation>/", guarded(self.operation_view), name=f"{name}_do"),
            *super().get_urls(),
        ]

    def page_context(self, request: HttpRequest, row: Any) -> dict[str, Any]:
        """More for the record's template."""
        return {}

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        row = kwargs["obj"]
        today, context["operations"], context["hindered"] = today_in_japan(), [], []
        for slug, form in self.operations.items():
            if request.user.has_perm(form.permission):
                url, refusal = operation_url(row, slug), form.hindrance(row, today)
                if refusal is None:
                    context["operations"].append(
                        {
                            "group": self.headings.get(slug),
                            "label": form.title,
                            "url": url,
                            "is_dangerous": form.is_dangerous,
                            "is_button": slug in self.common or slug not in self.headings,
                        }
                    )
                else:
                    context["hindered"].append((form.title, refusal, is_only_late(refusal) and url))
        context["title"] = capfirst(self.opts.verbose_name)
        return super().render_change_form(request, context | self.page_context(request, row), *args, **kwargs)

    def changelist_view(
        self, request: HttpRequest, extra_context: dict[str, Any] | None = None
    ) -> HttpResponse:
        context = {
            "title": capfirst(self.opts.verbose_name_plural),
            "add_title": self.add_operation.title if self.add_operation else "",
            "tools": [
                (slug, form.title)
                for slug, form in self.tools.items()
                if request.user.has_perm(form.permission)
            ],
            "can_export": bool(self.export),
        }
        return super().changelist_view(request, context | (extra_context or {}))

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> Any:
        if self.add_operation is None:
            raise PermissionDenied
        return operate(self, request, "", None)

    def operation_view(self, request: HttpRequest, pk: int, operation: str) -> Any:
        if operation not in self.operations:
            raise Http404
        return operate(self, request, operation, self.viewable(request, pk))

    def tool_view(self, request: HttpRequest, operation: str) -> Any:
        if operation not in self.tools:
            raise Http404
        return operate(self, request, operation, None)

    def bulk_view(self, request: HttpRequest, operation: str) -> Any:
        if operation not in self.bulk:
            raise Http404
        ids = re.findall(r"[0-9]{1,18}", request.POST.get("ids", ""))
        return operate_on_many(self, request, operation, list(map(int, ids)), confirmed=True)

    def get_actions(self, request: HttpRequest) -> dict[str, Any]:
        def ask(operation: str, _admin: Any, request: HttpRequest, rows: Any) -> Any:
            ids = list(rows.order_by("pk").values_list("pk", flat=True)[: MOST_AT_ONCE + 1])
            return operate_on_many(self, request, operation, ids, confirmed=False)

        return {
            slug: (partial(ask, slug), slug, self.operations[slug].title)
            for slug in self.bulk
            if request.user.has_perm(self.operations[slug].permission)
        }

    def export_view(self, request: HttpRequest) -> HttpResponseBase:
        if not self.export:
            raise Http404
        if not self.has_view_permission(request):
            raise PermissionDenied
        return table_download(self.export, self.export_rows(request), xlsx="xlsx" in request.GET)

    def listed(self, request: HttpRequest) -> Any:
        """The rows that the list shows under the request's filters."""
        listing = copy(request)
        vars(listing)["GET"] = query = request.GET.copy()
        query.pop("xlsx", None)
        try:
            return super().get_changelist_instance(listing).queryset
        except IncorrectLookupParameters:
            raise Http404 from None

    def export_rows(self, request: HttpRequest) -> Iterable[Sequence[object]]:
        return EXPORTS[self.export]()

    def viewable(self, request: HttpRequest, pk: int) -> Any:
        if not self.has_view_permission(request):
            raise PermissionDenied
        if (row := self.get_object(request, str(pk))) is None:
            raise Http404
        return row


class OfContractAdmin(RecordAdmin):
    list_select_related = ["contract__customer__details", "contract__supply_point"]
    search_fields = CONTRACT_SEARCH

    @admin.display(description=_("contract"))
    def contract_link(self, row: Any) -> str:
        return contract_cell(row.contract)


class _ChangesInWords(HistoricalRecordContextHelper):  # type: ignore[misc]
    def prepare_delta_change_value(self, change: Any, value: Any) -> Any:
        if isinstance(value, bool):
            return gettext("Yes") if value else gettext("No")
        choices = self.model._meta.get_field(change.field).flatchoices
        return next((label for key, label in choices if key == value), "―" if value is None else value)


class WithHistory(SimpleHistoryAdmin):  # type: ignore[misc]
    object_history_list_template = "admin/yakkan/versions.html"

    def get_historical_record_context_helper(self, request: HttpRequest, historical_record: Any) -> Any:
        return _ChangesInWords(self.model, historical_record)

    def history_view_title(self, request: HttpRequest, obj: Any) -> str:
        return gettext("Versions of %(record)s") % {"record": obj}

    def history_form_view_title(self, request: HttpRequest, obj: Any) -> str:
        return gettext("An earlier version of %(record)s") % {"record": obj}

    def revert_disabled(self, request: HttpRequest, obj: Any = None) -> bool:
        return True

    def history_form_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        """An old version can be seen, but not saved over the present one."""
        if request.method == "POST":
            raise PermissionDenied
        if not all(re.fullmatch("[0-9]{1,18}", number) for number in args):
            raise Http404
        return super().history_form_view(request, *args, **kwargs)


class ReadOnlyInline(admin.TabularInline[Any, Any]):
    extra = 0
    can_delete = False
    related: ClassVar[Sequence[str]] = ()  # what its rows show of other records

    def get_queryset(self, request: HttpRequest) -> Any:
        return super().get_queryset(request).prefetch_related(*self.related)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        return dressed(self.model, super().get_fields(request, obj))

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        columns = filter(callable, dressed(self.model, [field.name for field in self.opts.fields]))
        return [*self.readonly_fields, *columns]

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return True  # it is a part of the record that the user may already see

    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class LinkedInline(ReadOnlyInline):
    readonly_fields = ["link"]

    @admin.display(description="")
    def link(self, row: Model) -> str:
        return link_to(row)


class OpenFilter(admin.SimpleListFilter):
    """A list of work shows what is open, unless all is asked for."""

    title = _("state")
    parameter_name = "show"
    is_open: ClassVar[Q]

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return [("all", _("All"))]

    def choices(self, changelist: Any) -> Iterator[Any]:
        unfiltered, *rest = super().choices(changelist)
        return iter([{**unfiltered, "display": _("Still open")}, *rest])

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return queryset if self.value() == "all" else queryset.filter(self.is_open)


def open_filter(is_open: Q) -> type[OpenFilter]:
    return type("OpenFilter", (OpenFilter,), {"is_open": is_open})
