"""Uploads and imports, each with its file, its report and the rows that it made."""

from pathlib import PurePath
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import Count
from django.http import Http404, HttpRequest, HttpResponseBase, StreamingHttpResponse
from django.urls import URLPattern, path
from django.utils.http import content_disposition_header
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _

from audit.models import Event
from contracts.clock import today_in_japan
from office.admin.base import RecordAdmin
from office.admin.forms import files
from office.files.downloads import table_download
from office.imports.base import TableImporter
from office.imports.keeping import kept_blocks
from office.imports.run import IMPORTERS
from office.imports.uploads import percent_done
from office.links import actor_of
from office.models import Heading, ImportedFile


@admin.register(ImportedFile)
class ImportedFileAdmin(RecordAdmin):
    change_form_template = "admin/yakkan/imported_file.html"
    add_operation = files.Upload
    operations = {
        "confirm": files.Confirm,
        "good-rows": files.TakeGoodRows,
        "headings": files.MapHeadings,
        "discard": files.Discard,
    }
    list_display = [
        "name",
        "kind_name",
        "imported_at",
        "imported_by",
        "added",
        "revised",
        "rejected",
        "state",
    ]
    list_filter = ["state", "kind"]
    fields = ["state", "kind_name", "imported_at", "imported_by", "partial", "digest"]

    @admin.display(description=_("kind"))
    def kind_name(self, row: ImportedFile) -> object:
        return capfirst(files.KINDS[row.kind])

    def get_urls(self) -> list[URLPattern]:
        guarded = self.admin_site.admin_view
        return [
            path("template/<slug:kind>/", guarded(self.template_view), name="office_importedfile_template"),
            path("<int:pk>/file/", guarded(self.file_view), name="office_importedfile_file"),
            path(
                "<int:pk>/rejected/",
                guarded(self.file_view),
                {"of_rejected": True},
                "office_importedfile_rejected",
            ),
            *super().get_urls(),
        ]

    def template_view(self, request: HttpRequest, kind: str) -> HttpResponseBase:
        if not self.has_add_permission(request):
            raise PermissionDenied
        importer = IMPORTERS[kind](actor_of(request), today_in_japan()) if kind in IMPORTERS else None
        if not isinstance(importer, TableImporter):
            raise Http404
        japanese = request.LANGUAGE_CODE == "ja"
        header = [
            column.headings.split()[0] if japanese and column.headings else column.name
            for column in importer.columns()
        ]
        return table_download(kind, [header], xlsx=True, blank=True)

    def file_view(self, request: HttpRequest, pk: int, of_rejected: bool = False) -> HttpResponseBase:
        row = self.viewable(request, pk)
        name, head = PurePath(row.name), next(kept_blocks(row, of_rejected=of_rejected), None)
        if head is None:
            raise Http404
        # A workbook of payments is kept as CSV.
        is_csv = of_rejected or (head.startswith(b"\xef\xbb\xbf") and name.suffix.lower().startswith(".xls"))
        filename = f"{name.stem}{'.rejected' * of_rejected}.csv" if is_csv else name.name
        return StreamingHttpResponse(
            kept_blocks(row, of_rejected=of_rejected),
            content_type="application/octet-stream",
            headers={
                "Content-Disposition": content_disposition_header(
                    True, "".join(filter(str.isprintable, filename))
                )
            },
        )

    def page_context(self, request: HttpRequest, row: ImportedFile) -> dict[str, Any]:
        busy, made = row.state in ImportedFile.BUSY, Event.objects.filter(import_id=row.pk)
        return {
            "refresh": busy,
            "percent": busy and percent_done(row),
            "has_file": row.parts.exists(),
            "made": made.values_list("code").annotate(Count("pk")).order_by("code"),
        }


@admin.register(Heading)
class HeadingAdmin(RecordAdmin):
    operations = {"forget": files.ForgetHeading}
    list_display = fields = ("text", "column", "kind", "mapped_by")
    list_filter = ["kind"]
