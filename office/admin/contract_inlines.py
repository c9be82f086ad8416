"""The tables on a contract's page."""

from typing import Any

from django.contrib import admin
from django.utils.translation import gettext_lazy as _

from billing.models import Deposit, EarlierBill, Refund, Settlement, SharedDefault
from billing.wording import options_text
from contracts.models import (
    Application,
    Contract,
    ContractTerm,
    ContractVersion,
    Ending,
    GridRequest,
    OwnConditions,
    PartEnding,
    Repricing,
    Stop,
    SurchargeRelief,
    Termination,
)
from contracts.operations.orders import sheet_prices
from contracts.rounding import plain
from contracts.terms.offers import size_unit
from office.admin.base import LinkedInline, ReadOnlyInline


def plan_and_size_of(row: Application | ContractVersion, agreement: Application | Contract) -> str:
    plan = agreement.terms.rules.plans[row.plan]
    unit = size_unit(plan, sheet_prices(row.price_sheet, agreement.wanted_day) or plan.prices)
    named = f"{plan.name} {plain(row.size)} {unit}" if row.size else str(plan.name)
    return " / ".join(filter(None, [named, options_text(agreement.terms.rules, row.options)]))


class VersionInline(ReadOnlyInline):
    model = ContractVersion
    related = ["price_sheet__versions", "price_sheet__terms"]
    fields = readonly_fields = ("since", "plan_and_size", "price_sheet", "reduced_kw")

    @admin.display(description=_("start date"))
    def since(self, version: ContractVersion) -> object:
        return version.start_date or _("From the first day")

    @admin.display(description=_("plan and size"))
    def plan_and_size(self, version: ContractVersion) -> str:
        return plan_and_size_of(version, version.contract)


class ReliefInline(ReadOnlyInline):
    model = SurchargeRelief
    fields = ["rate", "first_bill_month", "revoked_on"]


class TermInline(ReadOnlyInline):
    model = ContractTerm
    fields = ["first_day", "last_day", "decline_by", "state"]


class OwnConditionsInline(ReadOnlyInline):
    model = OwnConditions
    fields = ["start_date", "due_days", "due_day", "from_hour", "to_hour"]


class EndingInline(ReadOnlyInline):
    model = Ending
    fields = ["ground", "received_on", "last_day", "article", "state", "postpones", "baseless"]


class TerminationInline(ReadOnlyInline):
    model = Termination
    fields = ["ground", "given_on", "named_day", "notice_days", "deliver_by", "article", "state"]


class PartEndingInline(ReadOnlyInline):
    model = PartEnding
    fields = ["ground", "named_day", "size", "backup_kw", "standby_kw", "start_date", "article", "state"]


class EarlierBillInline(ReadOnlyInline):
    model = EarlierBill
    fields = ["first_day", "last_day", "kwh", "contract_kw", *EarlierBill.CHARGES]


class SharedDefaultInline(ReadOnlyInline):
    model = SharedDefault
    fields = ["recipient", "licence_number", "shared_on", "yen", "cleared_on"]


class StopInline(LinkedInline):
    model = Stop
    fields = ["link", "given_on", "named_day", "stopped_on", "resumed_on", "state"]


class DepositInline(LinkedInline):
    model = Deposit
    fields = ["link", "demanded_on", "held", "state"]


class RefundInline(LinkedInline):
    model = Refund
    fields = ["link", "made_on", "paid_on", "state"]


class SettlementInline(LinkedInline):
    model = Settlement
    fields = ["link", "closed_on", "state"]


class RequestInline(LinkedInline):
    model = GridRequest
    fields = ["link", "day", "lodge_by", "state"]


class RepricingInline(LinkedInline):
    model = Repricing
    related = ["change"]
    fields = ["link", "right", "deliver_by", "answer_by", "state"]


INLINES: list[Any] = [
    VersionInline,
    RequestInline,
    TermInline,
    RepricingInline,
    TerminationInline,
    OwnConditionsInline,
    EndingInline,
    PartEndingInline,
    EarlierBillInline,
    SharedDefaultInline,
    ReliefInline,
    StopInline,
    DepositInline,
    RefundInline,
    SettlementInline,
]
