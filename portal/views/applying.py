"""Applying, a step at a time. What is typed waits in the session until the address has answered its code."""

import json
from contextlib import suppress
from itertools import takewhile
from typing import Any
from uuid import uuid4

from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache

from billing.operations.offered_ways import ways_on_offer
from contracts.clock import today_in_japan
from contracts.grid import Voltage, area_of
from contracts.models import Application, PaymentMethod
from contracts.refusals import Refusal
from contracts.terms.offers import (
    check_joint_size,
    check_open_to,
    check_place,
    check_site,
    check_sold_on_the_web,
)
from notices.documents.blocks import Document, block
from notices.documents.rendering import document_of
from office.models import UsedToken
from office.tasks import send_in_background
from portal.accounts import login_for
from portal.brands import brand_of
from portal.codes import check_email_code, grant_access, send_email_code
from portal.forms.applying import STEPS, CodeForm, ConsentStep, PlanStep, SiteStep, order_of, web_sale
from portal.forms.fields import Form, PaymentFields, check_wanted_day, point_of
from portal.models import Receipt
from portal.plans import OnOffer, amperes_of, estimate, plans_on_offer
from portal.security import check_rate, digest_of
from portal.views.joining import VISITOR, enter_as
from workflows.supply.applications import take_application

_STEP_OF = {name: step for step, form in STEPS.items() for name in form.base_fields}

_MAIN_ITEMS = (
    "供給開始日",
    "料金",
    "燃料費・市場価格との連動",
    "割引の期間",
    "お支払いの方法",
    "契約期間",
    "契約の更新",
    "解約の期限",
    "解約に伴う費用",
)
_WITHDRAWING = block(
    "お申込みの取消しと解約の方法",
    "供給が始まるまでは、マイページからお申込みを取り消せます。始まった後の解約は、マイページか書面で承ります。",
    "ウェブでのお申込みには、クーリング・オフの制度はありません。お申込みの期限はありません。",
)


class _Draft:
    def __init__(self, request: HttpRequest) -> None:
        self.request, self.today = request, today_in_japan()
        self.typed: dict[str, Any] = request.session.get("apply") or {"token": uuid4().hex}
        self._offers = plans_on_offer(brand_of(request), self.today)
        if not self._offers:
            raise Http404
        self._read()

    def form(self, step: str) -> Form:
        query, typed = self.request.GET, self.typed.get(step)
        initial = {name: query.get(name) for name in ("plan", "size")}
        if step == "plan" and typed and initial["plan"] and self.request.method == "GET":
            initial, typed = typed | initial, None  # chosen anew on the page of plans
        form = STEPS[step](typed, initial=initial | {"email": getattr(self.request.user, "email", "")})
        if isinstance(form, PlanStep):
            form.offer(self._offers)
        if isinstance(form, SiteStep):
            form.prepare(self.typed.get("plan", {}).get("kind", ""))
        return form

    def keep(self, step: str) -> None:
        typed = {name: self.request.POST.get(name, "")[:300] for name in self.forms[step].fields}
        if step == "plan" and typed != self.typed.get(step):
            self.typed.pop("consent", None)  # it was given to another document, and maybe to other terms
        self.typed[step] = typed
        self.request.session["apply"] = self.typed
        self._read()

    def _read(self) -> None:
        self.forms = {step: self.form(step) for step in STEPS}
        plan, payment = self.forms["plan"], self.forms["payment"]
        if isinstance(plan, PlanStep) and isinstance(payment, PaymentFields) and plan.is_valid():
            payment.offer(ways_on_offer(plan.chosen.terms, plan.chosen.offering.retailer))
            consent = self.forms["consent"]
            assert isinstance(consent, ConsentStep)
            consent.refer_to([plan.chosen.edition])
        for step, form in self.forms.items():
            if not form.is_valid():
                break
            try:
                self._check(step)
            except Refusal as refusal:
                form.show_refusal(refusal)
                break

    def _check(self, step: str) -> None:
        """What one step cannot know without the earlier ones."""
        data, plan = self.data, self.forms["plan"]
        assert isinstance(plan, PlanStep)
        if step == "site":
            area = area_of(point_of(data))
            check_site(plan.chosen.terms, area, Voltage.LOW)
            check_open_to(plan.chosen.plan, area, Voltage.LOW, is_new=True)
            check_place(plan.chosen.terms, area, data["address"])
            check_joint_size(plan.chosen.plan, data["size"], data.get("power_kw"), excepted=False)
            check_wanted_day(data["kind"], data["wanted_day"], self.today)
        if step == "you":
            check_sold_on_the_web(plan.chosen.plan, is_business=data["for_business"])
        if step == "consent" and data["paperless"] and not data["consent_electronic"]:
            raise Refusal(_("You chose bills by e-mail, which needs this."), field="consent_electronic")

    def unfinished(self, before: str | None = None) -> str | None:
        steps = takewhile(lambda step: step != before, STEPS)
        return next((step for step in steps if not self.forms[step].is_valid()), None)

    @property
    def data(self) -> dict[str, Any]:
        return {
            name: value
            for form in self.forms.values()
            if form.is_valid()
            for name, value in form.cleaned_data.items()
        }

    @property
    def seal(self) -> str:
        return digest_of(json.dumps(self.typed, sort_keys=True))

    def take(self, *, assuming_consent: bool = False) -> Application:
        data, plan, payment = self.data, self.forms["plan"], self.forms["payment"]
        assert isinstance(plan, PlanStep)
        assert isinstance(payment, PaymentFields)
        person = {
            name: data[name] for name in ("name", "name_kana", "phone", "email", "postal_code", "address")
        }
        order = order_of(
            plan.chosen,
            data,
            person,
            payment=PaymentMethod(data["payment"]),
            bank_account=payment.bank_account(),
            paperless=data["paperless"],
        )
        sale = web_sale(data | {"consent_electronic": True} if assuming_consent else data)
        return take_application(
            order=order, kind=Application.Kind(data["kind"]), sale=sale, actor=VISITOR, today=self.today
        )

    @transaction.atomic
    def rehearse(self) -> Document:
        """The document before contract, exactly as it would be issued."""
        application = self.take(assuming_consent=True)
        document = document_of(application.notices.get())
        transaction.set_rollback(True)
        # The number was only borrowed.
        return Document.model_validate_json(
            document.model_dump_json().replace(application.customer.number, "―")
        )

    @property
    def offer(self) -> OnOffer:
        plan = self.forms["plan"]
        assert isinstance(plan, PlanStep)
        return plan.chosen

    def main_terms(self) -> dict[str, Any]:
        """What the last screen before an order must show (特定商取引法第12条の6)."""
        document, offer, data = self.rehearse(), self.offer, self.data
        blocks = [each for item in _MAIN_ITEMS for each in document.blocks if each.item == item]
        blocks.append(_WITHDRAWING)
        if data["kind"] == Application.Kind.SWITCH:
            blocks[0].text.append(
                "切替えは検針日や手続きの日数に合わせるため、ご希望の日より後になることがあります。"
            )
        elif data["wanted_day"] < self.today:
            blocks[0].text.append("過ぎた日からのご契約となり、その日からのご使用分をご請求します。")
        kwh = self.request.session.get("estimate", {}).get("kwh", "")
        amperes = amperes_of(data["size"], offer.unit)
        found = kwh != "" and estimate(
            offer, area=area_of(point_of(data)), kwh=kwh, amperes=amperes, today=self.today
        )
        return {
            "document": document.model_copy(update={"title": "ご契約の主な内容", "blocks": blocks}),
            "edition": offer.edition,
            "estimate": found,
            "kwh": kwh,
        }

    def page(self, template: str, position: int, **context: Any) -> HttpResponse:
        titles = [*(form.title for form in STEPS.values()), _("Review")]
        back = reverse("portal:apply_step", args=[list(STEPS)[position - 1]]) if position else ""
        steps = {"titles": titles, "position": position, "title": titles[position], "back": back}
        return render(self.request, f"portal/{template}.html", steps | context)


@never_cache
def step(request: HttpRequest, name: str = "plan") -> HttpResponse:
    if name not in STEPS:
        raise Http404
    draft, position, document = _Draft(request), list(STEPS).index(name), None
    if earlier := draft.unfinished(before=name):
        return redirect("portal:apply_step", earlier)
    if request.method == "POST":
        draft.keep(name)
        if "back" in request.POST:
            return redirect("portal:apply_step", list(STEPS)[max(position - 1, 0)])
    form = draft.forms[name]
    if form.is_valid() and request.method == "POST":
        try:
            check_rate(request, "apply")
            following = list(STEPS)[position + 1 :]
            return (
                redirect("portal:apply_step", following[0]) if following else redirect("portal:apply_confirm")
            )
        except Refusal as refusal:
            form.show_refusal(refusal)
    if name == "consent":
        try:
            document = draft.rehearse()
        except Refusal as refusal:
            return _back_to_mend(request, refusal)
    return draft.page(
        "apply", position, form=form, document=document, edition=document and draft.offer.edition
    )


@never_cache
def confirm(request: HttpRequest) -> HttpResponse:
    draft = _Draft(request)
    if unfinished := draft.unfinished():
        return redirect("portal:apply_step", unfinished)
    if request.method == "POST":
        try:
            if request.POST.get("seal") != draft.seal:
                raise Refusal(_("Something has changed since this page was opened. Please check it again."))
            send_email_code(request, draft.data["email"], draft.seal)
            request.session["sealed"] = draft.seal
            return redirect("portal:apply_verify")
        except Refusal as refusal:
            messages.error(request, str(refusal))
    sections = [(name, STEPS[name].title, form.rows()) for name, form in draft.forms.items()]
    try:
        terms = draft.main_terms()
    except Refusal as refusal:
        return _back_to_mend(request, refusal)
    return draft.page("apply_confirm", len(STEPS), sections=sections, seal=draft.seal, **terms)


def _back_to_mend(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    messages.error(request, str(refusal))
    return redirect("portal:apply_step", _STEP_OF.get(refusal.field, "plan"))


@never_cache
def verify(request: HttpRequest) -> HttpResponseBase:
    draft, form = _Draft(request), CodeForm(request.POST or None)
    if draft.unfinished():
        return redirect("portal:home" if request.user.is_authenticated else "portal:apply")
    email = draft.data["email"]
    if form.is_valid():
        try:
            if request.session.get("sealed", draft.seal) != draft.seal:
                reason = _("Your application has changed. Please check it, and ask for a new code.")
                raise Refusal(reason, field="code")
            check_email_code(request, email, draft.seal, form.cleaned_data["code"])
            return _finish(draft, email)
        except Refusal as refusal:
            form.show_refusal(refusal)
    context = {"form": form, "email": email, "again": reverse("portal:apply_confirm")}
    with suppress(Refusal):  # which sending the form shows
        context |= draft.main_terms()
    return render(request, "portal/code.html", context)


def _finish(draft: _Draft, email: str) -> HttpResponseBase:
    token = draft.typed["token"]
    with transaction.atomic():
        if not UsedToken.objects.get_or_create(token=token)[1]:
            return redirect("portal:home")
        application, (user, is_new) = draft.take(), login_for(email)
        grant_access(user, application.customer, VISITOR, draft.today)
        rows = [row for form in draft.forms.values() for row in form.rows()]
        Receipt.objects.create(customer=application.customer, token=token, title=_("Application"), rows=rows)
    del draft.request.session["apply"], draft.request.session["code"]
    send_in_background()
    messages.success(draft.request, _("We have received your application. Thank you."))
    return enter_as(draft.request, user, is_new, reverse("portal:application", args=[application.pk]))
