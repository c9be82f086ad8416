"""Money that comes in: recording it, finding its owner, and taking it back."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

from django.db import transaction
from django.db.models import Q
from django.utils.translation import gettext as _

from audit.bulk import insert
from audit.trail import Actor, event
from billing.allocation import cancel
from billing.items import new_item, post
from billing.ledger import entries
from billing.models import Account, Allocation, Item, KnownPayer, Payment, Payout
from billing.operations.doubts import Doubts
from billing.operations.matching import split_payer
from billing.operations.payouts import record_payout
from billing.zengin.names import name_key
from contracts.models import Customer, Retailer
from contracts.operations.locks import lock_customers
from contracts.operations.results import Change, Result, only, result_of
from contracts.refusals import Refusal, check_not_future, check_transition
from contracts.scratch import Memory
from contracts.ways import WAYS
from notices.models import StaffTask
from notices.staff_tasks import raise_tasks, task_for
from workflows.consequences.step import follow_facts
from workflows.money.payees import Payees

PAYOUT_TRAVELS = timedelta(days=3)
MAX_YEN = 10**12 - 1
_CARD = re.compile(r"(?<!\d)(?:\d{14,16}|\d{4}(?:[-－\s]\d{4}){3}|\d{4}[-－\s]\d{6}[-－\s]\d{4,5})(?!\d)")
_ACCOUNTS = {way.received_as: way.account for way in WAYS.values()}


@dataclass(frozen=True, kw_only=True)
class NewPayment:
    customer: Customer | None  # none: it waits in suspense
    retailer_id: int
    paid_on: date
    yen: int
    method: Payment.Method = Payment.Method.TRANSFER
    payer: str = ""
    reference: str = ""
    fingerprint: str | None = None
    collected_late: bool = False  # its day was the retailer's choice, so it bears no interest
    meant_for: tuple[int, ...] = ()  # debts that it was collected for
    by_customer: bool = False  # by card, but on a day of the customer's own choice
    booked_on: date | None = None  # a later day for the ledger, for money that is booked anew
    confirmed: bool = False  # somebody has checked a day or a sum that looks wrong
    source: str = ""  # the kind of file that tells of it
    named: Customer | None = None  # whom that file names, where that is in doubt
    may_repeat: Payment | None = None


class Fingerprints:
    """For one file. Equal payments in it differ by their count, and the same file gives the same again."""

    def __init__(self) -> None:
        self._seen = Memory()

    def of(self, *particulars: object) -> str:
        text = json.dumps([str(part) for part in particulars])
        return hashlib.sha256(f"{text} {self._seen.count(text)}".encode()).hexdigest()


def without_card_numbers(text: str) -> str:
    """Keeps the last four digits of whatever passes a card number's check."""

    def masked(match: re.Match[str]) -> str:
        digits = [int(sign) for sign in match[0] if sign.isdecimal()]
        doubled = sum(sum(divmod(2 * digit, 10)) for digit in digits[-2::-2])
        is_card = 2 <= digits[0] <= 6 and (doubled + sum(digits[::-2])) % 10 == 0
        return "****" + "".join(map(str, digits[-4:])) if is_card else match[0]

    return _CARD.sub(masked, text)


def check_yen(yen: int, field: str = "yen") -> None:
    if not 0 < yen <= MAX_YEN:
        raise Refusal(
            _("The amount must be between 1 and %(limit)s yen.") % {"limit": f"{MAX_YEN:,}"}, field=field
        )


def record_payment(*, payment: NewPayment, actor: Actor, today: date) -> Change:
    """Records one payment, as `record_payments` does, and raises its refusal if it has one."""
    return only(record_payments(payments=[payment], actor=actor, today=today))


@transaction.atomic
def record_payments(*, payments: Sequence[NewPayment], actor: Actor, today: date) -> list[Result]:
    """Records payments, and gives a result for each. One with no customer waits in suspense."""
    customers = {new.customer.pk for new in payments if new.customer}
    payees = Payees(customers)
    stored = Payment.objects.filter(fingerprint__in=[new.fingerprint for new in payments if new.fingerprint])
    known, taken = set(stored.values_list("fingerprint", flat=True)), []
    doubts = Doubts(customers)

    def take(new: NewPayment) -> Change:
        if new.fingerprint and new.fingerprint in known:
            return Change.UNCHANGED
        check_yen(new.yen)
        check_not_future(new.paid_on, today, "date")
        if new.customer and payees.contract_for(new.customer.pk, new.paid_on) is None:
            raise Refusal(_("This customer has no contract."), field="customer_number")
        if not new.confirmed:
            doubts.check_day(new.customer, new.retailer_id, new.paid_on)
        taken.append(new)
        return Change.ADDED

    results = [result_of(take, new) for new in payments]
    rows = [_row(new) for new in taken]
    owned = [
        (
            new,
            row,
            _credit(row, payees.contract_for(new.customer.pk, new.paid_on) or 0, new),
        )
        for new, row in zip(taken, rows, strict=True)
        if new.customer
    ]
    post(
        [item for *_rest, item in owned],
        actor,
        today,
        [{_account(row): row.yen} for _new, row, _item in owned],
    )
    for new, row, item in owned:
        assert new.customer is not None
        row.match(new.customer, item)
        payees.reach_passed_debts(new.customer.pk, item, actor, today)
    Payment.objects.bulk_create(rows)
    _hold_in_suspense([row for row in rows if row.item is None], actor, today)
    raise_tasks(
        [
            task_for(item.contract, StaffTask.Kind.LARGE_PAYMENT, today, "", f"{new.paid_on} {new.yen:,}円")
            for new, _row, item in owned
            if new.customer
            and not (new.confirmed or new.meant_for)
            and doubts.is_far_too_much(new.customer, new.yen)
        ]
    )
    follow_facts(payees.locked_ids, actor, today)
    return results


def check_matchable(payment: Payment) -> None:
    check_transition(payment.match)
    if payment.yen < 0:
        raise Refusal(_("This is a cancellation. Reverse the payment that it cancels, and then this entry."))


@transaction.atomic
def match_payment(
    *, payment: Payment, customer: Customer, remember: bool = True, actor: Actor, today: date
) -> None:
    """Gives a payment in suspense to a customer. With `remember`, the payer's name is kept for next time."""
    payees = Payees([customer.pk])
    payment = Payment.objects.select_for_update().get(pk=payment.pk)
    check_matchable(payment)
    home = payees.contract_for(customer.pk, payment.paid_on)
    if home is None or customer.retailer not in payment.retailer.sharing_its_account():
        raise Refusal(
            _("This customer has no contract with the retailer that was paid."), field="customer_number"
        )
    item = _credit(payment, home)
    post([item], actor, today, [{Account.SUSPENSE: payment.yen}])
    payment.match(customer, item)
    payment.save()
    if remember and (name := split_payer(payment.payer)[1]):
        KnownPayer.objects.get_or_create(customer=customer, name=name)
    payees.reach_passed_debts(customer.pk, item, actor, today)
    follow_facts(payees.locked_ids, actor, today)


@transaction.atomic
def unmatch_payment(*, payment: Payment, actor: Actor, today: date) -> None:
    """Takes a payment from a customer because it was someone else's.

    It goes back to suspense, and the payer's name is forgotten.
    """
    payment, locked_ids = _locked(payment)
    check_transition(payment.unmatch)
    assert payment.item is not None
    cancel(payment.item, actor, today, {Account.SUSPENSE: -payment.yen})
    KnownPayer.objects.filter(customer=payment.customer, name=split_payer(payment.payer)[1]).delete()
    payment.unmatch()
    payment.save()
    follow_facts(locked_ids, actor, today)


@transaction.atomic
def reverse_payment(
    *, payment: Payment, fingerprint: str | None = None, never_came: bool = False, actor: Actor, today: date
) -> None:
    """Reverses a payment that went back, or never came. The debts that it settled are open again."""
    check_reversible(payment)
    take_back(payment, actor, today, fingerprint=fingerprint, never_came=never_came)


def check_reversible(payment: Payment) -> None:
    check_transition(payment.reverse)
    if hasattr(payment, "card_charge"):
        raise Refusal(_("The card provider took this money. It goes back by a refund or a chargeback there."))


def take_back(
    payment: Payment, actor: Actor, today: date, *, fingerprint: str | None = None, never_came: bool = False
) -> None:
    """Reverses any payment, also one that a card provider took."""
    payment, locked_ids = _locked(payment)
    check_transition(payment.reverse)
    day = payment.paid_on if never_came else today  # so that no month's end shows money that never came
    if payment.item:
        cancel(payment.item, actor, today, {_account(payment): -payment.yen}, as_of=day)
    else:
        postings = {_account(payment): -payment.yen, Account.SUSPENSE.value: payment.yen}
        insert(entries(f"receipt-{payment.pk}-R", Item.Kind.PAYMENT, day, None, postings))
    payment.reverse()
    payment.reversed_by = fingerprint
    payment.save()
    event("payment.reversed", payment, actor=actor, today=today, yen=payment.yen).save()
    follow_facts(locked_ids, actor, today)


@transaction.atomic
def take_as_payout(*, payment: Payment, source: Payout.Source, fee: int, actor: Actor, today: date) -> None:
    """Books an unmatched transfer as a provider's payout. One that is booked already counts once."""
    payment = Payment.objects.select_for_update().get(pk=payment.pk)
    check_matchable(payment)
    take_back(payment, actor, today, never_came=True)
    near = (payment.paid_on - PAYOUT_TRAVELS, payment.paid_on + PAYOUT_TRAVELS)
    same = Payout.objects.filter(
        source=source, yen=payment.yen, paid_on__range=near, state=Payout.State.BOOKED
    )
    if not same.exists():
        record_payout(
            source=source, paid_on=payment.paid_on, yen=payment.yen, fee=fee, actor=actor, today=today
        )


@transaction.atomic
def record_cancellation(
    *,
    cancelled: NewPayment,
    within: timedelta | None = None,
    by_reference: bool = False,
    actor: Actor,
    today: date,
) -> Change:
    """Records that a bank or a provider has taken a payment back.

    With `within`, only one of so few days before, and with `by_reference` none that has another. If none is
    found, it waits in suspense, as a negative.
    """
    mark = cancelled.fingerprint
    if Payment.objects.filter(Q(reversed_by=mark) | Q(fingerprint=mark)).exists():
        return Change.UNCHANGED
    check_yen(cancelled.yen)
    check_not_future(cancelled.paid_on, today, "date")
    alike = Payment.objects.filter(
        retailer__in=Retailer.objects.get(pk=cancelled.retailer_id).sharing_its_account(),
        method=cancelled.method,
        yen=cancelled.yen,
        paid_on__range=(cancelled.paid_on - within if within else date.min, cancelled.paid_on),
        card_charge=None,
    ).exclude(state=Payment.State.REVERSED)
    if by_reference and cancelled.reference:
        alike = alike.filter(reference__in=("", cancelled.reference))
    is_quick = cancelled.source == Payment.Source.QUICK
    if is_quick:  # it takes back a quick report, and never a confirmation
        alike = alike.exclude(source=Payment.Source.FINAL)
    if cancelled.customer:
        candidates = list(
            alike.filter(Q(customer=cancelled.customer) | Q(customer=None, named=cancelled.customer))
        )
    else:
        candidates = [row for row in alike if name_key(row.payer) == name_key(cancelled.payer)]
    same = [
        row for row in candidates if (row.reference, row.paid_on) == (cancelled.reference, cancelled.paid_on)
    ]
    candidates = same if cancelled.reference and same else candidates
    # Between namesakes, a guess could leave the wrong one owing.
    if len({row.customer_id or row.named_id for row in candidates}) == 1:
        original = max(
            candidates, key=lambda row: (row.reference == cancelled.reference, row.paid_on, row.pk)
        )
        reverse_payment(payment=original, fingerprint=mark, never_came=is_quick, actor=actor, today=today)
        return Change.REVISED
    row = _row(replace(cancelled, yen=-cancelled.yen))
    row.save()
    _hold_in_suspense([row], actor, today)
    return Change.ADDED


def net_early_cancellations(payments: Sequence[NewPayment], actor: Actor, today: date) -> None:
    """Reverses those of these payments whose cancellation came first, and waits in suspense."""
    early = Payment.objects.filter(state=Payment.State.UNMATCHED, yen__lt=0, named__isnull=False)
    if not (waiting := list(early)):
        return
    marks = [new.fingerprint for new in payments]
    standing = Payment.objects.filter(fingerprint__in=marks, state=Payment.State.MATCHED)
    for row in waiting:
        same = {"customer": row.named_id, "method": row.method, "yen": -row.yen, "reference": row.reference}
        days = {"paid_on__lte": row.paid_on} if row.reference else {"paid_on": row.paid_on}
        if original := standing.filter(**same, **days).last():
            if not (original.source == Payment.Source.FINAL and row.source == Payment.Source.QUICK):
                take_back(original, actor, today, fingerprint=row.fingerprint, never_came=True)
            take_back(row, actor, today, never_came=True)


def _row(new: NewPayment) -> Payment:
    return Payment(
        retailer_id=new.retailer_id,
        method=new.method.value,
        paid_on=new.paid_on,
        yen=new.yen,
        payer=without_card_numbers(new.payer)[:100],
        reference=without_card_numbers(new.reference)[:100],
        fingerprint=new.fingerprint,
        source=str(new.source),
        named=new.named or (new.customer if new.yen < 0 else None),
        may_repeat=new.may_repeat,
    )


def _credit(payment: Payment, contract_id: int, new: NewPayment | None = None) -> Item:
    item = new_item(contract_id, Item.Kind.PAYMENT, -payment.yen, (new and new.booked_on) or payment.paid_on)
    if new:
        as_of = item.arose_on != new.paid_on and str(new.paid_on)
        working = {"for": list(new.meant_for), "by_customer": new.by_customer, "as_of": as_of}
        item.working = {key: value for key, value in working.items() if value}
        item.collected_late = new.collected_late
    return item


def _account(payment: Payment) -> str:
    return _ACCOUNTS.get(payment.method, Account.BANK.value)


def _hold_in_suspense(rows: list[Payment], actor: Actor, today: date) -> None:
    insert(
        entry
        for row in rows
        for entry in entries(
            f"receipt-{row.pk}",
            Item.Kind.PAYMENT,
            row.paid_on,
            None,
            {_account(row): row.yen, Account.SUSPENSE: -row.yen},
        )
    )
    insert(event("payment.unmatched", row, actor=actor, today=today, yen=row.yen) for row in rows)


def _locked(payment: Payment) -> tuple[Payment, list[int]]:
    """Through its item, because the contract may have passed to a successor."""
    owners = Payment.objects.filter(pk=payment.pk, item__isnull=False).values_list(
        "item__contract__customer", flat=True
    )
    settled = Allocation.objects.filter(credit__payment=payment.pk)
    locked_ids = lock_customers({*owners, *settled.values_list("debt__contract__customer", flat=True)})
    payment = Payment.objects.select_for_update().get(pk=payment.pk)
    if payment.item and payment.item.contract_id not in locked_ids:
        raise Refusal(_("Someone else has just changed this. Look at it again."))
    return payment, locked_ids
