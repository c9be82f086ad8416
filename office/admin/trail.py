from django.contrib import admin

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
        "subject_type",
        "subject_id",
        "article",
    ]
    list_filter = ["channel", "code"]
    search_fields = ["code", "actor"]
