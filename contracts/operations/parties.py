"""Finding or making the customers and supply points that orders name."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import Max
from django.utils.translation import gettext as _

from audit.bulk import create, insert
from audit.models import PersonalDetails
from audit.trail import Actor, create_with_history, event, save_with_history
from contracts.finding import index_customers
from contracts.grid import STAND_IN
from contracts.models import BankAccount, Card, Customer, PriceSheet, ReadingDate, Retailer, SupplyPoint
from contracts.operations.orders import Offer, Order, check_person
from contracts.operations.prices import create_price_sheet
from contracts.refusals import Refusal

_FIRST_NUMBER = 9_000_000_001


class Parties:
    """Call `check` for each order, `adopt` for each one that stands, and then `save` once."""

    def __init__(self, orders: Sequence[Order], actor: Actor, today: date) -> None:
        self._actor, self._today = actor, today
        known = Customer.objects.filter(number__in={order.customer_number for order in orders})
        self._customers = {row.number: row for row in known.select_related("details")}
        points = SupplyPoint.objects.filter(number__in={order.supply_point for order in orders})
        self.points = {row.number: row for row in points.select_for_update(no_key=True).order_by("pk")}
        self._alike = but_for_zeros({order.customer_number for order in orders} - self._customers.keys())
        self._added: dict[str, str] = {}  # the new numbers, by what they are without leading zeros
        self._details: list[PersonalDetails] = []
        self._accounts: list[BankAccount] = []
        self._cards: list[Card] = []
        self._dates: list[ReadingDate] = []

    def check(self, order: Order) -> None:
        customer, point = self._customers.get(order.customer_number), self.points.get(order.supply_point)
        number = order.customer_number
        other = next(iter(self._alike.get(number, ())), self._added.get(number.lstrip("0")))
        if other and not (customer or order.is_another_customer):
            raise Refusal(
                _(
                    "%(number)s differs from the customer number %(other)s only by leading zeros. For that "
                    "customer, write %(other)s. For another, confirm it."
                )
                % {"number": number, "other": other},
                field="customer_number",
            )
        if customer and customer.retailer_id != order.retailer.pk:
            raise Refusal(_("This customer number belongs to another retailer."), field="customer_number")
        if customer and customer.details.name.split() != order.person["name"].split():
            raise Refusal(
                _("Customer %(number)s is already recorded as “%(name)s”.")
                % {"number": customer.number, "name": customer.details.name},
                field="name",
            )
        if point and not (order.is_stated or point.is_scheduled):  # an applicant did not know it
            point.reading_day = order.schedule.usual_day
            save_with_history(point, self._actor, self._today)
        if point and not order.is_stated and point.reading_day != order.schedule.usual_day:
            raise Refusal(
                _("This supply point is recorded with the reading day %(day)s. Change its schedule first.")
                % {"day": point.reading_day or "-"},
                field="reading_day",
            )

    def adopt(self, offer: Offer) -> dict[str, Any]:
        """Prepares the order's customer, supply point and account, and returns its Agreement's fields."""
        order = offer.order
        number = order.customer_number or _next_customer_number()
        if number not in self._customers:
            self._added[number.lstrip("0")] = number
            self._customers[number] = Customer(
                number=number, retailer=order.retailer, details=self._new(order.person)
            )
        if order.supply_point not in self.points:
            point = self.points[order.supply_point] = SupplyPoint(
                number=order.supply_point,
                reading_day=None if STAND_IN in order.supply_point else order.schedule.usual_day,
                smart_meter=order.smart_meter,
            )
            self._dates += [
                ReadingDate(supply_point=point, read_on=day) for day in set(order.schedule.announced)
            ]
        if order.bank_account:
            self._accounts.append(BankAccount(**order.bank_account))
        if order.card:
            self._cards.append(Card(**order.card))
        return {
            "customer": self._customers[number],
            "supply_point": self.points[order.supply_point],
            "site": self._new(order.site),
            "terms": offer.terms,
            "voltage": offer.voltage.value,
            "wanted_day": order.wanted_day,
            "payment": order.payment.value,
            "bank_account": self._accounts[-1] if order.bank_account else None,
            "card": self._cards[-1] if order.card else None,
            "paperless": order.paperless,
            "site_since": order.site_since,
            "power_kw": order.power_kw,
            "size_exception": order.size_exception,
            "demand_history": list(order.demand_history),
        }

    def sheet_of(self, offer: Offer, priced_on: date | None = None) -> PriceSheet | None:
        order = offer.order
        if order.prices is None:
            return offer.price_sheet
        return create_price_sheet(
            retailer=order.retailer,
            terms=offer.terms,
            plan=order.plan,
            prices=order.prices,
            start_date=min(order.wanted_day, self._today),
            priced_on=priced_on,
            publishes_adjustment=order.publishes_adjustment,
            actor=self._actor,
            today=self._today,
        )

    def save(self) -> None:
        create(self._details)
        create(self._accounts)
        create(self._cards)
        customers = [row for row in self._customers.values() if row.pk is None]
        create_with_history(Customer, customers, self._actor)
        index_customers(customers)
        create_with_history(SupplyPoint, [row for row in self.points.values() if row.pk is None], self._actor)
        ReadingDate.objects.bulk_create(self._dates)
        insert(event("customer.added", row, actor=self._actor, today=self._today) for row in customers)

    def _new(self, text: dict[str, str]) -> PersonalDetails:
        self._details.append(PersonalDetails.of(**text))
        return self._details[-1]


def but_for_zeros(numbers: Collection[str]) -> dict[str, list[str]]:
    """For each of these numbers, the customers' that differ from it only by leading zeros."""
    if not (plain := {number: number.lstrip("0") for number in numbers if number.isdecimal()}):
        return {}
    known = Customer.objects.values_list("number", flat=True)
    lowest = known.filter(number__gte="0").order_by("number").first() or ""
    found = defaultdict(list)
    for zeros in range(len(lowest) - len(lowest.lstrip("0")) + 1):
        for number in known.filter(number__in=["0" * zeros + each for each in plain.values()]):
            found[number.lstrip("0")].append(number)
    others = {
        number: [each for each in found.get(key, ()) if each != number] for number, key in plain.items()
    }
    return {number: own for number, own in others.items() if own}


@transaction.atomic
def change_customer_details(*, customer: Customer, text: dict[str, str], actor: Actor, today: date) -> None:
    """Mends or updates a name or an address. Issued invoices keep the details that they were sent with."""
    check_person(text)
    customer = Customer.objects.select_for_update(no_key=True).get(pk=customer.pk)
    before = customer.details
    if changed := [name for name, value in text.items() if getattr(before, name) != value]:
        details = PersonalDetails.of(**(before.text() | text))
        details.save()
        customer.details = details
        save_with_history(customer, actor, today)
        index_customers([customer])
        event("customer.details_changed", customer, actor=actor, today=today, fields=changed).save()


def find_or_add_customer(
    *, retailer: Retailer, number: str, person: dict[str, str], actor: Actor, today: date
) -> Customer:
    """Returns the retailer's customer with that number, or without a number adds a new one."""
    if number:
        customer = Customer.objects.filter(number=number, retailer=retailer).first()
        if customer is None:
            raise Refusal(_("This retailer has no customer with this number."), field="customer_number")
        return customer
    check_person(person)
    details = PersonalDetails.of(**person)
    details.save()
    customer = Customer(number=_next_customer_number(), retailer=retailer, details=details)
    save_with_history(customer, actor, today)
    index_customers([customer])
    event("customer.added", customer, actor=actor, today=today).save()
    return customer


def _next_customer_number() -> str:
    """Ten digits, so that it fits a bank file, and from a range that imported books are unlikely to use."""
    Retailer.objects.select_for_update(no_key=True).order_by("pk").first()  # one applicant at a time
    ours = Customer.objects.filter(number__gte=str(_FIRST_NUMBER), number__regex=r"^9[0-9]{9}$")
    return str(int(ours.aggregate(last=Max("number"))["last"] or _FIRST_NUMBER - 1) + 1)
