"""Changing the address with which a customer signs in."""

from allauth.account.decorators import reauthentication_required
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.refusals import Refusal
from portal.accounts import change_login
from portal.codes import check_email_code, send_email_code
from portal.forms.applying import CodeForm
from portal.forms.fields import Form, email_field
from portal.mail import tell_old_address
from portal.visits import Visit, signed_in

_KEY = "new_login"


class AddressForm(Form):
    email = email_field(help_text=_("We send a code here to confirm it."))


@signed_in
def ask(visit: Visit) -> HttpResponseBase:
    def go_on(request: HttpRequest) -> HttpResponse:
        form = AddressForm(request.POST or None)
        if form.is_valid():
            try:
                if (email := form.cleaned_data["email"]) == visit.user.email:
                    raise Refusal(gettext("This is your present address."), field="email")
                send_email_code(request, email, _KEY)
                request.session[_KEY] = email
                return redirect("portal:login_verify")
            except Refusal as refusal:
                form.show_refusal(refusal)
        return visit.page("login_address", form=form)

    response: HttpResponseBase = reauthentication_required(go_on)(visit.request)
    return response


@signed_in
def verify(visit: Visit) -> HttpResponse:
    request, old = visit.request, visit.user.email
    if not (email := request.session.get(_KEY)):
        return redirect("portal:settings")
    form = CodeForm(request.POST or None)
    if form.is_valid():
        try:
            check_email_code(request, email, _KEY, form.cleaned_data["code"])
            change_login(user=visit.user, email=email, actor=visit.actor, today=visit.today)
        except Refusal as refusal:
            form.show_refusal(refusal)
        else:
            del request.session[_KEY], request.session["code"]
            told = gettext("From now on you sign in with %(email)s.") % {"email": email}
            tell_old_address(request, old, told)
            messages.success(request, told)
            if visit.customers.filter(details__email=old).exists():
                messages.success(
                    request,
                    gettext("Notices still go to the old address. You can change that under your contacts."),
                )
            return redirect("portal:settings")
    return visit.page("code", form=form, email=email, again=reverse("portal:login_address"))
