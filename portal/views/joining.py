"""A customer's first access, by a code that goes to the contacts on record."""

from contextlib import suppress

from allauth.account.utils import perform_login
from django.contrib import messages
from django.contrib.auth import logout
from django.contrib.auth.models import User
from django.db import transaction
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.cache import never_cache

from audit.models import Channel
from audit.trail import Actor
from contracts.clock import today_in_japan
from contracts.models import Customer
from contracts.refusals import Refusal
from office.files import cells
from office.tasks import send_in_background
from portal.accounts import login_for
from portal.codes import check_email_code, send_access_code, send_email_code, standing_code, use_access_code
from portal.forms.applying import CodeForm
from portal.forms.fields import Form, code, email_field, typed
from portal.invitations import standing_invitations, take_up
from portal.mail import send_now
from portal.security import check_rate, digest_of

VISITOR = Actor("visitor", Channel.PORTAL)


class NumberForm(Form):
    customer_number = typed(cells.code, _("customer number"), help_text=_("It is on your bill."))


class AccessForm(NumberForm):
    code = typed(code, _("first-access code"), fill="one-time-code")
    email = email_field(help_text=_("You will sign in with this address."))


def enter_as(request: HttpRequest, user: User, is_new: bool, then: str) -> HttpResponseBase:
    """Signs a new login in. One that exists still needs its password and its second factor."""
    if not is_new:
        return redirect(then)
    response: HttpResponseBase = perform_login(request, user, redirect_url=then)
    return response


@never_cache
def ask(request: HttpRequest) -> HttpResponse:
    form = NumberForm(request.POST or None)
    if form.is_valid():
        try:
            check_rate(request, "send_code", form.cleaned_data["customer_number"])
        except Refusal as refusal:
            form.show_refusal(refusal)
        else:
            for customer in Customer.objects.filter(number=form.cleaned_data["customer_number"]):
                send_access_code(customer=customer, actor=VISITOR, today=today_in_japan())
            send_in_background()
            messages.success(
                request,
                gettext("If this is a customer's number, a code is on its way, by e-mail or by post."),
            )
            return redirect("portal:first_code")
    return render(request, "portal/first.html", {"form": form})


@never_cache
def enter_code(request: HttpRequest) -> HttpResponse:
    form, user, today = AccessForm(request.POST or None), request.user, today_in_japan()
    if user.is_authenticated:
        del form.fields["email"]
    if form.is_valid():
        data = form.cleaned_data
        try:
            check_rate(request, "try_code", data["customer_number"])
            found = standing_code(data["customer_number"], digest_of(data["code"]), today)
            if user.is_staff:
                raise Refusal(gettext("Please sign out of the admin first."))
            if isinstance(user, User):
                use_access_code(code=found, user=user, actor=VISITOR, today=today)
                return redirect("portal:home")
            send_email_code(request, data["email"], found.digest)
            request.session["joining"] = [data["customer_number"], found.digest, data["email"]]
            return redirect("portal:first_verify")
        except Refusal as refusal:
            form.show_refusal(refusal)
    return render(request, "portal/first.html", {"form": form, "has_code": True})


@never_cache
def verify(request: HttpRequest) -> HttpResponseBase:
    if "joining" not in request.session:
        return redirect("portal:first_code")
    form, (customer_number, digest, email), today = (
        CodeForm(request.POST or None),
        request.session["joining"],
        today_in_japan(),
    )
    if form.is_valid():
        try:
            check_email_code(request, email, digest, form.cleaned_data["code"])
            with transaction.atomic():
                found, (user, is_new) = standing_code(customer_number, digest, today), login_for(email)
                use_access_code(code=found, user=user, actor=VISITOR, today=today)
            del request.session["joining"], request.session["code"]
            return enter_as(request, user, is_new, reverse("portal:home"))
        except Refusal as refusal:
            form.show_refusal(refusal)
    return render(
        request, "portal/code.html", {"form": form, "email": email, "again": reverse("portal:first_code")}
    )


@never_cache
def invitation(request: HttpRequest, secret: str) -> HttpResponseBase:
    """Opening the link does nothing by itself, because mail scanners open links too."""
    today = today_in_japan()
    found = standing_invitations(today).filter(digest=digest_of(secret)).first()
    if found and request.method == "POST":
        with suppress(Refusal):
            user, is_new = take_up(invitation=found, actor=VISITOR, today=today)
            told = gettext(
                "%(email)s has accepted your invitation, and can now act for customer number %(number)s."
            )
            values = {"email": found.email, "number": found.access.customer.number}
            closing = gettext("You can remove them under Settings.")
            send_now(
                request, found.access.user.email, gettext("An invitation"), told % values, closing=closing
            )
            if request.user != user:
                logout(request)
            return enter_as(request, user, is_new, reverse("portal:home"))
    return render(request, "portal/invitation.html", {"invitation": found})
