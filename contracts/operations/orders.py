"""An order for supply, from an application or an imported book, checked against the terms."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from audit.models import PersonalDetails
from contracts.grid import STAND_IN, Voltage, area_of
from contracts.identifiers import validate_supply_point_number
from contracts.models import BankAccount, PaymentMethod, PriceSheet, Retailer, TermsEdition
from contracts.operations.prices import check_prices, prices_on
from contracts.operations.terms import edition_for
from contracts.refusals import Refusal, check_fields
from contracts.schedule import MIN_CYCLE_DAYS, Schedule
from contracts.terms.offers import (
    check_joint_size,
    check_open_to,
    check_site,
    check_way,
    offered_options,
    offered_size,
    plan_of,
    size_unit,
)
from contracts.terms.options import Choice
from contracts.terms.prices import Prices


@dataclass(frozen=True, kw_only=True)
class Order:
    retailer: Retailer
    customer_number: str = ""  # a new one is made if blank
    person: dict[str, str]  # the text of PersonalDetails
    site: dict[str, str] = field(default_factory=dict)
    supply_point: str
    schedule: Schedule
    is_stated: bool = False  # the schedule is only the applicant's word, and may be missing or wrong
    smart_meter: bool = False
    terms: str
    plan: str
    wanted_day: date
    size: Decimal | None = None
    is_another_customer: bool = False  # than one whose number differs only by leading zeros
    size_unit: str = ""  # where the size came with one
    voltage: Voltage | None = None  # the terms' first, if not given
    price_sheet: str = ""
    prices: Prices | None = None  # the contract's own
    publishes_adjustment: bool = False
    payment: PaymentMethod = PaymentMethod.TRANSFER
    bank_account: dict[str, str | int] = field(default_factory=dict)
    card: dict[str, str] = field(default_factory=dict)  # one that the provider keeps already
    paperless: bool = False
    demand_history: tuple[int, ...] = ()
    site_since: date | None = None
    power_kw: Decimal | None = None  # of a low-voltage power contract at the same site
    size_exception: bool = False
    options: Mapping[str, Choice] = field(default_factory=dict)


@dataclass(frozen=True)
class Offer:
    """An order that the terms allow, with what it names looked up."""

    order: Order
    terms: TermsEdition
    voltage: Voltage
    size: Decimal | None
    price_sheet: PriceSheet | None
    options: dict[str, str] = field(default_factory=dict)


class Catalogue:
    """The terms and price sheets that some orders may name."""

    def __init__(self, orders: Sequence[Order]) -> None:
        self._editions = list(TermsEdition.objects.all())
        sheets = PriceSheet.objects.filter(code__in={order.price_sheet for order in orders} - {""})
        self._sheets = {
            (row.retailer_id, row.code): row for row in sheets.prefetch_related("versions", "terms")
        }

    def offer_for(self, order: Order, *, billed_from: date | None = None) -> Offer:
        _check_particulars(order)
        terms = edition_for(self._editions, order.terms, billed_from or order.wanted_day)
        plan, voltage = plan_of(terms.rules, order.plan), order.voltage or terms.rules.voltages[0]
        check_site(terms.rules, area_of(order.supply_point), voltage)
        check_open_to(plan, area_of(order.supply_point), voltage, is_new=billed_from is None)
        check_way(terms.rules, order.payment)
        sheet = self._sheet(order)
        if order.prices:
            check_prices(
                terms.rules, order.plan, order.prices, publishes_adjustment=order.publishes_adjustment
            )
        prices = order.prices or sheet_prices(sheet, order.wanted_day) or plan.prices
        if order.size_unit and plan.size.counts and order.size_unit != size_unit(plan, prices):
            raise Refusal(
                _("This plan needs a size in %(unit)s.") % {"unit": size_unit(plan, prices)}, field="size"
            )
        size = offered_size(plan, prices, voltage, order.size, excepted=order.size_exception)
        check_joint_size(plan, size, order.power_kw, excepted=order.size_exception)
        return Offer(order, terms, voltage, size, sheet, offered_options(terms.rules, prices, order.options))

    def _sheet(self, order: Order) -> PriceSheet | None:
        if not order.price_sheet:
            return None
        if order.prices:
            raise Refusal(
                _("Give a price sheet or the contract's own prices, not both."), field="price_sheet"
            )
        sheet = self._sheets.get((order.retailer.pk, order.price_sheet))
        if sheet is None:
            raise Refusal(
                _("%(retailer)s has no price sheet “%(code)s”.")
                % {"retailer": order.retailer, "code": order.price_sheet},
                field="price_sheet",
            )
        check_sheet(sheet, order.retailer.pk, order.terms, order.plan)
        return sheet


def sheet_prices(sheet: PriceSheet | None, day: date) -> Prices | None:
    """A sheet's prices of the day, or its first ones for a contract that is older than the sheet."""
    return prices_on(sheet, max(day, sheet.versions.all()[0].start_date)) if sheet else None


def check_sheet(sheet: PriceSheet, retailer_id: int, terms: str, plan: str) -> None:
    if (sheet.retailer_id, sheet.terms.slug, sheet.plan) != (retailer_id, terms, plan):
        raise Refusal(
            _("This price sheet is %(retailer)s's, for the plan %(plan)s of %(terms)s.")
            % {"retailer": sheet.retailer, "plan": sheet.plan, "terms": sheet.terms.slug},
            field="price_sheet",
        )


def check_schedule(schedule: Schedule) -> None:
    if schedule.usual_day is None and len(schedule.announced) < 2:
        raise Refusal(_("Give the usual reading day, or at least two reading dates."), field="reading_day")
    if schedule.usual_day is not None and not 1 <= schedule.usual_day <= 31:
        raise Refusal(_("A reading day is a day of the month, 1 to 31."), field="reading_day")
    if close := schedule.too_close():
        raise Refusal(
            _("The reading days %(first)s and %(second)s are less than %(days)d days apart.")
            % {"first": close[0], "second": close[1], "days": MIN_CYCLE_DAYS},
            field="reading_dates",
        )


def check_demand_history(demands: Sequence[int]) -> None:
    if any(not 0 <= kw < 10**7 for kw in demands):
        raise Refusal(_("A maximum demand is between 0 and 9,999,999 kW."), field="demand_history")


def check_person(text: dict[str, str]) -> None:
    if not text.get("name", "").strip():
        raise Refusal(_("The customer's name is needed."), field="name")
    check_fields(PersonalDetails(**text), skip=("salt", "digest"))


def check_supply_point(number: str) -> None:
    try:
        validate_supply_point_number(number)
    except ValidationError as error:
        raise Refusal(error.messages[0], field="supply_point") from None


def _check_particulars(order: Order) -> None:
    if not (order.is_stated and re.fullmatch(rf"(0[1-9]|10){STAND_IN}[0-9a-f]{{18}}", order.supply_point)):
        check_supply_point(order.supply_point)
    if order.customer_number and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,19}", order.customer_number):
        raise Refusal(
            _("A customer number has up to 20 letters, digits and hyphens."), field="customer_number"
        )
    check_demand_history(order.demand_history)
    if order.size is not None and order.size >= 10**7:
        raise Refusal(
            _("%(value)s is more than %(limit)s.") % {"value": order.size, "limit": 10**7 - 1}, field="size"
        )
    if not order.is_stated or order.schedule != Schedule(None):
        check_schedule(order.schedule)
    check_person(order.person)
    check_fields(PersonalDetails(**order.site), skip=("salt", "digest"))
    if order.bank_account:
        check_fields(BankAccount(**order.bank_account))
