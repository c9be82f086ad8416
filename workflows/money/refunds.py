"""Paying money back."""

from collections.abc import Mapping
from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.bulk import insert
from audit.trail import Actor, event, save_with_history
from billing.allocation import cancel, set_against
from billing.items import new_item, open_total, post
from billing.ledger import entries
from billing.models import Account, BankOrder, Item, Refund
from billing.operations.bank_orders import check_account, check_can_order, new_order, payee, record_order
from billing.operations.second_person import check_second_person
from contracts.models import BankAccount, Contract, Retailer
from contracts.operations.locks import lock_contracts, locked, locked_with_siblings
from contracts.refusals import Refusal, check_not_future, check_transition
from workflows.consequences.settlements import follow_settlements
from workflows.consequences.step import follow_facts_of
from workflows.money.payments import check_yen


def refundable(contract: Contract) -> int:
    """The sum that can be refunded: credit, less any charge that is assessed and not yet invoiced."""
    if (credit := -open_total(contract.items.all())) <= 0:
        raise Refusal(_("This contract is not in credit."))
    return credit


@transaction.atomic
def refund_credit(
    *, contract: Contract, yen: int, bank_account: Mapping[str, str | int], actor: Actor, today: date
) -> Refund:
    """Turns credit on a contract into a refund that waits to be paid."""
    contract = locked_with_siblings(contract)
    follow_facts_of(contract, actor, today)
    check_yen(yen)
    if yen > (credit := refundable(contract)):
        raise Refusal(_("%(value)s is more than %(limit)s.") % {"value": yen, "limit": credit}, field="yen")
    refund = pay_out(contract, list(contract.items.filter(open_yen__lt=0)), yen, bank_account, actor, today)
    follow_facts_of(contract, actor, today)
    return refund


def pay_out(
    contract: Contract,
    credits: list[Item],
    yen: int,
    bank_account: Mapping[str, str | int],
    actor: Actor,
    today: date,
) -> Refund:
    """Makes a refund out of these credits.

    It goes to the account given, or else the contract's own. The caller holds the lock.
    """
    account = BankAccount(**bank_account) if bank_account else contract.bank_account
    if account is None:
        raise Refusal(_("The contract has no bank account."), field="bank_code")
    check_account(account)
    check_second_person(contract, Item.Kind.REFUND, yen, actor, today)
    account.save()
    return raise_refund(contract, credits, yen, account, actor, today)


def raise_refund(
    contract: Contract, credits: list[Item], yen: int, account: BankAccount | None, actor: Actor, today: date
) -> Refund:
    """Posts a refund that has been checked. Without an account it goes back to a card."""
    item = new_item(contract.pk, Item.Kind.REFUND, yen, today)
    post([item], actor, today)
    for credit in credits:
        set_against(credit, [item], actor, today)
    of_deposit = all(credit.kind == Item.Kind.DEPOSIT for credit in credits)
    refund = Refund(
        contract=contract,
        customer_id=contract.customer_id,
        item=item,
        of_deposit=of_deposit,
        yen=yen,
        account=account,
        made_on=today,
    )
    save_with_history(refund, actor, today)
    return refund


def to_transfer() -> QuerySet[Refund]:
    return Refund.objects.filter(state=Refund.State.DUE, account__isnull=False)


def check_by_transfer(refund: Refund) -> None:
    if refund.account_id is None:
        raise Refusal(_("This refund goes back to a card, and the provider's answer settles it."))


@transaction.atomic
def order_refunds(
    *, retailer: Retailer, day: date, actor: Actor, today: date
) -> tuple[BankOrder | None, list[str]]:
    """Puts the retailer's waiting refunds into one order to the bank. Also says which were left out."""
    check_can_order(retailer, day, today)
    due = to_transfer().filter(contract__customer__retailer=retailer)
    waiting = list(due.select_for_update(of=["self"]).select_related("account", "item"))
    refunds = [refund for refund in waiting if not refund.item.open_yen]
    left_out = [
        _("The refund %(refund)s is left out: the money behind it was taken back.") % {"refund": refund}
        for refund in waiting
        if refund.item.open_yen
    ]
    if not refunds:
        return None, left_out
    rows = [payee(row.account, row.yen) | {"code": row.pk, "route": 7} for row in refunds if row.account]
    order = new_order(BankOrder.Kind.REFUNDS, retailer, day, rows, actor, today)
    for refund in refunds:
        refund.send(order)
        save_with_history(refund, actor, today)
    return order, left_out


def check_refunds_out(order: BankOrder, today: date) -> None:
    if order.kind != BankOrder.Kind.REFUNDS:
        raise Refusal(_("A debit request is finished by importing its result."))
    check_transition(order.finish)
    check_not_future(order.bank_day, today, "")


@transaction.atomic
def record_refunds_paid(*, order: BankOrder, actor: Actor, today: date) -> None:
    """Records that the bank has paid the refunds of an order."""
    order = BankOrder.objects.select_for_update().get(pk=order.pk)
    check_refunds_out(order, today)
    refunds = list(order.refunds.filter(state=Refund.State.ORDERED))
    lock_contracts([refund.contract_id for refund in refunds])
    for refund in refunds:
        record_refund_paid(refund=refund, paid_on=order.bank_day, actor=actor, today=today)
    order.finish()
    order.save()
    record_order(order, actor, today)


@transaction.atomic
def record_refund_paid(*, refund: Refund, paid_on: date, actor: Actor, today: date) -> None:
    """Records that one refund was paid, and posts it to the ledger."""
    refund = locked(refund.contract).refunds.select_for_update().get(pk=refund.pk)
    check_by_transfer(refund)
    check_transition(refund.pay)
    check_not_future(paid_on, today, "paid_on")
    book_refund_paid(refund, paid_on, actor, today)


def book_refund_paid(refund: Refund, paid_on: date, actor: Actor, today: date) -> None:
    refund.pay(paid_on)
    save_with_history(refund, actor, today)
    postings: dict[str, int] = {Account.REFUNDS: refund.yen, _paid_from(refund): -refund.yen}
    insert(entries(f"refund-{refund.pk}", Item.Kind.REFUND, paid_on, refund.contract_id, postings))
    event(
        "refund.paid", refund, actor=actor, today=today, contract_id=refund.contract_id, yen=refund.yen
    ).save()
    follow_settlements([refund.contract_id], actor, today)


@transaction.atomic
def cancel_refund(*, refund: Refund, actor: Actor, today: date) -> None:
    """Cancels a refund that was not paid, or came back. The money is the customer's credit again."""
    contract = locked_with_siblings(refund.contract)
    refund = contract.refunds.select_for_update().get(pk=refund.pk)
    check_by_transfer(refund)
    check_transition(refund.cancel)
    book_refund_cancelled(refund, actor, today)


def book_refund_cancelled(refund: Refund, actor: Actor, today: date) -> None:
    cancel(
        refund.item,
        actor,
        today,
        {_paid_from(refund) if refund.state == Refund.State.PAID else Account.REFUNDS: refund.yen},
    )
    refund.cancel()
    save_with_history(refund, actor, today)
    follow_facts_of(refund.contract, actor, today)


def _paid_from(refund: Refund) -> Account:
    return Account.BANK if refund.account_id else Account.PROVIDER
