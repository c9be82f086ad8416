"""What a customer can change, and disputing a bill."""

from contextlib import suppress
from datetime import date
from typing import Any

from django import forms
from django.db import transaction
from django.urls import reverse
from django.utils.formats import localize
from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.operations.offered_ways import ways_on_offer
from billing.wording import options_text, price_rows, price_sentences
from contracts.calendar import ONE_DAY
from contracts.grid import Voltage
from contracts.models import Consent, PaymentMethod
from contracts.operations.consents import (
    AD_REFUSALS,
    OPTIONAL,
    change_consents,
    refuse_advertising,
    standing_consents,
)
from contracts.operations.forwarding import check_forwarding_waits, forward_post
from contracts.operations.parties import change_customer_details
from contracts.operations.payment import change_payment, choose_attachment
from contracts.operations.supply import check_live
from contracts.refusals import Refusal
from contracts.rounding import plain
from contracts.schedule import Unscheduled
from contracts.terms.offers import size_unit
from contracts.terms.options import Option
from contracts.ways import WAYS
from notices.documents import letters
from notices.documents.blocks import day_text
from notices.models import StaffTask
from notices.outbox import issue, particulars
from notices.staff_tasks import task_for
from office.files import cells
from office.forms.fields import day_field, flag_field, prose_field
from office.forms.options import check_offered, chosen_options, held_as_initial, only_for, option_fields
from office.forms.paying import attachment_field
from office.forms.statements import statement_fields
from portal.cheapest import other_plans
from portal.forms.actions import Action
from portal.forms.declarations import check_declared, declaration_fields
from portal.forms.fields import (
    PaymentFields,
    Rows,
    choice,
    day_within_a_year,
    email_field,
    phone,
    postal_code_field,
    typed,
)
from portal.forms.sizes import offer_sizes, size_field, size_in_unit
from portal.mail import tell_old_address
from portal.plans import size_list
from workflows.money.corrections import check_can_dispute, take_dispute
from workflows.money.statements import choose_statement, live_contracts
from workflows.supply.changes import change_subscription
from workflows.supply.options import change_options, options_on_offer


class _FromADay(Action):
    def clean_start_date(self) -> date:
        return day_within_a_year(self.cleaned_data["start_date"], self.today)

    def prices_from(self, day: date) -> Rows:
        """The contract's options and prices of that day, as they now stand."""
        facts = particulars(self.subject, day)
        if not (prices := facts.prices_on(day)):
            return []
        rows = [(label, price) for label, price in price_rows(facts.terms, facts.plan, prices)]
        if prices.option_ids:
            held = options_text(facts.terms, facts.subscription.options) or gettext("None")
            rows.insert(0, (capfirst(gettext("options")), held))
        sentences = price_sentences(facts.terms, facts.plan, prices)
        return rows + ([(gettext("Please note"), "\n".join(sentences))] if sentences else [])


class ChangePlan(_FromADay):
    title = _("Change the plan or size")

    plan = choice(_("plan"))
    size = size_field()
    start_date = day_field(_("start date"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_live(subject)

    def prepare(self) -> None:
        facts, plan = particulars(self.subject, date.max - ONE_DAY), self.fields["plan"]
        own = facts.subscription
        others = other_plans(self.subject, facts, self.today)
        self._unit = size_unit(facts.plan, facts.prices_on(self.today))
        self._others = {str(each.offering.pk): each for each in others}
        self.fields |= declaration_fields({key: each.plan for key, each in self._others.items()})
        sized = [key for key, each in self._others.items() if each.takes_a_size]
        has_size = facts.plan.size.counts and (
            own.size or not facts.plan.size.measured_below or self.subject.voltage != Voltage.LOW
        )
        sizes = {key: self._others[key].size_list for key in sized}
        sizes |= {"own": size_list(facts.plan, facts.prices_on(self.today))} if has_size else {}
        self._size, present = own.size, f"{plain(own.size)} {self._unit}" if own.size else ""
        if self.subject.voltage == Voltage.LOW:
            offer_sizes(
                self.fields["size"],
                sizes | ({"own": list({*sizes["own"], present})} if present and has_size else {}),
            )
        only_for(self.fields["size"], sized + ["own"] * bool(has_size))
        self._plans = {"own": (own.plan, own.price_sheet)} | {
            str(each.offering.pk): (each.offering.plan, each.offering.price_sheet) for each in others
        }
        assert isinstance(plan, forms.ChoiceField)
        plan.choices = [
            ("own", gettext("My present plan")),
            *((str(each.offering.pk), f"{each.name} {each.sizes}") for each in others),
        ]
        asked = self.visit.request.GET
        self.initial = {"plan": asked.get("plan", "own"), "size": asked.get("size", present)}

    def perform(self) -> Rows:
        contract, (key, size, day) = (
            self.subject,
            (self.cleaned_data[name] for name in ("plan", "size", "start_date")),
        )
        plan, sheet = self._plans[key]
        other = self._others.get(key)
        self.size_unit = other.unit if other else self._unit
        size = self.cleaned_data["size"] = (
            size_in_unit(size, self.size_unit) if not other or other.takes_a_size else None
        )
        if (size is not None and size <= 0) or (key == "own" and size in (None, self._size)):
            raise Refusal(gettext("Please choose another plan, or give a new size."), field="size")
        check_declared(self.cleaned_data)
        if size and size == self._size and (self.size_unit == "A") != (self._unit == "A"):
            raise Refusal(
                gettext("This plan needs a size in %(unit)s.") % {"unit": self.size_unit}, field="size"
            )
        article = contract.terms.rules.size_change.article
        name = contract.terms.rules.plans[plan].name.ja[:60]
        asked = f"{name} {f'{plain(size)} {self.size_unit}' if size else ''} {day}"
        task_for(contract, StaffTask.Kind.REQUEST, self.today, article, asked[:100]).save()
        if contract.voltage != Voltage.LOW:
            return [
                (
                    gettext("Outcome"),
                    gettext("The contract kW is agreed between us, so we will contact you.")
                    + f" [{article}]",
                )
            ]
        change_subscription(
            contract=contract,
            start_date=day,
            plan=plan,
            size=size,
            price_sheet=sheet,
            asked_on=self.today,
            actor=self.actor,
            today=self.today,
        )
        return self.prices_from(day)


class ChangeOptions(_FromADay):
    title = _("Change my options")
    explanation = _("A change inside a month of use counts for its share of the days.")

    start_date = day_field(_("start date"))

    @staticmethod
    def offered(contract: Any, today: date) -> dict[str, Option]:
        return {
            key: each
            for key, each in options_on_offer(contract, today).items()
            if each.chosen_by == "customer"
        }

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_live(subject)
        if not cls.offered(subject, today):
            raise Refusal(gettext("This plan has no options."))

    def prepare(self) -> None:
        self._offered = self.offered(self.subject, self.today)
        self.fields = option_fields(self._offered) | self.fields
        self.initial = held_as_initial(list(self.subject.versions.all())[-1].options, self._offered)
        with suppress(Unscheduled):
            self.initial["start_date"] = self.subject.supply_point.schedule.next_after(self.today)

    def perform(self) -> Rows:
        chosen, day = chosen_options(self.cleaned_data), self.cleaned_data["start_date"]
        check_offered(chosen, self._offered)
        change_options(
            contract=self.subject,
            start_date=day,
            options=chosen,
            decided_by="customer",
            actor=self.actor,
            today=self.today,
        )
        return self.prices_from(day)


class ChangePayment(PaymentFields, Action):
    title = _("Change how I pay")
    explanation = _("This applies to bills issued from now on. Leave the account blank to keep it.")
    is_sensitive = True
    attaches_pdf = attachment_field()

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_live(subject)

    def prepare(self) -> None:
        self.has_account = self.subject.bank_account is not None
        self.initial = {"paperless": self.subject.paperless, "attaches_pdf": self.subject.attaches_pdf}
        self.offer(
            ways_on_offer(self.subject.terms.rules, self.subject.customer.retailer), self.subject.payment
        )

    def perform(self) -> Rows:
        data, card = self.cleaned_data, self.subject.card
        # Until the provider has the card, the present way stays.
        waits_for_card = WAYS[data["payment"]].needs_card and (card is None or card.is_refused)
        try:
            change_payment(
                contract=self.subject,
                payment=PaymentMethod(self.subject.payment if waits_for_card else data["payment"]),
                paperless=data["paperless"],
                bank_account=self.bank_account(),
                actor=self.actor,
                today=self.today,
            )
        except Refusal as refusal:
            reason = gettext("First agree to documents by e-mail, under “Change my contacts”.")
            raise (Refusal(reason, field="paperless") if refusal.field == "paperless" else refusal) from None
        if self.bank_account():
            self._tell_of_account()
        if "attaches_pdf" in self.data:
            choose_attachment(
                contract=self.subject, attaches_pdf=data["attaches_pdf"], actor=self.actor, today=self.today
            )
        if not waits_for_card:
            return []
        self.next_url = reverse("portal:card", args=[self.subject.pk])
        return [(gettext("What is left to do"), gettext("Register your card. Until then you pay as before."))]

    def _tell_of_account(self) -> None:
        facts = particulars(self.subject, self.today)
        rows = [["新しい振替口座", str(facts.agreement.bank_account)], ["変更日", day_text(self.today)]]
        issue([letters.account_changed(facts, rows)], self.actor, self.today)


class ChooseStatement(Action):
    title = _("One statement for all my sites")
    explanation = _(
        "One statement a month, with one total and one due date. It applies to invoices from now on."
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        if not subject.statement_day and live_contracts(subject).count() < 2:
            raise Refusal(gettext("This is for a customer with several sites."))

    def prepare(self) -> None:
        self.fields |= statement_fields(self.subject)

    def perform(self) -> Rows:
        choose_statement(customer=self.subject, **self.cleaned_data, actor=self.actor, today=self.today)
        return []


class ChangeContacts(Action):
    title = _("Change my contacts")
    explanation = _("Notices and bills go here. The address with which you sign in stays as it is.")
    is_sensitive = True

    postal_code = postal_code_field("address")
    address = typed(cells.text, _("address"), fill="street-address")
    phone = typed(phone, _("phone"), mode="tel", fill="tel")
    email = email_field(required=False, help_text=_("If you change it, we send a code there to confirm it."))
    electronic = flag_field(
        _("I agree to receive documents by e-mail"),
        help_text=_(
            "They come as text with a PDF that you can print. Otherwise they come by post. "
            "You can change this at any time."
        ),
    )

    def prepare(self) -> None:
        self._standing = standing_consents([self.subject.pk])[self.subject.pk]
        self.initial = self.subject.details.text() | {"electronic": Consent.Kind.ELECTRONIC in self._standing}

    def perform(self) -> Rows:
        if self.cleaned_data["electronic"] and not self.cleaned_data["email"]:
            raise Refusal(gettext("Documents by e-mail need an address."), field="email")
        text = {name: self.cleaned_data[name] or "" for name in ("postal_code", "address", "phone", "email")}
        change_customer_details(
            customer=self.subject,
            text=text | {"name": self.subject.details.name},
            actor=self.actor,
            today=self.today,
        )
        kinds = {kind for kind in OPTIONAL if kind in self._standing} | {Consent.Kind.ELECTRONIC}
        kinds -= set() if self.cleaned_data["electronic"] else {Consent.Kind.ELECTRONIC}
        change_consents(customer=self.subject, kinds=kinds, actor=self.actor, today=self.today)
        return []

    def address_to_verify(self) -> str:
        email: str = self.cleaned_data["email"] or ""
        return "" if email in (self.initial["email"].lower(), self.visit.user.email) else email

    def afterwards(self) -> None:
        """Tells the old address, or if that fails the customer by post."""
        old, new = self.initial["email"], self.cleaned_data["email"] or ""
        if not old or old.lower() == new:
            return
        told = gettext("Notices for customer number %(number)s no longer come to this address.")
        contract = self.subject.contract_set.order_by("pk").last()
        if not tell_old_address(self.visit.request, old, told % {"number": self.subject.number}) and contract:
            rows = [["新しいメールアドレス", new or "（なし）"], ["変更日", day_text(self.today)]]
            with transaction.atomic():
                issue(
                    [letters.account_changed(particulars(contract, self.today), rows, on_paper=True)],
                    self.actor,
                    self.today,
                )


class ChangeForwarding(Action):
    title = _("Change where letters go after my move")
    is_sensitive = True

    postal_code = postal_code_field("address")
    address = typed(cells.text, _("address"), fill="street-address")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_forwarding_waits(subject)

    def prepare(self) -> None:
        self.initial = self.subject.next_address.text()

    def perform(self) -> Rows:
        day = self.subject.next_address_on
        forward_post(
            customer=self.subject, address=self.cleaned_data, day=day, actor=self.actor, today=self.today
        )
        return [(capfirst(gettext("letters go there from")), str(localize(day)))]


class RefuseAdvertising(Action):
    title = _("Choose about advertising")
    explanation = _("Bills and notices about your contract come whatever you choose.")

    no_ad_mail = flag_field(_("Send me no advertising by e-mail"))
    no_ad_post = flag_field(_("Send me no advertising by post"))
    no_ad_phone = flag_field(_("Do not telephone me to advertise"))

    def prepare(self) -> None:
        self.initial = dict.fromkeys(standing_consents([self.subject.pk])[self.subject.pk], True)

    def perform(self) -> Rows:
        kinds = [kind for kind in AD_REFUSALS if self.cleaned_data[kind]]
        refuse_advertising(customer=self.subject, kinds=kinds, actor=self.actor, today=self.today)
        return []


class Dispute(Action):
    title = _("Dispute this bill")

    complaint = prose_field(_("What seems wrong?"), 2000)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_can_dispute(subject, today)

    def perform(self) -> Rows:
        dispute = take_dispute(
            invoice=self.subject,
            received_on=self.today,
            complaint=self.cleaned_data["complaint"],
            actor=self.actor,
            today=self.today,
        )
        return [(gettext("We answer by"), str(localize(dispute.answer_by)))] if dispute.answer_by else []
