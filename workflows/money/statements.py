"""One monthly statement for a customer with many sites (おまとめ請求)."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from django.db import transaction
from django.db.models import Exists, F, OuterRef, QuerySet
from django.utils.translation import gettext as _

from audit.prepared import exists
from audit.trail import Actor, event, save_with_history
from billing.collecting import of_invoices
from billing.models import Invoice, Item, Statement, StatementEntry
from billing.slips import make_invoice_slips, slip_for
from contracts.calendar import roll
from contracts.models import Contract, Customer
from contracts.operations.locks import lock_customers
from contracts.operations.payment import check_statement_day, pay_like
from contracts.refusals import Refusal
from contracts.ways import WAYS
from notices.documents.statement import cover
from notices.outbox import issue, particulars, send_invoices
from workflows.consequences.step import follow_facts


def live_contracts(customer: Customer) -> QuerySet[Contract]:
    live = customer.contract_set.filter(state__in=(Contract.State.ACCEPTED, *Contract.BEGUN))
    return live.select_related("bank_account", "card", "site", "supply_point").order_by("pk")


@transaction.atomic
def choose_statement(
    *, customer: Customer, statement_day: int | None, like: Contract | None = None, actor: Actor, today: date
) -> None:
    """Has the customer's invoices go out together on that day of each month, or without a day singly again.

    With `like`, every site is from now on paid as that one is. Issued invoices stay as they are.
    """
    lock_customers([customer.pk])
    customer = Customer.objects.select_for_update(no_key=True).get(pk=customer.pk)
    contracts = list(live_contracts(customer))
    if statement_day is not None:
        check_statement_day(statement_day, [contract.terms.rules for contract in contracts])
        if like:
            if like not in contracts:
                raise Refusal(_("This contract is not supplying."), field="like")
            model = contracts[contracts.index(like)]
            for contract in contracts:
                if _means(contract, contract.payment) != _means(model, model.payment):
                    pay_like(contract=contract, model=model, actor=actor, today=today)
        elif len({_means(contract, contract.payment) for contract in contracts}) > 1:
            raise Refusal(_("The sites are paid in different ways. Choose the one for all."), field="like")
    customer.statement_day = statement_day
    save_with_history(customer, actor, today)
    event("customer.statement_chosen", customer, actor=actor, today=today, statement_day=statement_day).save()


def _waiting(today: date) -> QuerySet[StatementEntry]:
    return StatementEntry.objects.filter(statement=None, closes_on__lte=today)


def _overtaken() -> QuerySet[StatementEntry]:
    """Waiting invoices whose due date an agreement, an insolvency or a termination has moved."""
    debts = Item.objects.filter(invoice=OuterRef("pk"), yen__gt=0, due_on__isnull=False)
    return StatementEntry.objects.filter(Exists(debts.exclude(due_on=F("invoice__due_on"))), statement=None)


def send_singly(entries: QuerySet[StatementEntry], today: date) -> None:
    """Sends singly those of these invoices that wait for a statement. The caller holds the locks."""
    invoices = list(Invoice.objects.filter(pk__in=entries.filter(statement=None)).order_by("pk"))
    StatementEntry.objects.filter(pk__in=[row.pk for row in invoices]).delete()
    standing = [row for row in invoices if not hasattr(row, "reversal")]
    make_invoice_slips(standing)
    send_invoices(standing, today)


def make_statements(*, actor: Actor, today: date) -> None:
    """Makes the statements whose day has come, of the invoices that are ready. A held bill joins the next."""
    if exists(_overtaken):
        with transaction.atomic():
            lock_customers(set(_overtaken().values_list("invoice__contract__customer", flat=True)))
            send_singly(_overtaken(), today)
    if not exists(_waiting, today):
        return
    for customer_id in sorted(set(_waiting(today).values_list("invoice__customer", flat=True))):
        _close(customer_id, actor, today)


@transaction.atomic
def _close(customer_id: int, actor: Actor, today: date) -> None:
    own = _waiting(today).filter(invoice__customer=customer_id)
    locked_ids = lock_customers([customer_id])
    follow_facts(locked_ids, actor, today)
    own.filter(invoice__reversal__isnull=False).delete()
    related = ("site", "issuer", "contract__supply_point", "contract__bank_account", "contract__card")
    groups: dict[object, list[StatementEntry]] = defaultdict(list)
    for entry in own.select_related(*(f"invoice__{name}" for name in related)).defer("invoice__inputs"):
        groups[_means(entry.invoice.contract, entry.invoice.payment)].append(entry)
    for entries in groups.values():
        _make(entries, actor, today)
    follow_facts(locked_ids, actor, today)


def _make(entries: Sequence[StatementEntry], actor: Actor, today: date) -> None:
    invoices = {entry.pk: entry.invoice for entry in entries}
    first = entries[0].invoice
    due_on = max(_earliest_due(entry, today) for entry in entries)
    debts = list(of_invoices(invoices, {row.contract_id for row in invoices.values()}))
    open_yen: dict[int | None, int] = defaultdict(int)
    for debt in debts:
        invoice = invoices[debt.carried_to_id or debt.invoice_id or 0]
        open_yen[invoice.pk] += debt.open_yen
        if debt.due_on == invoice.due_on != due_on:
            debt.move_dates(due_on, due_on, on=invoice.issued_on)
    Item.objects.bulk_update(debts, ["due_on", "interest_after", "former_dates"])
    statement = Statement.objects.create(
        customer=first.customer,
        issued_on=today,
        due_on=due_on,
        payment=first.payment,
        yen=sum(open_yen.values()),
    )
    for entry in entries:
        entry.statement, entry.yen = statement, open_yen[entry.pk]
    StatementEntry.objects.bulk_update(entries, ["statement", "yen"])
    unpaid = [debt for debt in debts if debt.open_yen]
    slip = slip_for(first.customer, unpaid, today) if WAYS[first.payment].has_barcode else None
    event("statement.issued", statement, actor=actor, today=today, yen=statement.yen, due_on=due_on).save()
    issue([cover(particulars(first.contract, today), statement, entries, slip)], actor, today)


def _earliest_due(entry: StatementEntry, today: date) -> date:
    """A statement that is made late takes no days from the customer."""
    due_on = entry.invoice.due_on or today
    return due_on if today == entry.closes_on else roll(due_on + (today - entry.closes_on))


def _means(contract: Contract, method: str) -> tuple[object, ...]:
    """What must be the same for two bills to be paid as one."""
    way, account, card = WAYS[method], contract.bank_account, contract.card
    if way.needs_account and account:
        return method, account.bank_code, account.branch_code, account.account_number
    return (method, card.method_ref) if way.needs_card and card else (method,)
