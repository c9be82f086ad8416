"""Parts that several records' pages show."""

from collections.abc import Iterable

from django.db.models import QuerySet
from django.http import HttpRequest

from contracts.models import Consent
from notices.models import Notice
from office.admin.base import ReadOnlyInline

_RECENT = 12


class ConsentInline(ReadOnlyInline):
    model = Consent
    related = ["terms"]
    fields = ["kind", "given", "terms", "given_at", "taken_by"]


def notices_for(request: HttpRequest, notices: QuerySet[Notice]) -> Iterable[Notice]:
    if not request.user.has_perm("notices.view_notice"):
        return ()
    return notices.order_by("-pk").prefetch_related("deliveries")[:_RECENT]
