"""Admin pages that show records, and change them only through operations."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from tempfile import TemporaryFile
from typing import Any, ClassVar

from django.contrib import admin, messages
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.db.models import Model, Q
from django.http import (
    FileResponse,
    Http404,
    HttpRequest,
    HttpResponse,
    HttpResponseBase,
    StreamingHttpResponse,
)
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise
from simple_history.admin import SimpleHistoryAdmin

from audit.models import Channel
from audit.trail import Actor
from contracts.clock import today_in_japan
from contracts.refusals import Refusal
from office.admin.forms.base import OperationForm
from office.files.cells import folded
from office.files.exports import EXPORTS
from office.files.writing import csv_lines, write_workbook
from office.tasks import send_in_background

CONTRACT_SEARCH = [
    "=contract__customer__number",
    "contract__supply_point__number",
    "contract__customer__details__name",
]


def actor_of(request: HttpRequest) -> Actor:
    assert isinstance(request.user, User)
    return Actor(request.user.get_username(), Channel.ADMIN, request.user)


def url_of(row: Model) -> str:
    return reverse(f"admin:{row._meta.app_label}_{row._meta.model_name}_change", args=[row.pk])


def link_to(row: Model) -> str:
    return format_html('<a href="{}">{}</a>', url_of(row), row)


def download(content: bytes, content_type: str, name: str) -> HttpResponse:
    how = "inline" if content_type == "application/pdf" else "attachment"
    return HttpResponse(
        content, content_type=content_type, headers={"Content-Disposition": f'{how}; filename="{name}"'}
    )


def table_download(
    name: str, rows: Iterable[Sequence[object]], *, xlsx: bool, blank: bool = False
) -> HttpResponseBase:
    if xlsx:
        stream = TemporaryFile()  # noqa: SIM115 - the response closes it
        write_workbook(stream, rows, text_columns=blank)
        stream.seek(0)
        return FileResponse(stream, as_attachment=True, filename=f"{name}.xlsx")
    # Japanese Excel reads UTF-8 only behind a byte-order mark.
    return StreamingHttpResponse(
        chain(["\ufeff"], csv_lines(rows)),
        content_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": f'attachment; filename="{name}.csv"'},
    )


def _is_only_late(refusal: Refusal) -> bool:
    """Too late for a notice of today, while one that arrived in time can still be recorded."""
    return refusal.field in ("received_on", "dispatched_on")


class Undeletable(admin.ModelAdmin[Any]):
    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class RecordAdmin(Undeletable):
    add_operation: ClassVar[type[OperationForm] | None] = None
    operations: ClassVar[Mapping[str, type[OperationForm]]] = {}
    headings: ClassVar[Mapping[str, StrOrPromise]] = {}  # by operation, where buttons are grouped
    export: ClassVar[str] = ""
    change_form_template = "admin/yakkan/record.html"
    change_list_template = "admin/yakkan/records.html"
    show_full_result_count = False
    list_per_page = 50

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.add_operation is not None and request.user.has_perm(self.add_operation.permission)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        """Said outright, because the page of an old version does not ask about the right to change."""
        return list(self.fields or [field.name for field in self.opts.fields if not field.auto_created])

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> tuple[Any, bool]:
        """Numbers are found however wide they were typed; names keep their exact characters."""
        narrow = folded(search_term)
        return super().get_search_results(request, queryset, narrow if narrow.isascii() else search_term)

    def get_urls(self) -> list[URLPattern]:
        name, guarded = f"{self.opts.app_label}_{self.opts.model_name}", self.admin_site.admin_view
        return [
            path("export/", guarded(self.export_view), name=f"{name}_export"),
            path("<int:pk>/do/<slug:operation>/", guarded(self.operation_view), name=f"{name}_do"),
            *super().get_urls(),
        ]

    def page_context(self, request: HttpRequest, row: Any) -> dict[str, Any]:
        """More for the record's template."""
        return {}

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        row, name = kwargs["obj"], f"admin:{self.opts.app_label}_{self.opts.model_name}_do"
        today, context["operations"], context["hindered"] = today_in_japan(), [], []
        for slug, form in self.operations.items():
            if request.user.has_perm(form.permission):
                url, refusal = reverse(name, args=[row.pk, slug]), form.hindrance(row, today)
                if refusal is None:
                    context["operations"].append(
                        {"group": self.headings.get(slug), "label": form.title, "url": url}
                    )
                else:
                    context["hindered"].append((form.title, refusal, _is_only_late(refusal) and url))
        context["title"] = capfirst(self.opts.verbose_name)
        return super().render_change_form(request, context | self.page_context(request, row), *args, **kwargs)

    def changelist_view(
        self, request: HttpRequest, extra_context: dict[str, Any] | None = None
    ) -> HttpResponse:
        context = {
            "title": capfirst(self.opts.verbose_name_plural),
            "add_title": self.add_operation.title if self.add_operation else "",
            "can_export": bool(self.export),
        }
        return super().changelist_view(request, context | (extra_context or {}))

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> Any:
        if self.add_operation is None:
            raise PermissionDenied
        return self._operate(request, self.add_operation, None)

    def operation_view(self, request: HttpRequest, pk: int, operation: str) -> Any:
        if operation not in self.operations:
            raise Http404
        return self._operate(request, self.operations[operation], self.viewable(request, pk))

    def export_view(self, request: HttpRequest) -> HttpResponseBase:
        if not self.export:
            raise Http404
        if not self.has_view_permission(request):
            raise PermissionDenied
        return table_download(self.export, EXPORTS[self.export](), xlsx="xlsx" in request.GET)

    def viewable(self, request: HttpRequest, pk: int) -> Any:
        if not self.has_view_permission(request):
            raise PermissionDenied
        if (row := self.get_object(request, str(pk))) is None:
            raise Http404
        return row

    def _operate(self, request: HttpRequest, form_class: type[OperationForm], row: Model | None) -> Any:
        if not request.user.has_perm(form_class.permission):
            raise PermissionDenied
        refusal = row and form_class.hindrance(row, today_in_japan())
        if row and refusal and not _is_only_late(refusal):
            messages.error(request, str(refusal))
            return redirect(url_of(row))
        if request.method != "POST":
            form = form_class(subject=row, actor=actor_of(request), today=today_in_japan())
            form.start_from(request.GET.dict())
        else:
            form = form_class(
                request.POST, request.FILES, subject=row, actor=actor_of(request), today=today_in_japan()
            )
            try:
                if form.is_valid() and (done := form.submit()):
                    if done.download:
                        return done.download
                    send_in_background()
                    messages.success(request, done.message)
                    target = done.record or row
                    listing = f"admin:{self.opts.app_label}_{self.opts.model_name}_changelist"
                    return redirect(url_of(target) if target else listing)
            except Refusal as refused:
                form.show_refusal(refused)
        context = {
            "title": form.title,
            "subtitle": row,
            "opts": self.opts,
            "form": form,
            "back": row and url_of(row),
        }
        return TemplateResponse(request, form.page, self.admin_site.each_context(request) | context)


class OfContractAdmin(RecordAdmin):
    list_select_related = ["contract__customer__details", "contract__supply_point"]
    search_fields = CONTRACT_SEARCH

    @admin.display(description=_("contract"))
    def contract_link(self, row: Any) -> str:
        return link_to(row.contract)


class WithHistory(SimpleHistoryAdmin):  # type: ignore[misc]
    def history_form_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        """An old version can be seen, but not saved over the present one."""
        if request.method == "POST":
            raise PermissionDenied
        return super().history_form_view(request, *args, **kwargs)


class ReadOnlyInline(admin.TabularInline[Any, Any]):
    extra = 0
    can_delete = False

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
