"""Direct debit: the request, and the bank's result."""

from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import date, timedelta
from itertools import chain
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils.translation import gettext as _

from audit.bulk import among, create, insert, insert_values
from audit.trail import Actor
from billing.collecting import TO_DEBIT, billed_for
from billing.items import payable
from billing.models import (
    BankOrder,
    Debit,
    Item,
    Payment,
    StatementEntry,
)
from billing.operations.bank_orders import check_can_order, fill_order, open_order, payee, record_order
from billing.position import unpaid_on
from billing.zengin.names import bank_kana, is_bank_kana
from billing.zengin.reading import Group, Record
from contracts.calendar import roll
from contracts.chunks import chunked
from contracts.models import (
    BankAccount,
    Contract,
    Customer,
    PaymentMethod,
    Retailer,
)
from contracts.operations.locks import (
    lock_customers,
    locked_with_siblings,
)
from contracts.operations.results import Change, only
from contracts.operations.supply import contract_event
from contracts.pricing import PriceBook
from contracts.refusals import Refusal, check_not_future
from contracts.ways import WAYS
from notices.documents import money
from notices.documents.particulars import Particulars, for_documents
from notices.models import StaffTask
from notices.outbox import issue
from notices.staff_tasks import raise_tasks, task_for
from workflows.consequences.step import follow_facts
from workflows.money.payments import NewPayment, record_payments

_NEW_CODES = {BankAccount.Mandate.NEW.value: 1, BankAccount.Mandate.CHANGED.value: 2}
_NO_MANDATE = (Debit.Result.NO_ACCOUNT, Debit.Result.STOPPED, Debit.Result.NO_MANDATE)
_LARGEST = 10**10 - 1
_Key = tuple[str, str, str, str, int]


@transaction.atomic
def request_debits(
    *, retailer: Retailer, day: date, actor: Actor, today: date
) -> tuple[BankOrder | None, list[str]]:
    """Makes the request that asks the bank to collect direct debits on that bank day.

    It collects what is due by then and in no other request. Also says who was left out.
    """
    retailer = Retailer.objects.select_for_update(no_key=True).get(pk=retailer.pk)  # one request at a time
    check_can_order(retailer, day, today)
    # A debt that failed is presented again, but only for a later day.
    taken = Debit.objects.filter(
        Q(order__state=BankOrder.State.OUT) | Q(order__state=BankOrder.State.DONE, order__bank_day__gte=day),
        items=OuterRef("pk"),
    )
    unsent = StatementEntry.objects.filter(pk=OuterRef("invoice"), statement=None)
    debts = payable(Item.objects.filter(~Exists(taken), ~Exists(unsent), due_on__lte=day)).filter(
        TO_DEBIT, contract__customer__retailer=retailer
    )
    that_day = Debit.objects.filter(order__retailer=retailer, order__bank_day=day).exclude(
        order__state=BankOrder.State.CANCELLED
    )
    already = set(that_day.values_list("customer", flat=True))
    customers = Customer.objects.filter(pk__in=debts.values("contract__customer")).order_by("number")
    left_out: dict[int, str] = {}
    chunks = (
        grouped
        for ids in chunked(list(customers.values_list("pk", flat=True)))
        if (grouped := _by_account(debts.filter(contract__customer__in=among(ids)), already, left_out))
    )
    if (first := next(chunks, None)) is None:
        return None, list(left_out.values())
    order = open_order(BankOrder.Kind.DEBITS, retailer, day, today)
    fill_order(order, (row for chunk in chain([first], chunks) for row in _ask(order, chunk)), actor, today)
    return order, list(left_out.values())


def _ask(order: BankOrder, grouped: list[list[Item]]) -> list[dict[str, Any]]:
    """Saves a debit for each group of debts, and returns their records for the file."""
    debits = [
        Debit(
            order=order,
            customer_id=own[0].contract.customer_id,
            account=own[0].contract.bank_account,
            code=_customer_code(own[0].contract.customer),
            yen=min(sum(debt.open_yen for debt in own), _LARGEST),
        )
        for own in grouped
    ]
    create(debits)
    links = [(debit.pk, debt.pk) for debit, own in zip(debits, grouped, strict=True) for debt in own]
    insert_values(Debit.items.through, ("debit_id", "item_id"), links)
    return [
        payee(row.account, row.yen) | {"new": _NEW_CODES.get(row.account.mandate, 0), "customer": row.code}
        for row in debits
    ]


def _by_account(debts: QuerySet[Item], already: set[int], left_out: dict[int, str]) -> list[list[Item]]:
    by_account: dict[object, list[Item]] = defaultdict(list)
    for debt in debts.select_related("contract__customer", "contract__bank_account").order_by(
        "contract__customer__number", "pk"
    ):
        contract = debt.contract
        try:
            account = _usable_account(contract)
            # The results of two such debits could not be told apart.
            if contract.customer_id in already:
                raise Refusal(_("Another file already debits them on this day."))
        except Refusal as refusal:
            left_out[contract.pk] = _("Customer %(number)s is left out: %(reason)s") % {
                "number": contract.customer.number,
                "reason": refusal,
            }
        else:
            by_account[
                contract.customer_id, account.bank_code, account.branch_code, account.account_number
            ].append(debt)
    return list(by_account.values())


@transaction.atomic
def record_result(*, group: Group, actor: Actor, today: date) -> Counter[Change]:
    """Records the bank's answer to a debit request: the money collected, and the debits that failed."""
    order, pairs = _answered_order(group, today)
    if order.state == BankOrder.State.DONE:
        return Counter({Change.UNCHANGED: len(pairs)})
    if order.bank_day > today:
        raise group.header.fault(
            _("The bank debits on %(day)s, so there can be no result yet. Is this the request itself?")
            % {"day": order.bank_day}
        )
    for chunk in chunked(pairs):
        debits = [debit for debit, _row in chunk]
        for debit, row in chunk:
            debit.result = row["result"]
        for result in {debit.result for debit in debits}:
            Debit.objects.filter(pk__in=[debit.pk for debit in debits if debit.result == result]).update(
                result=result
            )
        _apply(order, debits, actor, today)
    order.finish()
    order.save()
    record_order(order, actor, today)
    return Counter({Change.ADDED: len(pairs)})


@transaction.atomic
def record_failed_debit(
    *, contract: Contract, failed_on: date | None = None, by_card: bool = False, actor: Actor, today: date
) -> None:
    """Records that a debit made without a file failed, or a card's charge, for what was due and unpaid then.

    From then on the delay is the customer's. Without a day, it was tried on the due date.
    """
    contract = locked_with_siblings(contract)
    check_not_future(failed_on or today, today, "failed_on")
    debts = failable(contract, today, failed_on=failed_on, by_card=by_card)
    note_failures(debts, actor, today, failed_on or date.min, by_card=by_card)
    follow_facts([contract.pk], actor, today)


def failable(
    contract: Contract, today: date, *, failed_on: date | None = None, by_card: bool = False
) -> list[Item]:
    """The debts that a collection without a file was for. It is refused if there is none."""
    day, debts = failed_on or today, contract.items.filter(due_on__isnull=False, invoice__isnull=False)
    if not by_card:
        debts = debts.filter(billed_for(WAYS[PaymentMethod.DEBIT]))
    debts = debts.exclude(debits__order__state=BankOrder.State.OUT)
    unpaid = unpaid_on(debts, failed_on) if failed_on else payable(debts)
    if not (found := [debt for debt in unpaid if debt.was_due_by(day)]):
        raise Refusal(_("No debit of this contract is due and without a file."))
    return found


def note_failures(
    debts: list[Item], actor: Actor, today: date, tried_on: date = date.min, *, by_card: bool = False
) -> None:
    """Marks these debts as having had a failed debit, and tells their customers."""
    contracts, book = mark_failures(debts, actor, today, tried_on, by_card=by_card), PriceBook()
    letter = money.card_failed if by_card else money.debit_failed
    issue(
        [
            letter(Particulars.of_contract(contract, book, today), unpaid)
            for contract, own in contracts.items()
            if (unpaid := [debt for debt in own if debt.open_yen])
        ],
        actor,
        today,
    )


def mark_failures(
    debts: list[Item], actor: Actor, today: date, tried_on: date, *, by_card: bool
) -> dict[Contract, list[Item]]:
    """Marks these debts as having had a failed try, and returns them by contract.

    The failure is taken to be the customer's. Where the terms say so, the first one moves the due date.
    """
    contracts = for_documents(Contract.objects.all()).in_bulk({debt.contract_id for debt in debts})
    by_contract: dict[int, list[Item]] = defaultdict(list)
    for debt in debts:
        days = contracts[debt.contract_id].terms.rules.due.failed_debit_days
        is_first = not debt.failed_debits or _undo_later_failure(debt, tried_on)
        if debt.due_on and is_first:
            # Until the first try, any delay was the retailer's.
            due_on, start = debt.due_on, max(debt.interest_after or debt.due_on, tried_on)
            if days and not (debt.rescheduled or by_card):
                due_on = start = roll(start + timedelta(days=days))
            debt.interest_after = None
            debt.move_dates(due_on, start, on=debt.due_on if tried_on == date.min else tried_on)
        debt.failed_debits, debt.reminded = debt.failed_debits + 1, False
        by_contract[debt.contract_id].append(debt)
    Item.objects.bulk_update(debts, ["due_on", "interest_after", "former_dates", "failed_debits", "reminded"])
    insert(
        contract_event(
            "debit.failed",
            contracts[pk],
            actor,
            today,
            contracts[pk].terms.rules.due.article,
            due=[row.due_on for row in own],
        )
        for pk, own in by_contract.items()
    )
    return {contracts[pk]: own for pk, own in by_contract.items()}


def _undo_later_failure(debt: Item, tried_on: date) -> bool:
    """Takes back the dates that a later failure set as the first one, and says whether it did."""
    if not debt.former_dates:
        return False
    changed_on, due_on, interest_after = debt.former_dates[-1]
    # Only a first failure replaces dates from which no interest ran.
    if interest_after or not due_on or not date.min < tried_on < date.fromisoformat(changed_on):
        return False
    debt.former_dates.pop()
    debt.due_on, debt.interest_after = date.fromisoformat(due_on), None
    return True


def _apply(order: BankOrder, debits: list[Debit], actor: Actor, today: date) -> None:
    links = Debit.items.through.objects.filter(debit__in=debits)
    debts: dict[int, list[int]] = defaultdict(list)
    for debit_id, item_id in links.values_list("debit_id", "item_id"):
        debts[debit_id].append(item_id)

    def items_of(wanted: Collection[str]) -> QuerySet[Item]:
        return Item.objects.filter(
            pk__in=[pk for debit in debits if debit.result in wanted for pk in debts[debit.pk]]
        )

    # A contract may have passed to a successor since the request, and its debts with it.
    owners = {
        debt.pk: debt.contract.customer
        for debt in items_of(Debit.Result.values).select_related("contract__customer")
    }
    lock_customers({customer.pk for customer in owners.values()})
    payments = [
        NewPayment(
            customer=owners[debts[debit.pk][0]],
            retailer_id=order.retailer_id,
            paid_on=order.bank_day,
            yen=debit.yen,
            method=Payment.Method.DEBIT,
            reference=f"debit-{debit.pk}",
            meant_for=tuple(debts[debit.pk]),
        )
        for debit in debits
        if debit.result == Debit.Result.COLLECTED
    ]
    for result in record_payments(payments=payments, actor=actor, today=today):
        only([result])
    theirs = set(Debit.Result.values) - {Debit.Result.COLLECTED.value, Debit.Result.BY_US.value}
    note_failures(unpaid_on(items_of(theirs), order.bank_day), actor, today, order.bank_day)
    items_of([Debit.Result.BY_US]).filter(failed_debits=0).update(interest_after=None)
    accounts = BankAccount.objects.filter(pk__in=[debit.account_id for debit in debits])
    refused = [debit.account_id for debit in debits if debit.result in _NO_MANDATE]
    accepted = [
        debit.account_id for debit in debits if debit.result in (Debit.Result.COLLECTED, Debit.Result.SHORT)
    ]
    accounts.filter(pk__in=accepted).update(mandate=BankAccount.Mandate.ACTIVE)
    accounts.filter(pk__in=refused).update(mandate=BankAccount.Mandate.SUSPENDED)
    without = Contract.objects.filter(bank_account__in=refused)
    raise_tasks(
        [task_for(contract, StaffTask.Kind.MANDATE, today, "", order.bank_day) for contract in without]
    )
    uncollected = items_of({*theirs, Debit.Result.BY_US.value}).values_list("contract", flat=True)
    follow_facts(list(uncollected), actor, today)


def _answered_order(group: Group, today: date) -> tuple[BankOrder, list[tuple[Debit, Record]]]:
    """The request whose records these are. One that already has this very result is preferred."""
    header = group.header
    client, day = f"{header.whole('client'):010}", f"{header.whole('day'):04}"
    own = BankOrder.objects.filter(kind=BankOrder.Kind.DEBITS, client_code=client).exclude(
        state=BankOrder.State.CANCELLED
    )
    if not (own.exists() or Retailer.objects.filter(bank_client_code=client).exists()):
        raise header.fault(_("The client code %(code)s is not that of any retailer here.") % {"code": client})
    for row in group.rows:
        if row["result"] not in Debit.Result.values:
            raise row.fault(_("The result code “%(code)s” is unknown.") % {"code": row["result"]})
    fault = header.fault(_("No request of this client is out for the day %(day)s.") % {"day": day})
    orders = (
        own.filter(bank_day__month=int(day[:2]), bank_day__day=int(day[2:]))
        .select_for_update()
        .defer("packed")
    )
    # The header has no year, so a request that is out for a day still to come goes last.
    for order in sorted(orders, key=lambda row: (row.bank_day > today, -row.bank_day.year, row.pk)):
        debits = order.debits.select_related("account")
        waiting = {_key_of(debit): debit for debit in debits}
        pairs = [(waiting.pop(_key_in(row), None), row) for row in group.rows]
        if stray := next((row for debit, row in pairs if debit is None), None):
            fault = stray.fault(_("This debit is not in the request for %(day)s.") % {"day": order.bank_day})
        elif waiting:
            fault = header.fault(
                _("%(count)d debits of the request for %(day)s are missing.")
                % {"count": len(waiting), "day": order.bank_day}
            )
        elif changed := next(
            (row for debit, row in pairs if debit and debit.result not in ("", row["result"])), None
        ):
            fault = changed.fault(_("This debit already has another result."))
        else:
            return order, [(debit, row) for debit, row in pairs if debit]
    raise fault


def _key_of(debit: Debit) -> _Key:
    account = debit.account
    return debit.code.lstrip("0"), account.bank_code, account.branch_code, account.account_number, debit.yen


def _key_in(row: Record) -> _Key:
    return row["customer"].lstrip("0"), row["bank"], row["branch"], row["account"], row.whole("yen")


def _usable_account(contract: Contract) -> BankAccount:
    account = contract.bank_account
    if account is None:
        raise Refusal(_("The contract has no bank account."))
    if account.mandate == BankAccount.Mandate.SUSPENDED:
        raise Refusal(_("The bank has refused the mandate."))
    if not is_bank_kana(bank_kana(account.account_name)):
        raise Refusal(_("A bank takes the account holder only in kana, capitals and digits."))
    return account


def _customer_code(customer: Customer) -> str:
    """The field takes digits, so a number with letters is replaced by 99 and the customer's id."""
    return customer.number if customer.number.isdecimal() else f"99{customer.pk:018}"
