"""From the demand to the stop, and back."""

from datetime import date
from typing import Any, ClassVar

from django import forms
from django.utils.translation import gettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from billing.items import open_total, payable
from billing.models import Item
from contracts.figures import yen as yen_text
from contracts.models import Stop
from contracts.refusals import Refusal
from office.forms.fields import day_field, flag_field, offer, prose_field
from office.forms.operation import Done, OperationForm
from workflows.arrears import demands, stops, warnings


class ArrearsForm(OperationForm):
    permission = "contracts.add_stop"


class Demand(ArrearsForm):
    title = _("Send a demand")
    explanation = _("The customer is sent a demand that names the overdue debts.")
    permission = "contracts.change_arrears"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        demands.demandable(subject, today)

    def perform(self) -> Done:
        self.call(demands.demand_payment, "contract")
        return Done(gettext("The notice was issued."))


class GroundForm(ArrearsForm):
    needs_warning: ClassVar[bool]

    ground = forms.ChoiceField(label=_("ground"))

    @classmethod
    def grounds(cls, contract: Any) -> list[tuple[str, str]]:
        rules = contract.terms.rules
        found = [
            (name, f"{Stop.Ground(name).label} [{cause.article}]")
            for name, cause in rules.stops.items()
            if (cause.warning_days is not None) == cls.needs_warning
        ]
        if not found:
            raise Refusal(gettext("These terms allow no stop on this ground."), article=rules.end.article)
        return found

    def prepare(self) -> None:
        offer(self.fields["ground"], self.grounds(self.subject))


class Warn(GroundForm):
    title = _("Warn of a stop")
    is_dangerous = True
    explanation = _("Its days count from delivery. Nothing is stopped until a person orders it.")
    needs_warning = True

    stop_on = day_field(
        pgettext_lazy("stop", "day named"),
        required=False,
        help_text=_("Blank for the earliest that the terms allow."),
    )
    detail = prose_field(_("explanation for customers"), 1000, required=False)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        cls.grounds(subject)
        stops.check_can_warn(subject, today)

    def perform(self) -> Done:
        self.call(stops.warn_of_stop, "contract")
        return Done(gettext("The notice was issued."))


class StopAtOnce(GroundForm):
    title = _("Stop supply without warning")
    is_dangerous = True
    explanation = _("Only for a ground on which the terms need no warning.")
    permission = "contracts.change_stop"
    needs_warning = False

    detail = prose_field(_("explanation for customers"), 1000)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        cls.grounds(subject)
        stops.check_supplying(subject, today)

    def perform(self) -> Done:
        self.call(stops.stop_at_once, "contract")
        return Done(gettext("The stop is ordered. Lodge it with the grid company."))


class Review(ArrearsForm):
    title = _("Review the warning")
    explanation = _("Record what you checked. Whoever reviews a stop cannot order it.")
    permission = "contracts.change_stop"

    note = forms.CharField(label=_("note"), max_length=300)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        warnings.concerns_to_review(subject, today)

    def prepare(self) -> None:
        self.warnings = warnings.concerns_to_review(self.subject, self.today)

    def perform(self) -> Done:
        return self.recorded(warnings.review_warnings)


class OrderStop(ArrearsForm):
    title = _("Order the stop")
    is_dangerous = True
    explanation = _("The customer loses their power. Import today's payments first.")
    permission = "contracts.change_stop"

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        stops.orderable_stop(subject, today)

    def prepare(self) -> None:
        stop = stops.standing_warning(self.subject)
        days = {"site": self.subject.site.address, "warned": stop.given_on, "named": stop.named_day}
        self.warnings = [
            gettext("%(site)s was warned on %(warned)s of a stop from %(named)s.") % days,
            *warnings.concerns(stop, self.today).values(),
        ]
        if warned := open_total(Item.objects.filter(pk__in=stop.debts)):
            sums = {
                "warned": yen_text(warned),
                "all": yen_text(open_total(payable(self.subject.items.all()))),
            }
            self.warnings.append(
                gettext(
                    "%(warned)s of what was warned of is unpaid. With all other invoices, %(all)s is unpaid."
                )
                % sums
            )

    def perform(self) -> Done:
        self.call(stops.order_stop, "contract")
        return Done(gettext("The stop is ordered. Lodge it with the grid company."))


class WithdrawWarning(ArrearsForm):
    title = _("Withdraw the warning")
    explanation = _("The customer is told. Any later stop needs a new warning.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        stops.standing_warning(subject)

    def perform(self) -> Done:
        return self.recorded(stops.withdraw_warning)


class Resume(ArrearsForm):
    title = _("Resume supply")
    explanation = _("Only once the cause is cured.")
    permission = "contracts.change_stop"

    despite = forms.CharField(
        label=_("reason for resuming before all is paid"), required=False, max_length=300
    )
    baseless = flag_field(_("The stop was our mistake"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        stops.standing_stop(subject)

    def perform(self) -> Done:
        return self.recorded(stops.resume_supply)


class FlagCustomer(OperationForm):
    title = _("Record the need for care")
    explanation = _(
        "For home medical care or hardship. A second person must then review any stop or termination."
    )
    permission = "contracts.change_customer"
    subject_name = "customer"

    vulnerable = flag_field(_("needs care before any stop"))

    def prepare(self) -> None:
        self.initial = {"vulnerable": self.subject.vulnerable}

    def perform(self) -> Done:
        return self.recorded(demands.flag_customer)
