"""What staff set up for customers' pages and the API."""

import hashlib
from datetime import date
from typing import Any

from allauth.account.models import EmailAddress
from allauth.mfa.models import Authenticator
from django import forms
from django.contrib import admin
from django.db.models import Exists, OuterRef
from django.http import HttpRequest
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from audit.trail import event
from contracts.clock import today_in_japan
from contracts.grid import Voltage
from contracts.models import Agent, Customer, Offering, PriceSheet, Retailer, TermsEdition
from contracts.operations.orders import check_sheet
from contracts.operations.terms import edition_for
from contracts.refusals import Refusal
from office.admin.base import RecordAdmin
from office.admin.forms.prices import plan_choices
from office.admin.parties import CustomerAdmin
from office.admin.tariffs import TermsEditionAdmin
from office.files import cells
from office.forms.fields import CellField
from office.forms.operation import Done, OperationForm
from office.links import operation_url
from portal.api.tokens import make_token, revoke_token
from portal.codes import send_access_code
from portal.models import Access, ApiToken, TermsText
from portal.privacy.disclosure import disclose
from portal.privacy.erasure import check_erasable, erase_customer
from portal.visits import Records

_LARGEST_PDF = 20 * 2**20

# Their pages would show the secrets of second factors.
admin.site.unregister([Authenticator, EmailAddress])


class Offer(OperationForm):
    title = _("Put a plan on offer")
    explanation = _("It is shown on the public pages, where anyone can apply for it.")
    permission = "contracts.add_offering"

    retailer = forms.ModelChoiceField(Retailer.objects.all(), label=_("retailer"), empty_label=None)
    plan = forms.ChoiceField(label=_("plan"), choices=plan_choices)
    price_sheet = forms.ModelChoiceField(
        PriceSheet.objects.exclude(code=""), label=_("price sheet"), required=False
    )
    pitch = CellField(cells.text, _("explanation for customers"), required=False, max_length=200)

    def perform(self) -> Done:
        data = self.cleaned_data
        (terms, plan), sheet = data["plan"].split("/"), data["price_sheet"]
        rules = edition_for(list(TermsEdition.objects.all()), terms, self.today).rules
        if sheet:
            check_sheet(sheet, data["retailer"].pk, terms, plan)
        if (
            rules.voltages[0] != Voltage.LOW
            or plan not in rules.plans
            or not (sheet or rules.plans[plan].prices)
        ):
            raise Refusal(
                gettext("Only a low-voltage plan with printed prices or a price sheet can be offered."),
                field="plan",
            )
        row = Offering.objects.create(
            retailer=data["retailer"], terms=terms, plan=plan, price_sheet=sheet, pitch=data["pitch"] or ""
        )
        event("offering.added", row, actor=self.actor, today=self.today, plan=data["plan"]).save()
        return Done(gettext("The change was recorded."), row)


class Describe(OperationForm):
    title = _("Change its description")
    explanation = _("It stands under the plan's name on the public pages.")
    permission = "contracts.add_offering"

    pitch = CellField(cells.text, _("explanation for customers"), required=False, max_length=200)

    def prepare(self) -> None:
        self.initial["pitch"] = self.subject.pitch

    def perform(self) -> Done:
        self.subject.pitch = self.cleaned_data["pitch"] or ""
        self.subject.save()
        event("offering.changed", self.subject, actor=self.actor, today=self.today).save()
        return Done(gettext("The change was recorded."), self.subject)


class EndOffer(OperationForm):
    title = _("Stop offering it")
    explanation = _("It leaves the public pages. Contracts and applications stay as they are.")
    permission = "contracts.delete_offering"

    def perform(self) -> Done:
        retailer = self.subject.retailer
        event("offering.removed", self.subject, actor=self.actor, today=self.today, plan=self.subject).save()
        self.subject.delete()
        return Done(gettext("The change was recorded."), retailer)


@admin.register(Offering)
class OfferingAdmin(RecordAdmin):
    add_operation = Offer
    operations = {"describe": Describe, "end": EndOffer}
    list_display = fields = ("plan_name", "retailer", "price_sheet", "pitch", "terms_text")

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        listed, editions = super().get_changelist_instance(request), self._editions()
        for row in listed.result_list:
            vars(row)["editions"] = editions
        return listed

    def _editions(self) -> list[TermsEdition]:
        return list(
            TermsEdition.objects.annotate(
                is_published=Exists(TermsText.objects.filter(edition=OuterRef("pk")))
            )
        )

    def _edition(self, row: Offering) -> TermsEdition:
        return edition_for(vars(row).get("editions") or self._editions(), row.terms, today_in_japan())

    @admin.display(description=_("text of the terms"))
    def terms_text(self, row: Offering) -> str:
        edition = self._edition(row)
        if vars(edition)["is_published"]:
            return gettext("Published")
        return format_html(
            '<a href="{}">{}</a>', operation_url(edition, "publish"), gettext("Not published yet")
        )

    @admin.display(description=_("plan"))
    def plan_name(self, row: Offering) -> str:
        plan = self._edition(row).rules.plans.get(row.plan)
        return str(plan.name) if plan else row.plan


class PublishText(OperationForm):
    title = _("Publish its text")
    explanation = _(
        "Applicants and customers read it from the page of these terms. It replaces any earlier one."
    )
    permission = "contracts.add_termsedition"

    file = forms.FileField(label=_("the terms as a PDF"), required=False)
    url = forms.URLField(
        label=_("or their address on your site"), required=False, max_length=300, assume_scheme="https"
    )

    def clean_file(self) -> bytes:
        content: bytes = file.read(_LARGEST_PDF + 1) if (file := self.cleaned_data["file"]) else b""
        if content and not (content.startswith(b"%PDF-") and len(content) <= _LARGEST_PDF):
            raise forms.ValidationError(gettext("This must be a PDF of at most 20 MB."))
        return content

    def perform(self) -> Done:
        pdf, url = self.cleaned_data["file"], self.cleaned_data["url"]
        if not (pdf or url):
            raise Refusal(gettext("Give a PDF or an address."), field="file")
        TermsText.objects.update_or_create(edition=self.subject, defaults={"pdf": pdf, "url": url})
        digest = pdf and hashlib.sha256(pdf).hexdigest()
        event(
            "terms.published", self.subject, actor=self.actor, today=self.today, url=url, digest=digest or ""
        ).save()
        return Done(gettext("The change was recorded."), self.subject)


TermsEditionAdmin.operations = {**TermsEditionAdmin.operations, "publish": PublishText}


class SendCode(OperationForm):
    title = _("Send a first-access code")
    explanation = _("It goes to the customer's contacts on record, and replaces any earlier one.")
    permission = "portal.add_access"

    customer_number = CellField(cells.code, _("customer number"))

    def perform(self) -> Done:
        customer = Customer.objects.filter(number=self.cleaned_data["customer_number"]).first()
        if not (
            customer and send_access_code(customer=customer, anew=True, actor=self.actor, today=self.today)
        ):
            raise Refusal(gettext("This customer has no contract."), field="customer_number")
        return Done(gettext("The notice was issued."), customer)


class RemoveAccess(OperationForm):
    title = _("Remove this access")
    explanation = _("This login no longer sees or acts for this customer.")
    permission = "portal.delete_access"

    def perform(self) -> Done:
        customer = self.subject.customer
        event(
            "access.removed", customer, actor=self.actor, today=self.today, login=self.subject.user_id
        ).save()
        self.subject.delete()
        return Done(gettext("The change was recorded."), customer)


class RemoveSecondFactor(OperationForm):
    title = _("Remove the second factor")
    explanation = _("For a customer who has lost it and the recovery codes. Make sure who is asking.")
    permission = "portal.change_access"

    def perform(self) -> Done:
        Authenticator.objects.filter(user=self.subject.user, user__is_staff=False).delete()
        event(
            "access.second_factor_removed", self.subject.customer, actor=self.actor, today=self.today
        ).save()
        return Done(gettext("The change was recorded."))


@admin.register(Access)
class AccessAdmin(RecordAdmin):
    add_operation = SendCode
    operations = {"remove": RemoveAccess, "second-factor": RemoveSecondFactor}
    list_display = ["__str__", "granted_at"]
    fields = ["login", "customer", "granted_at"]
    list_select_related = ["user", "customer__details"]
    search_fields = ["user__email", "=customer__number"]

    @admin.display(description=_("login"))
    def login(self, row: Access) -> str:
        return row.user.email


class Disclose(OperationForm):
    title = _("Disclose the personal data")
    explanation = _("A file of all that is held, with staff's notes. Check who is asking, and read it first.")
    permission = "contracts.change_customer"

    def perform(self) -> Done:
        records = Records(Customer.objects.filter(pk=self.subject.pk), self.today)
        return Done("", download=disclose(records, self.actor, with_notes=True))


class Erase(OperationForm):
    title = _("Erase the personal data")
    is_dangerous = True
    explanation = _(
        "Names, addresses, bank details, notices, notes and the files that held them are erased for good. "
        "Amounts and seals stay."
    )
    permission = "contracts.delete_customer"
    subject_name = "customer"

    number = CellField(cells.code, _("customer number"), help_text=_("Type it, to confirm."))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_erasable(subject, today)

    def perform(self) -> Done:
        if self.cleaned_data.pop("number") != self.subject.number:
            raise Refusal(gettext("This is another customer's number."), field="number")
        return self.recorded(erase_customer)


# These reach every place where personal data lies, this app included, so they are added from here.
CustomerAdmin.operations = {**CustomerAdmin.operations, "disclose": Disclose, "erase": Erase}


class MakeToken(OperationForm):
    title = _("Make a token")
    asks_why = False
    explanation = _("Whoever holds it can do what its scopes allow, until it is revoked.")
    permission = "portal.add_apitoken"

    name = CellField(cells.text, _("title"), max_length=100)
    retailer = forms.ModelChoiceField(Retailer.objects.all(), label=_("retailer"), empty_label=None)
    agent = forms.ModelChoiceField(
        Agent.objects.all(),
        label=_("agent"),
        required=False,
        help_text=_("It then sees only that agent's customers."),
    )
    scopes = forms.MultipleChoiceField(
        label=_("scopes"),
        choices=[(scope, scope) for scope in ApiToken.Scope.values],
        widget=forms.CheckboxSelectMultiple,
    )

    def perform(self) -> None:
        _token, secret = make_token(actor=self.actor, today=self.today, **self.cleaned_data)
        self.warnings = [gettext("Copy the token now. It is not shown again."), secret]


class RevokeToken(OperationForm):
    title = _("Revoke it")
    explanation = _("It stops working at once, and for good.")
    permission = "portal.change_apitoken"
    subject_name = "token"

    def perform(self) -> Done:
        return self.recorded(revoke_token)


@admin.register(ApiToken)
class ApiTokenAdmin(RecordAdmin):
    add_operation = MakeToken
    operations = {"revoke": RevokeToken}
    list_display = fields = ("name", "retailer", "agent", "scopes", "made_at", "revoked_on")
