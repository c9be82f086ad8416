"""Who is asking, and where a record's pages are."""

from contextlib import suppress

from django.contrib.auth.models import User
from django.db.models import Model
from django.http import (
    HttpRequest,
)
from django.urls import NoReverseMatch, reverse
from django.utils.html import format_html

from audit.models import Channel, Event
from audit.trail import Actor
from contracts.models import Contract


def actor_of(request: HttpRequest) -> Actor:
    assert isinstance(request.user, User)
    return Actor(request.user.get_username(), Channel.ADMIN, request.user)


def url_of(row: Model) -> str:
    return reverse(f"admin:{row._meta.app_label}_{row._meta.model_name}_change", args=[row.pk])


def link_to(row: Model) -> str:
    return format_html('<a href="{}">{}</a>', url_of(row), row)


def contract_cell(contract: Contract) -> str:
    """A link in two short lines."""
    return format_html(
        '<a href="{}">{}</a><div class="quiet">{}</div>',
        url_of(contract),
        contract.customer,
        contract.supply_point,
    )


def operation_url(row: Model, operation: str) -> str:
    return reverse(f"admin:{row._meta.app_label}_{row._meta.model_name}_do", args=[row.pk, operation])


def list_url(model: type[Model], **query: str) -> str:
    return reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist", query=query)


def subject_url(event: Event) -> str:
    """The page of what an event is about, or else that of its contract."""
    for label, pk in ((event.subject_type, event.subject_id), ("contracts.contract", event.contract_id)):
        with suppress(NoReverseMatch):
            if pk:
                return reverse(f"admin:{label.replace('.', '_')}_change", args=[pk])
    return ""
