"""Final settlement: from the end of supply to the last yen."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date

from django.db import transaction
from django.db.models import F, OuterRef, Q, QuerySet, Subquery

from audit.prepared import exists
from audit.trail import Actor, add_history, create_with_history, save_with_history
from billing.invoicing import invoice_extras
from billing.items import to_invoice
from billing.ledger import account_total
from billing.models import Account, Deposit, Invoice, Item, Settlement
from contracts.models import Arrears, Contract, Stop
from contracts.operations.locks import lock_customers
from contracts.terms.deadlines import deposit_refund_by
from notices.documents import money
from notices.outbox import issue, particulars, send_invoices
from workflows.consequences.step import follow_facts
from workflows.consequences.warnings import follow_case, void_warning
from workflows.money.deposits import set_off


def open_settlements(contracts: Sequence[Contract], actor: Actor, today: date) -> None:
    """Opens the final settlements of contracts that have just ended, whose locks the caller holds."""
    opened = set(Settlement.objects.filter(contract__in=contracts).values_list("contract", flat=True))
    create_with_history(
        Settlement, [Settlement(contract=row) for row in contracts if row.pk not in opened], actor
    )
    for stop in Stop.objects.filter(contract__in=contracts, state=Stop.State.WARNED):
        void_warning(stop, actor, today, tell=False)
    for case in Arrears.objects.filter(contract__in=contracts, state=Arrears.State.STOPPED):
        follow_case(case.contract, actor, today)


def complete_settlements(finals: Mapping[int, Invoice | None], actor: Actor, today: date) -> None:
    """Settles ended contracts: sets credit and deposits against what is owed.

    `finals` gives each contract's final bill, on which the fees already are. The caller holds the locks.
    """
    if not finals:
        return
    ids = list(finals)
    open_settlements(list(Contract.objects.filter(pk__in=ids, settlement=None)), actor, today)
    rows = list(Settlement.objects.filter(contract__in=ids, state=Settlement.State.AWAITING))
    for row in rows:
        row.assess()
    add_history(Settlement, rows, actor, today)
    for row in rows:
        row.put_on(finals[row.contract_id])
    Settlement.objects.bulk_update(rows, ["state", "invoice"])
    add_history(Settlement, rows, actor, today)
    follow_facts(ids, actor, today)
    taken: Counter[int] = Counter()
    for deposit in Deposit.objects.filter(
        contract__in=ids, state__in=(Deposit.State.DEMANDED, Deposit.State.HELD)
    ):
        if deposit.state == Deposit.State.DEMANDED:
            deposit.withdraw()
        else:
            contract, final = deposit.contract, finals[deposit.contract_id]
            # It counts from the final bill, though the ending that made it final was recorded later.
            as_of = min(final.issued_on, today) if final and final.last_day == contract.last_day else today
            debts = contract.items.filter(open_yen__gt=0)
            taken[contract.pk] += set_off(deposit, debts, actor, today, as_of=as_of)
            if deposit.held:
                deposit.fall_due()
        save_with_history(deposit, actor, today)
    # Where there is nothing but the bill, the final invoice is the statement.
    more = {pk for pk, invoice in finals.items() if invoice and invoice.total != invoice.amount} | set(taken)
    own_invoices = Invoice.objects.filter(contract__in=ids, reading=None, issued_on=today).order_by("pk")
    apart = {invoice.contract_id: invoice for invoice in own_invoices}
    for contract in Contract.objects.filter(pk__in=more | set(apart)).order_by("pk"):
        statement = money.statement(
            particulars(contract, contract.last_day or today),
            apart.get(contract.pk, finals[contract.pk]),
            set_off=taken[contract.pk],
            balance=account_total(contract, Account.RECEIVABLE),
            held=-account_total(contract, Account.DEPOSITS),
            refund_by=refund_by(contract),
        )
        issue([statement], actor, today)
    follow_facts(ids, actor, today)


def refund_by(contract: Contract) -> date | None:
    rule = contract.terms.rules.deposit
    ended = contract.state == Contract.State.ENDED and contract.deposits.filter(held__gt=0).exists()
    return deposit_refund_by(rule, contract.last_day) if rule and ended and contract.last_day else None


def _all_billed() -> Q:
    return Q(
        contract__account__look_on=None,
        contract__account__recheck_from=None,
        contract__state__in=(Contract.State.ENDED, Contract.State.CANCELLED),
    )


def _with_extras_left() -> QuerySet[Item, int]:
    return to_invoice(Item.objects.filter(_all_billed())).order_by().values_list("contract", flat=True)


def _awaiting_no_bill() -> QuerySet[Settlement, int]:
    awaiting = Settlement.objects.filter(_all_billed(), state=Settlement.State.AWAITING)
    return awaiting.values_list("contract", flat=True)


@transaction.atomic
def finish_without_bills(*, limit: int, actor: Actor, today: date) -> int:
    """Finishes up to `limit` contracts for which no bill will follow, and returns how many.

    Extras get an invoice of their own, and a waiting settlement goes on. Repeat until none is left.
    """
    if not (exists(_with_extras_left) or exists(_awaiting_no_bill)):
        return 0
    extras, awaiting = _with_extras_left(), _awaiting_no_bill()
    if ids := {*extras[:limit], *awaiting[:limit]}:
        lock_customers(Contract.objects.filter(pk__in=ids).values_list("customer", flat=True))
        invoice_now(list(extras.filter(contract__in=ids)), actor, today)
        complete_settlements(_final_bills(list(awaiting.filter(contract__in=ids))), actor, today)
    return len(ids)


def _final_bills(contract_ids: list[int]) -> dict[int, Invoice | None]:
    """There is none after cooling-off, or where an earlier system issued it."""
    bills = Invoice.objects.bills().filter(
        contract__in=contract_ids,
        contract__free_of_charge=False,
        first_day__lte=F("contract__last_day"),
    )
    latest = bills.filter(contract=OuterRef("contract")).order_by("-first_day").values("pk")[:1]
    finals = {row.contract_id: row for row in bills.filter(pk=Subquery(latest)).defer("inputs")}
    return {pk: finals.get(pk) for pk in contract_ids}


def invoice_now(contract_ids: Sequence[int], actor: Actor, today: date) -> None:
    """Invoices the extras that wait on these contracts, without waiting for their next bill."""
    send_invoices(invoice_extras(contract_ids=contract_ids, actor=actor, today=today), today)
    follow_facts(contract_ids, actor, today)
