"""Mail that came back."""

from datetime import date
from typing import Any

from django.contrib import admin
from django.utils.translation import gettext_lazy as _

from notices.models import ReturnedMail
from office.admin.base import RecordAdmin
from office.forms.operation import Done, OperationForm
from office.links import link_to
from workflows import returned_mail


class Close(OperationForm):
    title = _("Mark it as dealt with")
    explanation = _("If it says that a notice did not arrive, first record a bounce on that notice.")
    permission = "notices.change_notice"
    subject_name = "row"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        returned_mail.check_unclear(subject)

    def perform(self) -> Done:
        return self.recorded(returned_mail.close_returned_mail)


@admin.register(ReturnedMail)
class ReturnedMailAdmin(RecordAdmin):
    operations = {"done": Close}
    bulk = ["done"]
    list_display = ["read_on", "outcome", "notice"]
    list_filter = ["outcome"]
    list_select_related = ["delivery__notice"]
    fields = ["read_on", "outcome", "notice", "excerpt"]

    @admin.display(description=_("notice"))
    def notice(self, row: ReturnedMail) -> str:
        return link_to(row.delivery.notice) if row.delivery else "-"
