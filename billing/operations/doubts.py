"""Days and sums that are hard to believe."""

from collections.abc import Collection
from datetime import date, timedelta

from django.db.models import F, Max, Min, Sum
from django.utils.translation import gettext as _

from audit.bulk import among
from billing.models import BillingAccount, Deposit, Item
from contracts.grid import Voltage
from contracts.models import Contract, Customer
from contracts.refusals import Refusal, check_not_future

_BEFORE_THE_BOOKS = timedelta(days=366)  # by which money may be older than the first day that is billed here
_BEFORE_SUPPLY = timedelta(days=62)  # an imported contract does not say when it was signed
_TIMES_OWED = 5  # below the ten that a slip of one digit makes
_FIRST_BILL = {Voltage.LOW.value: 20_000}  # stands in for a customer's largest debt until there is one
_LARGE_FIRST_BILL = 5_000_000


def check_believable(contract: Contract, day: date, today: date, field: str) -> None:
    """Refuses a fact's day that has not come, or is from before the contract was known here."""
    check_not_future(day, today, field)
    days = Contract.objects.values_list("wanted_day", "application__applied_on", "account__billed_from")
    if day < min(today, _known_since(*days.get(pk=contract.pk))):
        raise Refusal(_("%(day)s is from before this contract was known here.") % {"day": day}, field=field)


def _known_since(wanted: date, applied: date | None, billed_from: date | None) -> date:
    if applied:
        return min(applied, wanted)
    return max(wanted - _BEFORE_SUPPLY, (billed_from or wanted) - _BEFORE_THE_BOOKS)


class Doubts:
    """What some customers' payments are held against. Make it before their payments are posted."""

    def __init__(self, customer_ids: Collection[int]) -> None:
        self._earliest: dict[int, date] = {}
        self._usual: dict[int, int] = {}
        self._books_from: dict[int, date | None] = {}
        contracts = Contract.objects.filter(customer__in=among(customer_ids))
        for customer, voltage, wanted, applied, billed_from in contracts.values_list(
            "customer", "voltage", "wanted_day", "application__applied_on", "account__billed_from"
        ):
            day = _known_since(wanted, applied, billed_from)
            self._earliest[customer] = min(day, self._earliest.get(customer, day))
            usual = _FIRST_BILL.get(voltage, _LARGE_FIRST_BILL)
            self._usual[customer] = self._usual.get(customer, 0) + usual
        debts = Item.objects.filter(contract__customer__in=among(customer_ids), yen__gt=0, cancels=None)
        owed = debts.order_by().values_list("contract__customer").annotate(Sum("open_yen"), Max("yen"))
        self._usual |= {customer: max(int(total), largest) for customer, total, largest in owed}
        asked = Deposit.objects.filter(contract__customer__in=among(customer_ids))
        for customer, yen in asked.values_list("contract__customer", F("demanded") - F("received")):
            self._usual[customer] += yen

    def check_day(self, customer: Customer | None, retailer_id: int, day: date) -> None:
        """Refuses a day from before the customer, or the retailer's books, began."""
        if self.is_too_early(customer, retailer_id, day):
            raise Refusal(
                _("%(day)s is from before this payer was known here. Mend the date, or confirm it.")
                % {"day": day},
                field="date",
            )

    def is_too_early(self, customer: Customer | None, retailer_id: int, day: date) -> bool:
        earliest = self._earliest.get(customer.pk) if customer else self._start_of_books(retailer_id)
        return earliest is not None and day < earliest

    def is_far_too_much(self, customer: Customer, yen: int) -> bool:
        return yen > _TIMES_OWED * self._usual.get(customer.pk, yen)

    def _start_of_books(self, retailer_id: int) -> date | None:
        if retailer_id not in self._books_from:
            accounts = BillingAccount.objects.filter(contract__customer__retailer=retailer_id)
            first = accounts.aggregate(first=Min("billed_from"))["first"]
            self._books_from[retailer_id] = first and first - _BEFORE_THE_BOOKS
        return self._books_from[retailer_id]
