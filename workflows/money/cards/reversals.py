"""Money that goes back to a card: refunds that staff make, and chargebacks."""

from collections.abc import Iterable
from datetime import date

from django.db import transaction
from django.db.models import Q, QuerySet, Sum
from django.utils import timezone
from django.utils.translation import gettext as _

from audit.trail import Actor
from billing.cards.provider import Reversal
from billing.collecting import UNTRIED
from billing.items import payable
from billing.models import CardCharge, CardReversal, Item, Payment, Refund
from billing.operations.second_person import check_second_person
from contracts.models import Contract
from contracts.operations.locks import locked_with_siblings
from contracts.refusals import Refusal
from notices.models import StaffTask
from notices.staff_tasks import raise_once, task_for
from workflows.consequences.step import follow_facts, follow_facts_of
from workflows.money.cards.results import book_money, locked_charge, record_charge, tell_of_failure
from workflows.money.debits import mark_failures
from workflows.money.payments import check_yen, take_back
from workflows.money.refunds import book_refund_cancelled, book_refund_paid, raise_refund, refundable

_TAKES_MONEY = Q(stands=True) | Q(is_open=True)


def refundable_charges(contract: Contract) -> dict[CardCharge, int]:
    """The customer's charges, newest first, with what can still go back of each. None goes while disputed."""
    paid = CardCharge.objects.filter(customer=contract.customer_id, payment__customer=contract.customer_id)
    disputed = CardReversal.objects.filter(kind=CardReversal.Kind.CHARGEBACK, is_open=True)
    found = {
        charge: charge.yen - charge.reversals.filter(_TAKES_MONEY).aggregate(yen=Sum("yen", default=0))["yen"]
        for charge in paid.exclude(reversals__in=disputed).order_by("-pk")
    }
    if not (found := {charge: yen for charge, yen in found.items() if yen > 0}):
        raise Refusal(_("This customer has no card payment that can be refunded."))
    return found


@transaction.atomic
def refund_to_card(*, contract: Contract, yen: int, actor: Actor, today: date) -> list[Refund]:
    """Turns credit into refunds of the customer's latest card payments. `asking` sends them."""
    contract = locked_with_siblings(contract)
    follow_facts_of(contract, actor, today)
    check_yen(yen)
    charges = refundable_charges(contract)
    if yen > (most := min(refundable(contract), sum(charges.values()))):
        raise Refusal(_("%(value)s is more than %(limit)s.") % {"value": yen, "limit": most}, field="yen")
    check_second_person(contract, Item.Kind.REFUND, yen, actor, today)
    refunds = []
    for charge, left in charges.items():
        if part := min(yen, left):
            yen -= part
            credits = list(contract.items.filter(open_yen__lt=0))
            refunds.append(refund := raise_refund(contract, credits, part, None, actor, today))
            charge.reversals.create(kind=CardReversal.Kind.REFUND, yen=part, refund=refund)
            CardCharge.objects.filter(pk=charge.pk).update(ask_at=timezone.now())
    follow_facts_of(contract, actor, today)
    return refunds


@transaction.atomic
def book_reversals(charge: CardCharge, reported: Iterable[Reversal], actor: Actor, today: date) -> None:
    """Brings a paid charge in line with the refunds and chargebacks that the provider reports of it."""
    charge = locked_charge(charge)
    for news in reported:
        row = charge.reversals.filter(Q(reference=news.ref) | Q(key=news.key)).first()
        if row and (row.reference, row.stands, row.is_open) == (news.ref, news.stands, news.is_open):
            continue
        kind = CardReversal.Kind.CHARGEBACK if news.is_chargeback else CardReversal.Kind.REFUND
        row = row or CardReversal(charge=charge, kind=kind.value, yen=news.yen)
        row.reference, row.stands, row.is_open = news.ref, news.stands, news.is_open
        row.save()
        record_charge(charge, actor, today, row.kind, yen=row.yen, stands=row.stands)
        if row.refund:
            _follow_refund(row, row.refund, actor, today)
        elif news.is_chargeback and (news.is_open or news.stands):
            contract = charge.items.earliest("pk").contract
            detail = f"{charge.reference[:50]} {row.yen:,}円 {news.answer_by or ''}".strip()
            raise_once(task_for(contract, StaffTask.Kind.CHARGEBACK, today, "", detail))
    _follow_kept(charge, actor, today)


@transaction.atomic
def give_up_refund(row: CardReversal, actor: Actor, today: date) -> None:
    """Closes a refund that the provider will not make. The money is the customer's credit again."""
    locked_charge(row.charge)
    row = CardReversal.objects.get(pk=row.pk)
    if row.refund and row.is_open and not row.reference:
        row.is_open = False
        row.save()
        _follow_refund(row, row.refund, actor, today)


def _follow_refund(row: CardReversal, refund: Refund, actor: Actor, today: date) -> None:
    if row.stands and refund.state == Refund.State.DUE:
        book_refund_paid(refund, today, actor, today)
    elif not (row.stands or row.is_open or refund.state == Refund.State.CANCELLED):
        book_refund_cancelled(refund, actor, today)
        raise_once(task_for(refund.contract, StaffTask.Kind.CARD_REFUND, today, "", f"{today} {row.yen:,}円"))


def _follow_kept(charge: CardCharge, actor: Actor, today: date) -> None:
    """What others took back was never paid. Refunds of our own came out of credit, and leave the payment."""
    taken = charge.reversals.filter(refund=None, stands=True).aggregate(yen=Sum("yen", default=0))["yen"]
    kept, old = max(charge.yen - taken, 0), charge.payment
    if kept == (old.yen if old else 0):
        return
    owed = payable(Item.objects.filter(contract__customer__in=charge.items.values("contract__customer")))
    before = dict(owed.values_list("pk", "open_yen"))
    # The new payment first, so that no debt seems unpaid in between.
    charge.payment = book_money(charge, kept, today, actor, today) if kept else None
    charge.save()
    if old and old.state != Payment.State.REVERSED:
        take_back(old, actor, today)
    if reopened := [debt.pk for debt in owed.all() if debt.open_yen > before.get(debt.pk, 0)]:
        _ask_again(charge, Item.objects.filter(pk__in=reopened), actor, today)


def _ask_again(charge: CardCharge, debts: QuerySet[Item], actor: Actor, today: date) -> None:
    """Tells the customer what is unpaid again. Tied to the charge, it is not charged again."""
    charge.items.add(*debts)
    # A refund that was paid out of this money would else wait for the next invoice, and go with its charge.
    debts.filter(due_on=None, kind=Item.Kind.REFUND).update(due_on=today)
    mark_failures(list(debts.filter(UNTRIED)), actor, today, today, by_card=True)
    debts.update(reminded=False)
    tell_of_failure(list(debts.all()), "taken_back", None, actor, today)
    follow_facts(list(debts.values_list("contract", flat=True)), actor, today)
