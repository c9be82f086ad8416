"""Finding whose money an incoming transfer is."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from itertools import accumulate

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from billing.items import payable
from billing.models import (
    Item,
    KnownPayer,
    Payment,
)
from billing.zengin.names import is_bank_kana, name_key
from contracts.models import (
    Contract,
    Customer,
    Retailer,
)
from contracts.operations.parties import but_for_zeros

_SIMILAR = 0.75
_NUMBERED = re.compile(r"([0-9]{4,})(.*)")
_SUGGESTIONS = 10


@dataclass
class Debtor:
    """A customer as a payer might show: by number, by name, and by the sums that they have been asked for."""

    customer: Customer
    names: set[str] = field(default_factory=set)
    amounts: set[int] = field(default_factory=set)

    def resemblances(self, payer: str, yen: int) -> list[str]:
        digits, name = split_payer(payer)
        found = []
        if digits and digits.lstrip("0") == self.customer.number.lstrip("0"):
            found.append(_("the customer number"))
        if name in self.names:
            found.append(_("the name"))
        elif name and _is_similar(name, self.names):
            found.append(_("a similar name"))
        if yen in self.amounts:
            found.append(_("the amount"))
        return found


def _is_similar(name: str, others: Collection[str]) -> bool:
    return any(SequenceMatcher(None, name, other).ratio() >= _SIMILAR for other in others)


def split_payer(payer: str) -> tuple[str, str]:
    """Splits a payer's text into a customer number and a name.

    Invoices ask for the customer number before the name.
    """
    numbered = _NUMBERED.fullmatch(key := name_key(payer))
    if numbered is None:
        return "", key
    return numbered[1], name_key(re.sub(r"^[\d\s-]+", "", payer))


def debtors(customers: QuerySet[Customer]) -> list[Debtor]:
    """Those of the customers who owe something."""
    debts = payable(Item.objects.filter(contract__customer__in=customers))
    by_invoice: dict[int, Counter[int | None]] = defaultdict(Counter)
    for customer_id, invoice_id, yen in debts.values_list(
        "contract__customer", "invoice", "open_yen"
    ).iterator():
        by_invoice[customer_id][invoice_id] += yen
    owing = customers.filter(pk__in=debts.values("contract__customer"))
    found = {
        row.pk: Debtor(
            row,
            {name_key(row.details.name), name_key(row.details.name_kana)} - {""},
            {*by_invoice[row.pk].values(), *accumulate(by_invoice[row.pk].values())},
        )
        for row in owing.select_related("details")
    }
    holders = Contract.objects.filter(customer__in=owing, bank_account__isnull=False)
    known = KnownPayer.objects.filter(customer__in=owing).values_list("customer", "name")
    for customer_id, name in (*holders.values_list("customer", "bank_account__account_name"), *known):
        if customer_id in found:
            found[customer_id].names.add(name_key(name))
    return list(found.values())


class Matcher:
    """Matches only what is beyond doubt."""

    def __init__(self, retailer: Retailer) -> None:
        self._customers = Customer.objects.filter(retailer=retailer)
        self._debtors = {row.customer.pk: row for row in debtors(self._customers)}
        self._by_name: dict[str, list[Debtor]] = defaultdict(list)
        for row in self._debtors.values():
            for name in row.names:
                self._by_name[name].append(row)
        self._known: dict[str, list[Customer]] = defaultdict(list)
        for known in KnownPayer.objects.filter(customer__retailer=retailer).select_related("customer"):
            self._known[known.name].append(known.customer)

    def match(self, payer_code: str, payer: str, yen: int) -> Customer | None:
        digits, name = split_payer(payer)
        if customer := self.numbered(payer_code):
            return None if self._is_contradicted(customer, name, yen) else customer
        # A number that the payer typed may be mistyped, so something else must agree with it.
        typed = self.numbered(digits)
        if typed and typed.pk in self._debtors:
            debtor = self._debtors[typed.pk]
            return typed if name in debtor.names or (not name and yen in debtor.amounts) else None
        exact = [row.customer for row in self._by_name.get(name, ()) if yen in row.amounts]
        known = self._known.get(name, [])
        # Of several customers who pay under one remembered name, the amount may still tell which.
        candidates = exact
        if known and not (len(exact) == 1 and exact[0] in known):
            candidates = list({*known, *(row.customer for row in self._by_name.get(name, ()))})
        return candidates[0] if len(candidates) == 1 and typed in (None, candidates[0]) else None

    def _is_contradicted(self, coded: Customer, name: str, yen: int) -> bool:
        """Whether the name and the amount speak against the customer whom a payer code names."""
        own = self._debtors.get(coded.pk) or Debtor(coded)
        names = own.names | {name_key(coded.details.name), name_key(coded.details.name_kana)}
        if not name or name in names or coded in self._known.get(name, ()):
            return False
        if any(yen in other.amounts for other in self._by_name.get(name, ())):
            return True
        comparable = [each for each in names if each and is_bank_kana(each)]
        return bool(comparable) and yen not in own.amounts and not _is_similar(name, comparable)

    def numbered(self, code: str) -> Customer | None:
        return by_number(self._customers, [code]).get(code) if code.isdecimal() else None


def by_number(customers: QuerySet[Customer], numbers: Collection[str]) -> dict[str, Customer]:
    """Finds customers by their numbers.

    Banks add leading zeros and spreadsheets drop them, so those count only where they tell two apart.
    """
    found = {row.number: row for row in customers.filter(number__in=numbers)}
    for number in set(numbers) - set(found):
        if number.isdecimal() and (plain := number.lstrip("0")):
            alike = list(customers.filter(number__in=[plain.zfill(width) for width in range(len(plain), 21)]))
            found |= {number: alike[0]} if len(alike) == 1 else {}
    return found


def with_more_zeros(numbers: Collection[str]) -> dict[str, str]:
    """For each of these numbers that another customer has with more leading zeros, that one."""
    longest = {number: max(others, key=len) for number, others in but_for_zeros(numbers).items()}
    return {number: other for number, other in longest.items() if len(other) > len(number)}


def name_fits(customer: Customer, payer: str) -> bool:
    """Whether a payer's name is much like the customer's, their account's or a remembered one."""
    _digits, name = split_payer(payer)
    names = {
        customer.details.name,
        customer.details.name_kana,
        *customer.contract_set.exclude(bank_account=None).values_list(
            "bank_account__account_name", flat=True
        ),
        *KnownPayer.objects.filter(customer=customer).values_list("name", flat=True),
    }
    return not name or _is_similar(name, set(map(name_key, names)))


def suggestions(payment: Payment) -> list[tuple[Customer, list[str]]]:
    found = [
        (row.customer, reasons)
        for row in debtors(Customer.objects.filter(retailer__in=payment.retailer.sharing_its_account()))
        if (reasons := row.resemblances(payment.payer, payment.yen))
    ]
    if payment.named:
        reasons = next((own for customer, own in found if customer == payment.named), [])
        found = [
            (payment.named, [_("the number in the file"), *reasons]),
            *(each for each in found if each[0] != payment.named),
        ]
    found.sort(key=lambda pair: (-len(pair[1]), pair[1] == [_("the amount")]))
    return found[:_SUGGESTIONS]


def unmatched_that_may_be_theirs(customer: Customer) -> list[Payment]:
    unmatched = Payment.objects.filter(
        state=Payment.State.UNMATCHED, retailer__in=customer.retailer.sharing_its_account(), yen__gt=0
    )
    own = debtors(Customer.objects.filter(pk=customer.pk))
    return [
        row
        for row in unmatched
        if (own and row.named_id == customer.pk)
        or any(debtor.resemblances(row.payer, row.yen) for debtor in own)
    ]
