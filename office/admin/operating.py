"""The page of an operation: its form, and then doing it now, in the background, or once it is approved."""

from collections.abc import Mapping
from typing import Any, ClassVar

from django.conf import settings
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db.models import Model
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import reverse
from django.utils.translation import gettext as _

from billing.operations.second_person import NeedsApproval
from contracts.clock import today_in_japan
from contracts.refusals import Refusal
from office import tasks
from office.forms.operation import Done, OperationForm
from office.links import actor_of, list_url, url_of
from office.stored_forms import request_approval

MOST_AT_ONCE, _LISTED = 10_000, 20


class OperatingAdmin(admin.ModelAdmin[Any]):
    """A list of records, with its operations by the name in their address."""

    add_operation: ClassVar[type[OperationForm] | None] = None
    operations: ClassVar[Mapping[str, type[OperationForm]]] = {}
    tools: ClassVar[Mapping[str, type[OperationForm]]] = {}  # operations on no one record

    def form_for(self, operation: str) -> type[OperationForm]:
        form = {**self.operations, **self.tools}[operation] if operation else self.add_operation
        assert form is not None
        return form


def is_only_late(refusal: Refusal) -> bool:
    """Whether it is too late for a notice of today, while one that arrived in time can be recorded."""
    return refusal.field in ("received_on", "dispatched_on")


def operate(
    listing: OperatingAdmin, request: HttpRequest, operation: str, row: Model | None
) -> HttpResponseBase:
    form_class, done = listing.form_for(operation), None
    if not request.user.has_perm(form_class.permission):
        raise PermissionDenied
    refusal = row and form_class.hindrance(row, today_in_japan())
    if row and refusal and not is_only_late(refusal):
        messages.error(request, str(refusal))
        return redirect(url_of(row))
    form = _form(form_class, request, row, is_bound=request.method == "POST")
    if form.is_valid():
        try:
            done = _carry_out(listing, request, operation, form)
        except Refusal as refused:
            form.show_refusal(refused)
    if done and done.download:
        return done.download
    if done and not done.table:
        tasks.send_in_background()
        messages.success(request, done.message)
        target = done.record or row
        return redirect(url_of(target) if target and target.pk else list_url(listing.model))
    return _page(listing, request, form, subtitle=row, back=row and url_of(row), table=done and done.table)


def operate_on_many(
    listing: OperatingAdmin, request: HttpRequest, operation: str, ids: list[int], *, confirmed: bool
) -> HttpResponseBase:
    """Carries out an operation on the ticked records of a list.

    Each record is checked and changed by itself, so one refusal stops no other.
    """
    form_class = listing.form_for(operation)
    if not (request.user.has_perm(form_class.permission) and listing.has_view_permission(request)):
        raise PermissionDenied
    rows, today = (
        list(listing.get_queryset(request).filter(pk__in=ids[:_LISTED]).order_by("pk")),
        today_in_japan(),
    )
    if not rows or len(ids) > MOST_AT_ONCE:
        messages.error(request, _("Choose from 1 to 10,000 records."))
        return redirect(list_url(listing.model))
    chosen = [(row, form_class.hindrance(row, today)) for row in rows]
    form = _form(
        form_class,
        request,
        next((row for row, refusal in chosen if not refusal), rows[0]),
        is_bound=confirmed,
    )
    form.warnings = []
    for name in form.per_record:
        form.fields.pop(name, None)
    if form.is_valid():
        return redirect(url_of(tasks.start_job(listing.opts.label_lower, operation, form, list(ids))))
    many = {"chosen": chosen, "count": len(ids), "ids": ",".join(map(str, ids))}
    target = reverse(f"admin:{listing.opts.app_label}_{listing.opts.model_name}_bulk", args=[operation])
    return _page(listing, request, form, many=many, target=target)


def _form(
    form_class: type[OperationForm], request: HttpRequest, row: Model | None, *, is_bound: bool
) -> OperationForm:
    data = (request.POST, request.FILES) if is_bound else ()
    form = form_class(*data, subject=row, actor=actor_of(request), today=today_in_japan())
    if not is_bound:
        form.start_from(request.GET.dict())
    return form


def _carry_out(
    listing: OperatingAdmin, request: HttpRequest, operation: str, form: OperationForm
) -> Done | None:
    records = listing.opts.label_lower
    if form.is_long and settings.REDIS_URL:
        job = tasks.start_job(records, operation, form, [form.subject and form.subject.pk])
        return Done(_("It was handed to the workers."), job)
    try:
        return form.carry_out()
    except NeedsApproval as needed:
        if not form.data.get("why", "").strip():
            raise Refusal(" ".join([str(needed), _("Please give them the reason.")]), field="why") from None
        approval = request_approval(records, operation, form, needed)
        return Done(_("Nothing has changed yet. It waits for a second person's approval."), approval)


def _page(
    listing: OperatingAdmin, request: HttpRequest, form: OperationForm, **more: Any
) -> TemplateResponse:
    context = listing.admin_site.each_context(request) | {
        "title": form.title,
        "opts": listing.opts,
        "form": form,
    }
    return TemplateResponse(request, form.page, context | more)
