from django.contrib import admin
from django.urls import NoReverseMatch, reverse
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from audit.models import Event
from office.admin.base import RecordAdmin


@admin.register(Event)
class EventAdmin(RecordAdmin):
    list_display = [
        "recorded_at",
        "business_date",
        "code",
        "actor",
        "channel",
        "subject",
        "article",
    ]
    list_filter = ["channel", "code"]
    search_fields = ["code", "actor"]

    @admin.display(description=_("subject"))
    def subject(self, row: Event) -> str:
        name = f"{row.subject_type} {row.subject_id}"
        try:
            url = reverse(f"admin:{row.subject_type.replace('.', '_')}_change", args=[row.subject_id])
        except NoReverseMatch:
            return name
        return format_html('<a href="{}">{}</a>', url, name)
