"""The ways in which a customer ends a contract, or answers a change."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Any, ClassVar

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils.formats import localize
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from billing.issuing import extra_line
from billing.leaving import Exit, flat_fees, has_formula_fees, standing_exit
from billing.quotes import quote
from billing.wording import Explained, explain
from contracts.calendar import ONE_DAY
from contracts.figures import paragraph, yen
from contracts.grid import Voltage
from contracts.models import Application, Contract, Ending, PaymentMethod, Repricing
from contracts.refusals import Refusal
from contracts.rounding import plain
from contracts.terms.deadlines import earliest_last_day
from contracts.terms.repricing import Right
from notices.documents.rendering import document_of
from office.forms.fields import day_field
from office.forms.forwarding import chosen_address, forward, forwarding_fields
from portal.forms.actions import Action
from portal.forms.applying import ConsentFields, PlanFields, order_of, web_sale
from portal.forms.fields import Rows, SiteFields
from portal.plans import plans_on_offer
from portal.price_changes import what_changes
from workflows import cancelling, repricings
from workflows.succession import check_no_open_move, move_house, open_move
from workflows.supply import applications, endings
from workflows.supply.existing_contracts import BANK_FIELDS
from workflows.supply.switching import check_not_started


def _ending_rows(contract: Contract, today: date) -> Rows:
    """The last day as it now stands, and what leaving comes to."""
    contract = Contract.objects.get(pk=contract.pk)
    ending, exit_ = contract.endings.filter(state=Ending.State.STANDING).first(), standing_exit(contract)
    if ending is None or contract.last_day is None:
        return [
            (
                gettext("Outcome"),
                gettext("The contract is cancelled before supply starts. Nothing is charged."),
            )
        ]
    rows = [(gettext("Last day with supply"), f"{localize(contract.last_day)} [{ending.article}]")]
    if contract.last_day == today:
        rows.append(
            (gettext("Please note"), gettext("That is today. The power can be cut off from tonight."))
        )
    with suppress(Refusal):
        found = quote(contract, exit_ or Exit(ending.ground, ending.received_on, contract.last_day), today)
        fees = [explain(extra_line(item)) for item in found.fees]
        rows += [
            (gettext("Owed now"), yen(found.balance)),
            (gettext("Estimate for the days not yet billed"), yen(found.estimate)),
            *((fee.label, _fee_text(item.yen, fee)) for fee, item in zip(fees, found.fees, strict=True)),
            *([] if fees else [(gettext("Fees for leaving"), gettext("None"))]),
            *([(gettext("Deposits held"), yen(-found.deposit))] if found.deposit else []),
            (gettext("Estimated settlement"), yen(found.net)),
        ]
        return rows
    if exit_ and exit_.ground in Ending.BY_CUSTOMER:
        rows += [
            (gettext("Leaving fee"), yen(fee.yen)) for fee in flat_fees(contract, exit_.last_day).values()
        ]
    if has_formula_fees(contract) and ending.ground not in Ending.FREE:
        rows.append(
            (
                gettext("Fees for leaving"),
                gettext("They may be due, and cannot be estimated before the first bill."),
            )
        )
    return rows


def _fee_text(amount: int, fee: Explained) -> str:
    working = f"= {fee.formula}" if fee.formula else paragraph(fee.notes)
    return f"{yen(amount)} {working} [{fee.article}]"


class Leave(Action):
    title = _("End the contract")
    explanation = _("If you are switching to another retailer, you need not do this: they tell us.")
    warning = _(
        "The power at this address is cut off after the last day, unless someone else has a contract there."
    )
    is_moving = False

    last_day = day_field(_("Last day with supply"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        endings.check_can_be_left(subject, today)
        endings.check_brings_forward(subject, cls.earliest(subject, today))

    @staticmethod
    def earliest(contract: Contract, today: date) -> date:
        return earliest_last_day(
            contract.terms.rules, first_day=contract.claimed_from, received=today, not_before=today
        )

    def prepare(self) -> None:
        day, article = self.earliest(self.subject, self.today), self.subject.terms.rules.leaving.article
        self.fields |= forwarding_fields(self.subject, is_moving=self.is_moving)
        self.fields["post_postal_code"].widget.attrs["data-fills"] = "post_address"
        self.fields["last_day"].help_text = (
            gettext("The earliest day is %(day)s.") % {"day": localize(day)} + f" [{article}]"
        )

    def clean_last_day(self) -> date:
        day: date = self.cleaned_data["last_day"]
        if day == self.subject.last_day:
            return day
        if day < (earliest := self.earliest(self.subject, self.today)):
            raise ValidationError(gettext("The earliest day is %(day)s.") % {"day": localize(earliest)})
        if (day - self.today).days > 2 * 366:
            raise ValidationError(gettext("Please choose a day within two years."))
        return day

    def perform(self) -> Rows:
        address, day = chosen_address(self.cleaned_data, self.subject), self.cleaned_data.pop("last_day")
        endings.take_notice(
            contract=self.subject, received_on=self.today, last_day=day, actor=self.actor, today=self.today
        )
        return self.outcome(address, day)

    def outcome(self, address: dict[str, str] | None, day: date) -> Rows:
        """Has letters follow the customer, and says what comes of it all."""
        last_day = Contract.objects.get(pk=self.subject.pk).last_day or day
        forward(self.subject, address, last_day, self.actor, self.today)
        where = address["address"] if address else self.subject.customer.details.address
        return [
            *_ending_rows(self.subject, self.today),
            (gettext("Letters and the last bill go to"), where or "―"),
        ]


class MoveHouse(ConsentFields, SiteFields, PlanFields, Leave):
    title = _("Move to a new address")
    explanation = _("This ends the contract here and applies for your new address. Paying stays as it is.")
    warning = _("The power at your present home is cut off after the last day.")
    is_moving = True

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        endings.check_can_be_left(subject, today)
        check_no_open_move(subject)
        if subject.voltage != Voltage.LOW or not plans_on_offer(subject.customer.retailer, today):
            raise Refusal(gettext("Please end this contract, and contact us about the new site."))

    def prepare(self) -> None:
        super().prepare()
        contract, own = self.subject, self.subject.versions.last()
        offers = plans_on_offer(contract.customer.retailer, self.today)
        self.offer(offers)
        self.refer_to(each.edition for each in offers)
        for name, label in (
            ("last_day", gettext("Last day at your present home")),
            ("postal_code", gettext("New postal code")),
            ("address", gettext("New address")),
            ("wanted_day", gettext("First day at your new home")),
        ):
            self.fields[name].label = label
        self.order_fields(
            ["last_day", *SiteFields.base_fields, *(name for name in self.fields if name.startswith("post_"))]
        )
        self.initial["last_day"] = contract.last_day
        for each in offers:
            if (each.terms.id, each.offering.plan, each.offering.price_sheet) == (
                contract.terms.slug,
                own.plan,
                own.price_sheet,
            ):
                self.initial = {
                    **self.initial,
                    "plan": str(each.offering.pk),
                    "size": own.size and f"{plain(own.size)} {each.unit}",
                }

    def perform(self) -> Rows:
        contract, data = self.subject, self.cleaned_data
        account = (
            {name: getattr(contract.bank_account, name) for name in BANK_FIELDS}
            if contract.bank_account
            else {}
        )
        order = order_of(
            self.chosen,
            data,
            {},
            payment=PaymentMethod(contract.payment),
            bank_account=account,
            paperless=contract.paperless,
        )
        address, day = chosen_address(data, contract, order.site), data.pop("last_day")
        application = move_house(
            contract=contract,
            last_day=day,
            order=order,
            sale=web_sale(data),
            actor=self.actor,
            today=self.today,
        )
        self.shown |= {
            "document": document_of(application.notices.get()),
            "document_terms": application.terms,
        }
        return self.outcome(address, day)


class DeclineRenewal(Action):
    title = _("Do not renew")
    explanation = _("The contract then ends with its present term.")
    warning = _(
        "Unless you have a contract with another retailer by then, the power is cut off after the last day."
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        endings.check_can_be_left(subject, today)
        endings.check_brings_forward(subject, endings.declinable_term(subject, today)[1].last_day)

    def perform(self) -> Rows:
        endings.decline_renewal(
            contract=self.subject, received_on=self.today, actor=self.actor, today=self.today
        )
        return _ending_rows(self.subject, self.today)


class OptOut(Action):
    title = _("Leave before the new prices")
    explanation = _(
        "If you accept the change, you need do nothing. If not, the contract ends, and you need "
        "another retailer from the next day."
    )
    warning: ClassVar[StrOrPromise] = DeclineRenewal.warning

    last_day = day_field(_("Last day with supply"))

    @classmethod
    def row(cls, contract: Contract, today: date) -> Repricing:
        return repricings.answerable(contract, today, repricings.ways_out(contract))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        row = cls.row(subject, today)
        if row.state != Repricing.State.PENDING or (subject.last_day or date.max) < row.change.start_date:
            raise Refusal(gettext("No change is announced to this contract."))

    def prepare(self) -> None:
        row = self.row(self.subject, self.today)
        self.initial["last_day"] = row.change.start_date - ONE_DAY
        if row.right in (Right.OPT_OUT, Right.OBJECT):  # the terms fix the day
            del self.fields["last_day"]
        self.shown = what_changes(row, self.subject)

    def perform(self) -> Rows:
        day = self.cleaned_data.pop("last_day", None)
        if day and not self.today <= day < self.shown["change"].change.start_date:
            raise Refusal(
                gettext("Please choose a day from today to the day before the change."), field="last_day"
            )
        repricings.opt_out(
            contract=self.subject, received_on=self.today, last_day=day, actor=self.actor, today=self.today
        )
        return _ending_rows(self.subject, self.today)


class Object(OptOut):
    title = _("Object to the new terms")
    explanation = _("The contract keeps its present terms, and we will contact you.")
    warning = ""

    @classmethod
    def row(cls, contract: Contract, today: date) -> Repricing:
        return repricings.answerable(contract, today, (Right.OBJECT,))

    def perform(self) -> Rows:
        repricings.object_to_revision(
            contract=self.subject, received_on=self.today, actor=self.actor, today=self.today
        )
        return [(gettext("Outcome"), str(self.explanation))]


class Stay(Action):
    title = _("Take back my notice")
    explanation = _("Supply goes on, and the term renews as usual.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        endings.check_ending_ahead(subject, today)
        own = (Ending.Ground.CUSTOMER, Ending.Ground.DECLINED, Ending.Ground.OPT_OUT)
        if (
            not subject.endings.filter(state=Ending.State.STANDING, ground__in=own).exists()
            or subject.endings.exclude(ground__in=own).exists()
        ):
            raise Refusal(gettext("Please contact us about this."))

    def perform(self) -> Rows:
        try:
            live = self.subject.endings.filter(state__in=Ending.LIVE)
            with transaction.atomic():
                for ending in live.order_by("-last_day"):
                    endings.withdraw_ending(
                        contract=self.subject, ending=ending, actor=self.actor, today=self.today
                    )
        except Refusal:  # whose reason may name the next tenant
            raise Refusal(gettext("Please contact us about this.")) from None
        outcomes = [str(self.explanation)]
        if self.subject.repricings.filter(state=Repricing.State.PENDING).exists():
            outcomes.append(gettext("The announced change of prices or terms will apply."))
        if open_move(self.subject):
            outcomes.append(gettext("Your application for the new address still stands."))
        return [(gettext("Outcome"), "\n".join(outcomes))]


def _check_still_theirs(application: Application) -> None:
    if application.contract and application.contract.customer_id != application.customer_id:
        raise Refusal(gettext("The contract has passed to another holder."))


class CoolOff(Action):
    title = _("Cool off")
    explanation = _(
        "Nothing is charged, and whatever you paid is refunded. If supply has begun it ends "
        "today, so arrange another retailer first."
    )

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        _check_still_theirs(subject)
        cancelling.check_cooling_off_in_time(subject, today)

    def perform(self) -> Rows:
        cancelling.cool_off(
            application=self.subject, dispatched_on=self.today, actor=self.actor, today=self.today
        )
        return [(gettext("Outcome"), str(self.explanation))]


class Withdraw(Action):
    title = _("Withdraw the application")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        _check_still_theirs(subject)
        if subject.contract:
            check_not_started(subject.contract, today)
        else:
            applications.check_undecided(subject)

    def perform(self) -> Rows:
        if self.subject.contract:
            cancelling.cancel_contract(contract=self.subject.contract, actor=self.actor, today=self.today)
        else:
            applications.withdraw_application(application=self.subject, actor=self.actor, today=self.today)
        text = gettext("The contract is cancelled before supply starts. Nothing is charged.")
        return [
            (gettext("Outcome"), text),
            *((gettext("Please note"), each) for each in self._still_stands()),
        ]

    def prepare(self) -> None:
        self.shown["cautions"] = list(self._still_stands())

    def _still_stands(self) -> Iterator[str]:
        """The rest of a move, which withdrawing its new home does not call off."""
        left, customer = self.subject.moved_from, self.subject.customer
        if left and left.last_day and left.last_day >= self.today and left.customer_id == customer.pk:
            yield gettext(
                "The power at %(address)s is still cut off after %(day)s. "
                "If you are not moving, also choose “Take back my notice” on that contract."
            ) % {"address": left.site.address, "day": localize(left.last_day)}
        if left and customer.next_address:
            yield gettext("Letters will still go to %(address)s. You can change that under Settings.") % {
                "address": customer.next_address
            }
