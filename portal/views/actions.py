"""Form, confirmation, receipt: the road of every action."""

import json
import re
from collections.abc import Callable, Collection
from datetime import date
from typing import Any
from uuid import uuid4

from allauth.account.decorators import reauthentication_required
from django.db import models, transaction
from django.db.models import Max
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.utils.text import capfirst
from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from billing.models import Invoice
from contracts.models import Customer
from contracts.operations.locks import lock_customers, locked_point
from contracts.refusals import Refusal
from office.tasks import send_in_background
from portal.codes import check_email_code, send_email_code
from portal.forms import changes, leaving, managing, pleas
from portal.forms.actions import Action
from portal.forms.fields import Rows, code
from portal.models import Receipt
from portal.security import digest_of
from portal.visits import Visit, signed_in

# By the visit's records that they act on.
ACTIONS: dict[str, dict[str, type[Action]]] = {
    "contracts": {
        "plan": changes.ChangePlan,
        "options": changes.ChangeOptions,
        "payment": changes.ChangePayment,
        "name": managing.NameSite,
        "move": leaving.MoveHouse,
        "opt-out": leaving.OptOut,
        "object": leaving.Object,
        "decline": leaving.DeclineRenewal,
        "leave": leaving.Leave,
        "stay": leaving.Stay,
    },
    "applications": {"cool-off": leaving.CoolOff, "withdraw": leaving.Withdraw},
    "customers": {
        "contacts": changes.ChangeContacts,
        "forwarding": changes.ChangeForwarding,
        "advertising": changes.RefuseAdvertising,
        "statement": changes.ChooseStatement,
        "paid": pleas.ReportPayment,
        "more-time": pleas.AskForTime,
        "invite": managing.Invite,
        "uninvite": managing.RemoveColleague,
    },
    "invoices": {"dispute": changes.Dispute},
}


def action_url(records: str, subject: models.Model, name: str) -> str:
    return reverse(f"portal:act_on_{records}", args=[subject.pk, name])


def offered(
    records: str, subject: models.Model, today: date, only: Collection[str] = ()
) -> list[tuple[StrOrPromise, str]]:
    return [
        (form.title, action_url(records, subject, name))
        for name, form in ACTIONS[records].items()
        if (name in only or not only) and form.is_open(subject, today)
    ]


@signed_in
def act(visit: Visit, records: str, pk: int, name: str) -> HttpResponseBase:
    subject = get_object_or_404(getattr(visit, records), pk=pk)
    if name not in ACTIONS[records]:
        raise Http404

    def go_on(_request: HttpRequest) -> HttpResponseBase:
        return _act(visit, ACTIONS[records][name], subject, lambda: getattr(visit, records).get(pk=pk))

    response: HttpResponseBase = (
        reauthentication_required(go_on) if ACTIONS[records][name].is_sensitive else go_on
    )(visit.request)
    return response


@signed_in
def receipt(visit: Visit, pk: int) -> HttpResponse:
    return visit.page("receipt", receipt=get_object_or_404(visit.receipts, pk=pk))


def _act(visit: Visit, action: type[Action], subject: Any, reload: Callable[[], Any]) -> HttpResponseBase:
    posted = visit.request.POST if visit.request.method == "POST" else None
    customer = subject if isinstance(subject, Customer) else subject.customer
    token = (
        posted["token"] if posted and re.fullmatch("[0-9a-f]{32}", posted.get("token", "")) else uuid4().hex
    )
    context: dict[str, Any] = {"title": action.title, "about": _about(subject), "token": token}
    context["edition"], done = getattr(subject, "terms", None), None
    with transaction.atomic():
        if posted:
            # A second click waits here, and then finds the receipt of the first.
            _lock(customer, subject)
            if done := visit.receipts.filter(token=token).first():
                return redirect("portal:receipt", done.pk)
            subject = reload()
        try:
            action.check(subject, visit.today)
        except Refusal as refusal:
            return visit.page("action", refusal=refusal, **context)
        form = action(posted, subject=subject, visit=visit)
        rows = _perform(form) if posted and "back" not in posted and form.is_valid() else None
        if rows is not None and posted:
            # What is confirmed must be what was shown, with nothing else done in between.
            seal = digest_of(json.dumps([rows, customer.receipts.aggregate(Max("pk"))["pk__max"]]))
            address = form.address_to_verify()
            if posted.get("seal") == seal and _has_answered(visit.request, address, token, context):
                done = Receipt.objects.create(
                    customer=customer, token=token, title=str(action.title), rows=[*context["about"], *rows]
                )
                transaction.on_commit(send_in_background)
            context |= {
                "rows": rows,
                "seal": seal,
                "is_stale": posted.get("seal", seal) != seal,
                "address": address,
            }
        transaction.set_rollback(done is None)
    if done:
        form.afterwards()
        return redirect(form.next_url or reverse("portal:receipt", args=[done.pk]))
    if context.get("address") and not (posted and "seal" in posted):
        try:
            send_email_code(visit.request, context["address"], token)
        except Refusal as refusal:
            form.show_refusal(refusal)
            del context["seal"]
    return visit.page("action", form=form, **context, **form.shown)


def _has_answered(request: HttpRequest, address: str, token: str, context: dict[str, Any]) -> bool:
    """Whether the address, if there is one, has answered its code. If not, the page is told why."""
    try:
        if address:
            check_email_code(request, address, token, code(request.POST.get("code", "")))
    except Refusal as refusal:
        context["code_error"] = str(refusal)
    return "code_error" not in context


def _lock(customer: Customer, subject: Any) -> None:
    if point := getattr(subject, "supply_point", None):
        locked_point(point)
    lock_customers([customer.pk])
    Customer.objects.select_for_update(no_key=True).get(pk=customer.pk)


def _perform(form: Action) -> Rows | None:
    try:
        with transaction.atomic():
            outcome = form.perform()
    except Refusal as refusal:
        form.show_refusal(refusal)
        return None
    return [*form.rows(), *outcome]


def _about(subject: Any) -> Rows:
    if isinstance(subject, Customer):
        return [(capfirst(_("customer")), str(subject))]
    if isinstance(subject, Invoice):
        return [(capfirst(_("invoice number")), subject.number)]
    return [(capfirst(_("place of use")), subject.site.address or subject.supply_point.number)]
