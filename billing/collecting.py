"""Which debts the retailer collects itself. A debt keeps the way to pay that its invoice was issued with."""

from collections.abc import Iterable
from functools import reduce
from operator import or_

from django.db.models import Case, F, Q, QuerySet, Value, When
from django.db.models.functions import Coalesce

from billing.models import CardCharge, Item
from contracts.models import BankAccount, PaymentMethod
from contracts.ways import COLLECTED, WAYS, Way

BILLED_FOR = Coalesce("carried_to__payment", "invoice__payment")
_USABLE: dict[str | None, Q] = {
    "bank_account": Q(
        contract__bank_account__mandate__in=sorted(
            set(BankAccount.Mandate.values) - {BankAccount.Mandate.SUSPENDED.value}
        )
    ),
    "card": Q(contract__card__is_refused=False),
}


def billed_for(way: Way) -> Q:
    return Q(carried_to=None, invoice__payment=way.method.value) | Q(carried_to__payment=way.method.value)


def collected_by(way: Way) -> Q:
    """The debts to collect in this way. After a change of way, that lasts while the old means still work."""
    is_theirs = Q(invoice__customer=F("contract__customer")) | Q(carried_to__customer=F("contract__customer"))
    return billed_for(way) & (
        Q(contract__payment=way.method.value) | (is_theirs & _USABLE[way.collected_from])
    )


def of_invoices(invoice_ids: Iterable[int], contract_ids: Iterable[int]) -> QuerySet[Item]:
    """The debts that these invoices of these contracts ask for, with the small bills carried to them."""
    ids = list(invoice_ids)
    own = Q(invoice__in=ids, carried_to=None) | Q(carried_to__in=ids)
    return Item.objects.filter(own, contract__in=list(contract_ids), yen__gt=0)


# An opening balance has no invoice, and goes by the contract.
TO_DEBIT = collected_by(WAYS[PaymentMethod.DEBIT]) | Q(invoice=None, contract__payment=PaymentMethod.DEBIT)
TO_CHARGE = collected_by(WAYS[PaymentMethod.CARD])
# Until a try has failed, any delay is the retailer's.
UNTRIED = Q(failed_debits=0) & reduce(or_, map(collected_by, COLLECTED))
# The way in which a debt will be collected without the customer doing anything. Blank if it will not.
COMING_BY = Case(
    *(
        When(Q(failed_debits=0) & collected_by(way) & _USABLE[way.collected_from], Value(way.method.value))
        for way in COLLECTED
    ),
    When(
        TO_DEBIT & Q(invoice=None, failed_debits=0) & _USABLE["bank_account"],
        Value(PaymentMethod.DEBIT.value),
    ),
    default=Value(""),
)


def unknown_charges() -> QuerySet[CardCharge]:
    """The card charges that may have taken money, for all that is known here."""
    return CardCharge.objects.filter(state=CardCharge.State.OPEN, first_sent_at__isnull=False)


def has_unknown_charge(customer_id: int) -> bool:
    return unknown_charges().filter(items__contract__customer=customer_id).exists()
